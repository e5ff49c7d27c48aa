"""Each fault that the suite has found in the desk, small and without chance."""

import socket
import threading
from datetime import timedelta

import pytest
from django.db import OperationalError

from cfedesk.infra import bus
from orders.gateway.session_store import SessionStore
from orders.models import Order
from tests.support.trading_stack import on_every_protocol
from tests.support.waiting import wait_for


@on_every_protocol
def test_a_gateway_whose_database_hangs_drops_its_session_without_waiting_for_the_exchange(trading_stack, monkeypatch):
    resting = trading_stack.open().rest()
    hanging, over = threading.Event(), threading.Event()
    trading_stack.cleanup.callback(over.set)

    with monkeypatch.context() as patched:
        patched.setattr(SessionStore, "check_in", lambda _: hanging.set() or not over.wait())
        assert hanging.wait(30)
        patched.setattr("cfedesk.infra.leases.TERM", timedelta(0))
        patched.setattr("cfedesk.infra.leases.GRACE", timedelta(0))
        wait_for(lambda: trading_stack.at_exchange()[0]["status"] == "cancelled", "cancel on disconnect")
    over.set()

    trading_stack.until(resting, status="cancelled")
    assert "could not write its journal" in trading_stack.status().session.last_error
    trading_stack.wait_for_port()
    trading_stack.rest()


def test_why_a_connection_ended_is_not_replaced_by_the_standbys_silence(trading_stack):
    with trading_stack.open().reconnecting():
        trading_stack.relay.cut()

    assert trading_stack.status().session.last_error == "The exchange closed the connection."


def test_a_redis_that_hangs_is_waited_for_once_and_not_at_every_commit(settings, monkeypatch):
    monkeypatch.setattr("cfedesk.infra.bus._TIMEOUT_SECONDS", 0.05)
    monkeypatch.setattr("cfedesk.infra.bus._SHUN_SECONDS", 600)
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


def test_a_request_that_the_database_fails_is_told_to_repeat_under_its_key(desk_without_gateway, monkeypatch):
    def full(*_):
        raise OperationalError("database or disk is full")

    with monkeypatch.context() as patched:
        patched.setattr("orders.store.unit_of_work.UnitOfWork.write", full)
        told = desk_without_gateway.trader.refusal(
            "post", "/orders", desk_without_gateway.ticket(), status=503, key="one"
        )

    assert "same Idempotency-Key" in told
    desk_without_gateway.trader.ok("post", "/orders", desk_without_gateway.ticket(), key="one")
    assert Order.objects.count() == 1
