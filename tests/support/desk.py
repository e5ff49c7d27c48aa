"""The real `desk demo` or `desk serve`, in a scratch folder and on a free port."""

import contextlib
import os
import re
import signal
import sqlite3
import ssl
import subprocess
import sys
from pathlib import Path

import httpx
import psutil
import psycopg
import pytest
import tomli_w
from django.apps import apps

from cfedesk.simulator.exchange.control.socket import send_command
from desk import datadir
from tests.support import postgres
from tests.support.clock import SITE
from tests.support.database import fill_desks_database
from tests.support.fork_server import COLD_START, descendants
from tests.support.waiting import wait_for

DESK = (sys.executable, "-P", "-m", "desk")
PASSWORD = "a test's password"
REAL_PASSWORDS = {"TESTS_QUICK_PASSWORDS": None, "DESK_DEMO_PASSWORD": None}
PLAIN_HTTP = {"trust_env": False, "verify": ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)}
"""For an httpx.Client, which would otherwise read every root certificate. It then trusts none."""


def desk_environment(data_dir, **more):
    """Nothing that the person running the tests has set can lead to a desk of theirs. None unsets a variable."""
    ours = ("DESK_", "DJANGO_", "CELERY_", "DATABASE_URL", "REDIS_URL")
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    path = os.pathsep.join(filter(None, [str(SITE), os.environ.get("PYTHONPATH")]))
    usual = {"DESK_DATA_DIR": data_dir, "DESK_DEMO_PASSWORD": PASSWORD, "PYTHONPATH": path, "TESTS_QUICK_PASSWORDS": 1}
    chosen = inherited | usual | more
    return {name: str(value) for name, value in chosen.items() if value is not None}


class RunningDesk:
    """`with RunningDesk(tmp_path) as desk:` is a demo with a quiet market, ready to trade.

    `apply`, `run` and `add_user` also work before the start. A restart keeps the address.
    """

    def __init__(self, folder, *arguments, environment=None, program=DESK, on_postgres=postgres.IS_CHOSEN):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.data_dir = self.folder.resolve() / "data"
        self.arguments = arguments or ("demo", "--quiet-market")
        name = f"desk_{datadir.fingerprint(str(self.data_dir))}"
        database = {"DATABASE_URL": postgres.shared_server().database(name)} if on_postgres else {}
        self.environment = desk_environment(self.data_dir, **database | (environment or {}))
        self._own_address = database.get("DATABASE_URL")
        self.program = program
        self.password = PASSWORD
        self.port = 0
        self.process = None
        self._log = self.folder / "desk.log"
        self._tokens = {}
        self._clients = contextlib.ExitStack()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.close()
        print(self.log())  # pytest shows it with a failure.

    def with_tables(self):
        """Give it a copy of a database that `desk migrate` made, for a test that is not about a first start."""
        address = self.environment.get("DATABASE_URL")
        # Outside pytest, Django is not set up.
        if apps.ready and address == self._own_address and not self.environment.get(COLD_START):
            self.data_dir.mkdir(mode=0o700, exist_ok=True)
            fill_desks_database(address or self.data_dir / "desk.sqlite3", lambda: self.run("migrate"))
        return self

    def close(self):
        self._clients.close()
        self.stop()

    def launch(self):
        """Start it, and don't wait."""
        with self._log.open("a") as log:
            self._log_start = log.tell()
            self.process = subprocess.Popen(
                [*self.program, *self.arguments, "--port", str(self.port)],
                env=self.environment,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def start(self):
        self.launch()
        try:
            wait_for(lambda: "Ctrl-C" in self.log() or self.process.poll() is not None, "the desk to start", 120)
            assert self.process.poll() is None, "the desk did not start"
        except BaseException as failure:
            self.stop()
            failure.add_note(self.log())
            raise
        self.url, port = re.search(r"running at (http://\S+:([0-9]+))", self.log()).groups()
        self.port = int(port)
        return self

    def stop(self, number=signal.SIGINT):
        """Signal the desk command, see all its processes gone, and return its exit status."""
        processes = self.processes()
        self.process.send_signal(number)
        status = self.process.wait(60)
        wait_for(lambda: not any(map(is_alive, processes)), "the desk's processes to end", 60)
        return status

    def restart(self):
        self.stop()
        return self.start()

    def log(self):
        """All that it has printed since its last start."""
        return self._log.read_bytes()[self._log_start :].decode(errors="replace")

    def processes(self, *words):
        """Its processes with these words on their command line, parents first.

        Try "valkey-server", "web_process", "worker", "scheduler", "exchange" or "supervisor".
        """
        found = []
        for process in descendants(psutil.Process(self.process.pid)) if self.process.poll() is None else []:
            with contextlib.suppress(psutil.Error):
                command = set(process.cmdline())  # A fork's ends in thousands of empty words.
                parts = {part for word in command for part in re.split(r"[/ ]|desk\.runtime\.\w+\.", word)}
                parts |= {part.removesuffix("_process") for part in parts}
                if "supervisor" in parts:  # Its command line quotes all the others'.
                    parts = {"supervisor"}
                if parts.issuperset(words):
                    found.append(process)
        return found

    def run(self, *arguments, input=None, check=True):
        """Run `desk ...` on its data folder, and return the finished process."""
        finished = subprocess.run(
            [*self.program, *map(str, arguments)],
            env=self.environment,
            cwd=self.folder,
            input=input or "",
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert not check or finished.returncode == 0, finished.stderr
        return finished

    def query(self, sql, seconds=30):
        """One statement on its database, whichever kind that is. It returns the rows, if there are any."""
        address = self.environment.get("DATABASE_URL")
        file = self.data_dir / "desk.sqlite3"
        link = psycopg.connect(address, connect_timeout=seconds) if address else sqlite3.connect(file, timeout=seconds)
        with contextlib.closing(link), link:
            cursor = link.execute(sql)
            return cursor.fetchall() if cursor.description else []

    def apply(self, tables):
        """`desk config apply`, of TOML text or of a dictionary of tables."""
        return self.run("config", "apply", "-", input=tables if isinstance(tables, str) else tomli_w.dumps(tables))

    def add_user(self, name, role="trader", accounts=("ACC1",)):
        user = {"name": name, "role": role, "operator_id": f"OP-{name}"[:18], "accounts": list(accounts)}
        self.apply({"users": [user | {"password": self.password}]})

    def token(self, user="trader"):
        if user not in self._tokens:
            self._tokens[user] = self.run("token", user).stdout.strip()
        return self._tokens[user]

    def api(self, user="trader"):
        """A client whose paths are under /api/v1: `desk.api().get("/orders")`."""
        return self._client("/api/v1", headers={"Authorization": f"Bearer {self.token(user)}"})

    def signed_in(self, user="trader", password=None):
        """A client with a session's cookies and its CSRF header, for pages without a browser."""
        client = self._client("")
        [csrf_token] = re.findall(r'name="csrfmiddlewaretoken" value="(\w+)"', client.get("/sign-in").text)
        form = {"username": user, "password": password or self.password, "csrfmiddlewaretoken": csrf_token}
        assert client.post("/sign-in", data=form).is_redirect, f"{user} could not sign in"
        client.headers["X-CSRFToken"] = next(value for name, value in client.cookies.items() if "csrf" in name)
        return client

    def _client(self, path, **options):
        client = httpx.Client(base_url=self.url + path, timeout=30, **PLAIN_HTTP, **options)
        self._clients.callback(client.close)
        return client

    def exchange(self, command, /, **arguments):
        """A control command for the demo's paper exchange."""
        return send_command(datadir.socket_dir(self.data_dir) / "exchange.sock", command, **arguments)

    def symbol(self, product="VX", index=0, *, legs=0):
        """The feed symbol of a product's monthly future or spread, nearest first."""
        listed = self.exchange("instruments")["instruments"]
        chosen = (each for each in listed if each["product"] == product and len(each["legs"]) == legs)
        return [each["symbol"] for each in chosen if not each["weekly"]][index]


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture(scope="module")
def demo_desk(tmp_path_factory):
    """One demo for a whole file of tests, which keep out of each other's way by trading different instruments."""
    with RunningDesk(tmp_path_factory.mktemp("demo")).with_tables() as desk:
        yield desk
