"""What forking the desk's processes from a preloaded Python could hide."""

import ast
import re
import runpy
import subprocess
import sys
from pathlib import Path

from desk import settings
from desk.cli.main import COMMANDS
from tests.support.desk import RunningDesk, desk_environment
from tests.support.fork_server import COLD_START

# The server forgets its connection, and only an authenticator of Ninja's that the desk does not use keeps the name.
NOT_KEPT = {"DATABASES", "SESSION_COOKIE_NAME"}


def test_no_preloaded_module_keeps_a_setting_that_differs_between_desks(tmp_path, monkeypatch):
    usual = runpy.run_path(settings.__file__)
    for name in re.findall(r'"(DESK_\w+)"', Path(settings.__file__).read_text()):
        monkeypatch.setenv(name, "1")
    unusual = {"DESK_DATA_DIR": tmp_path, "DESK_PUBLIC_URL": "https://localhost", "DESK_TRUSTED_PROXIES": "127.0.0.2"}
    for name, value in unusual.items():
        monkeypatch.setenv(name, str(value))
    other = runpy.run_path(settings.__file__)
    varying = {name for name, value in other.items() if value != usual.get(name)}
    script = "from tests.support.fork_server import preload; print(preload())"

    read = subprocess.check_output([sys.executable, "-c", script], env=desk_environment(tmp_path), text=True)

    assert varying > {"DEMO", "SECRET_KEY", "REDIS_URL"}
    assert ast.literal_eval(read) & varying <= NOT_KEPT


def test_every_command_loads_before_django_is_set_up(tmp_path):
    listed = RunningDesk(tmp_path, environment={COLD_START: 1}).run("--help").stdout

    assert {line.split()[0] for line in listed.partition("Commands:\n")[2].splitlines()} >= set(COMMANDS)
