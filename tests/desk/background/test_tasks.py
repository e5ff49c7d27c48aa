import contextlib
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from django.db import connection

from backbone.models import Alert
from desk.background import tasks
from desk.background.worker import HolderScaler
from desk.celery import broker_url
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
    command = [sys.executable, "-P", "-c", "import os, sys, desk.celery; print(os.getcwd() in sys.path)"]
    said = subprocess.check_output(command, cwd=tmp_path, env=desk_environment(tmp_path), text=True)
    assert said == "False\n"


def test_tasks_that_pile_up_get_one_process_for_each_port_and_feed_and_one_to_spare(monkeypatch):
    def request(task, *arguments):
        return SimpleNamespace(name=task.name, args=list(arguments))

    running = [request(tasks.hold_port, 1), request(tasks.keep_up)]
    waiting = [request(tasks.hold_port, 1), request(tasks.hold_port, 2), request(tasks.hold_feed, 1), running[1]]
    monkeypatch.setattr("celery.worker.state.active_requests", running)
    monkeypatch.setattr("celery.worker.state.reserved_requests", running + waiting * 5)

    assert HolderScaler(pool=None, max_concurrency=100).qty == 4


@pytest.mark.sqlite_only
@pytest.mark.django_db(transaction=True)
def test_upkeep_empties_a_long_write_ahead_log_and_keeps_the_data(real_redis):
    log = Path(f"{connection.settings_dict['NAME']}-wal")
    # Closing the last connection would empty the log by itself. In a desk, there is always another.
    with contextlib.closing(connection.copy()) as other, other.cursor() as cursor:
        cursor.execute("SELECT count(*) FROM backbone_alert").fetchall()
        Alert.objects.create(subject="long", text="x" * 40_000_000)
        assert log.stat().st_size > 40_000_000

        tasks.keep_up()

        assert log.stat().st_size == 0
    assert Alert.objects.count() == 1
