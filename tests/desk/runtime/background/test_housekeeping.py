"""Housekeeping needs neither Redis nor a scheduler, and one job's failure skips no other."""

import contextlib
import os
import signal
import sqlite3
from pathlib import Path

import pytest
from django.db import OperationalError, connection

from cfedesk.infra import presence
from cfedesk.infra.models import Alert
from cfedesk.infra.priority import Priority
from desk.runtime.background import housekeeping
from desk.runtime.background.periodic import Job
from tests.support.desk import RunningDesk
from tests.support.waiting import wait_for


@pytest.fixture
def job_calls(monkeypatch, transactional_db):
    """The calls of the second of two jobs. The first always fails."""
    calls = []

    def fail():
        raise ZeroDivisionError

    def succeed():
        calls.append("ran")

    monkeypatch.setattr(housekeeping, "WORK", {"Failing": (fail, Priority.HIGH), "Working": (succeed, Priority.HIGH)})
    return calls


def test_a_web_process_stands_in_only_while_no_scheduler_is_present(job_calls, real_redis):
    standby = housekeeping.standby_job()
    standby.run()
    assert job_calls == ["ran"]

    presence.announce("a scheduler", [presence.SCHEDULERS])
    standby.run()
    assert job_calls == ["ran"]


def test_without_redis_every_job_runs_and_a_failing_one_is_logged_once(job_calls, settings, tmp_path, caplog):
    settings.REDIS_URL = f"unix://{tmp_path}/absent"
    standby = housekeeping.standby_job()

    for _ in range(5):
        standby.run()

    assert len(job_calls) == 5
    assert caplog.messages == ["Failing must wait: "]


def test_an_outage_is_logged_at_its_start_and_its_end(transactional_db, caplog):
    errors = [OperationalError("database is locked"), OperationalError("disk is full")] * 50

    def work():
        if errors:
            raise errors.pop()

    job = Job("Reconciling", work)

    assert [job.run() for _ in range(102)] == [False] * 100 + [True] * 2
    assert caplog.messages == ["Reconciling must wait: disk is full", "Reconciling has resumed."]


@pytest.mark.sqlite_only
def test_housekeeping_empties_a_long_write_ahead_log_and_keeps_the_data(transactional_db):
    log = Path(f"{connection.settings_dict['NAME']}-wal")
    # Closing the last connection would empty the log by itself. In a desk, there is always another.
    with contextlib.closing(connection.copy()) as other, other.cursor() as cursor:
        cursor.execute("SELECT count(*) FROM backbone_alert").fetchall()
        Alert.objects.create(subject="long", text="x" * 40_000_000)
        assert log.stat().st_size > 40_000_000

        assert all(job.run() for job in housekeeping.jobs())

        assert log.stat().st_size == 0
    assert Alert.objects.count() == 1


@pytest.mark.sqlite_only
def test_a_running_desk_checkpoints_with_redis_and_the_scheduler_both_frozen(tmp_path):
    with RunningDesk(tmp_path, "serve").with_tables() as desk, contextlib.ExitStack() as frozen:
        for process in (*desk.processes("supervisor"), *desk.processes("scheduler"), *desk.processes("valkey-server")):
            os.kill(process.pid, signal.SIGSTOP)
            frozen.callback(os.kill, process.pid, signal.SIGCONT)
        database = desk.data_dir / "desk.sqlite3"
        with contextlib.closing(sqlite3.connect(database, timeout=30)) as writer:
            writer.executescript("PRAGMA wal_autocheckpoint=0; CREATE TABLE filler AS SELECT zeroblob(5000000)")

            wait_for(lambda: database.stat().st_size > 5_000_000, "a checkpoint")
