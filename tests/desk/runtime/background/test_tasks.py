import socket
import subprocess
import sys

import pytest

from desk.runtime.celery import broker_url
from tests.support.desk import desk_environment


@pytest.mark.parametrize(
    ("redis_url", "expected"),
    [
        ("redis://127.0.0.1:6379/2", "redis://127.0.0.1:6379/2"),
        ("unix:///run/redis.sock?db=2", "redis+socket:///run/redis.sock?virtual_host=2"),
    ],
)
def test_a_redis_address_is_spelled_for_celery(redis_url, expected):
    assert broker_url(redis_url) == expected


def test_celery_takes_no_modules_from_the_folder_that_the_desk_is_started_in(tmp_path):
    command = [sys.executable, "-P", "-c", "import os, sys, desk.runtime.celery; print(os.getcwd() in sys.path)"]
    said = subprocess.check_output(command, cwd=tmp_path, env=desk_environment(tmp_path), text=True)
    assert said == "False\n"


def test_sending_a_task_to_a_broker_that_never_answers_gives_up(tmp_path):
    sending = "from desk.runtime.celery import app; app.send_task('any', retry=False)"
    with socket.create_server(("127.0.0.1", 0)) as silent:
        environment = desk_environment(tmp_path, REDIS_URL=f"redis://127.0.0.1:{silent.getsockname()[1]}")
        done = subprocess.run([sys.executable, "-c", sending], env=environment, capture_output=True, timeout=120)
    assert b"OperationalError: Timeout" in done.stderr
