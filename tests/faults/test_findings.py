"""Each fault that the suite has found in the desk, small and without chance."""

import socket
import threading
from datetime import timedelta

import pytest
from django.db import OperationalError

from backbone import bus
from orders.gateway.records import Records
from orders.models import Order
from tests.support.floor import on_every_protocol
from tests.support.waiting import wait_for


@on_every_protocol
def test_a_gateway_whose_database_hangs_drops_its_session_without_waiting_for_the_exchange(floor, monkeypatch):
    resting = floor.open().rest()
    hanging, over = threading.Event(), threading.Event()
    floor.cleanup.callback(over.set)

    with monkeypatch.context() as patched:
        patched.setattr(Records, "check_in", lambda _: hanging.set() or not over.wait())
        assert hanging.wait(30)
        patched.setattr("backbone.leases.TERM", timedelta(0))
        patched.setattr("backbone.leases.GRACE", timedelta(0))
        wait_for(lambda: floor.at_exchange()[0]["status"] == "cancelled", "cancel on disconnect")
    over.set()

    floor.until(resting, status="cancelled")
    assert "could not write its journal" in floor.status().session.last_error
    floor.wait_for_port()
    floor.rest()


def test_why_a_connection_ended_is_not_replaced_by_the_standbys_silence(floor):
    with floor.open().reconnecting():
        floor.relay.cut()

    assert floor.status().session.last_error == "The exchange closed the connection."


def test_a_redis_that_hangs_is_waited_for_once_and_not_at_every_commit(settings, monkeypatch):
    monkeypatch.setattr("backbone.bus._TIMEOUT_SECONDS", 0.05)
    monkeypatch.setattr("backbone.bus._SHUN_SECONDS", 600)
    with socket.create_server(("127.0.0.1", 0)) as frozen:
        settings.REDIS_URL = f"redis://127.0.0.1:{frozen.getsockname()[1]}"
        for _ in range(3):
            bus.publish("topic")

        frozen.setblocking(False)
        frozen.accept()[0].close()
        with pytest.raises(BlockingIOError):
            frozen.accept()

        bus._shunned_until[settings.REDIS_URL] -= 600
        bus.publish("topic")
        frozen.accept()[0].close()


def test_a_request_that_the_database_fails_is_told_to_repeat_under_its_key(unconnected, monkeypatch):
    def full(*_):
        raise OperationalError("database or disk is full")

    with monkeypatch.context() as patched:
        patched.setattr("orders.lifecycle.ledger.Ledger.write", full)
        told = unconnected.trader.refusal("post", "/orders", unconnected.ticket(), status=503, key="one")

    assert "same Idempotency-Key" in told
    unconnected.trader.ok("post", "/orders", unconnected.ticket(), key="one")
    assert Order.objects.count() == 1
