import threading
import time

import pytest
from django.db import connection, transaction

from backbone.models import Alert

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


def test_a_transaction_that_fails_gives_up_its_turn(transactional_db):
    with pytest.raises(ZeroDivisionError), transaction.atomic():
        Alert.objects.create(subject=str(1 / 0))
    with transaction.atomic():
        assert Alert.objects.create(subject="next").pk
