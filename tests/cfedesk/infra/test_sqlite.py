import os
import threading
import time

import pytest
from django.db import connection, transaction

from cfedesk.infra.models import Alert
from cfedesk.infra.priority import Priority, at_priority, cancel_in_progress
from cfedesk.infra.sqlite3 import write_lock
from tests.support.waiting import wait_for

pytestmark = pytest.mark.sqlite_only


def test_a_writer_that_never_pauses_lets_a_waiting_one_go_next(transactional_db):
    inside, waited = threading.Event(), threading.Event()

    def keep_writing():
        for _ in range(20):
            with transaction.atomic():
                Alert.objects.create(subject="busy")
                inside.set()
                if not waited.is_set():
                    time.sleep(0.2)
        connection.close()

    busy = threading.Thread(target=keep_writing)
    busy.start()
    inside.wait()
    with transaction.atomic():
        ahead = Alert.objects.count()
    waited.set()
    busy.join()
    assert ahead < 10


def start_writer(database, priority, order):
    def write():
        with at_priority(priority):
            turn = write_lock.acquire_write_lock(database, 20)
        order.append(priority)
        os.close(turn)

    writer = threading.Thread(target=write)
    writer.start()
    return writer


def is_held(name):
    file = write_lock._lock_file(name)
    try:
        return not write_lock._try_lock(file)
    finally:
        os.close(file)


def test_a_high_priority_writer_goes_ahead_of_all_that_were_waiting(tmp_path, monkeypatch):
    monkeypatch.setattr(write_lock, "MOST_YIELDING_SECONDS", 20)
    monkeypatch.setattr(write_lock, "_GATE_SECONDS", 20)
    database, order = tmp_path / "desk", []
    turn = write_lock.acquire_write_lock(database, 20)
    writers = [start_writer(database, Priority.NORMAL, order) for _ in range(5)]
    wait_for(lambda: is_held(f"{database}-gate"))
    writers.append(start_writer(database, Priority.HIGH, order))
    # The others hold this gate too, but only for an instant.
    wait_for(lambda: all(time.sleep(0.002) or is_held(f"{database}-priority-gate") for _ in range(10)))
    os.close(turn)
    for writer in writers:
        writer.join()
    assert order == [Priority.HIGH, *[Priority.NORMAL] * 5]


def test_endless_cancels_do_not_starve_a_batch(tmp_path):
    order = []
    with cancel_in_progress():
        start_writer(tmp_path / "desk", Priority.BULK, order).join(10)
        assert order == [Priority.BULK]


def test_a_transaction_that_fails_gives_up_its_turn(transactional_db):
    with pytest.raises(ZeroDivisionError), transaction.atomic():
        Alert.objects.create(subject=str(1 / 0))
    with transaction.atomic():
        assert Alert.objects.create(subject="next").pk
