"""Each fault that the suite has found in the desk, small and without chance."""

import socket
import threading
import time
from datetime import timedelta
from unittest import mock

import pytest
import time_machine
from django.db import OperationalError
from django.utils import timezone

from cfedesk.infra import bus
from cfedesk.protocols.boe3 import messages
from orders.entry import OrderTicket
from orders.entry.orders import place_order
from orders.gateway.outbox import Outbox
from orders.gateway.session_store import SessionStore
from orders.models import Order, Request, Session
from orders.store.arrival import arrived_at, is_overdue
from tests.support.trading_stack import in_memory, on_every_protocol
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


@on_every_protocol
@in_memory
def test_an_order_that_turns_late_as_it_is_journaled_is_withheld_and_those_around_it_leave(trading_stack, monkeypatch):
    trading_stack.open()
    take, now = Outbox.take_requests, timezone.now

    def slow_to_commit(*arguments, **named):
        taken = take(*arguments, **named)
        monkeypatch.setattr(timezone, "now", lambda: now() + timedelta(seconds=1))
        return taken

    monkeypatch.setattr(Outbox, "take_requests", slow_to_commit)
    first, urgent, last = (queue(trading_stack, within) for within in (2, 0.5, 2))

    assert "It was held back" in trading_stack.until(urgent, status="unknown", open=False)["reason"]
    for order in (first, last):
        trading_stack.until(order, status="working")
    assert len(trading_stack.at_exchange()) == 2
    assert (len(trading_stack.messages("login answer")), trading_stack.alerts()) == (1, [])


def queue(trading_stack, within=2):
    """Enter an order, and give the gateway no turn."""
    with arrived_at(timezone.now(), timezone.now() + timedelta(seconds=within)):
        return place_order(trading_stack.trader.user, OrderTicket.read(trading_stack.ticket())).pk


@in_memory
@pytest.mark.parametrize("is_replaced", [False, True])
def test_a_queued_order_is_denied_when_a_step_back_of_the_clock_may_hide_its_age(trading_stack, is_replaced):
    order = queue(trading_stack.open())
    if is_replaced:
        with mock.patch.object(Outbox, "take_requests", return_value=(b"", False)):
            trading_stack.stop_gateway()
        Request.objects.update(arrived_at=timezone.now(), created_at=timezone.now())
        trading_stack.start_gateway()
    with time_machine.travel(time.time() - (not is_replaced), tick=False):
        assert "clock was set back" in trading_stack.until(order, status="denied")["reason"]
    assert trading_stack.at_exchange() == []


def test_a_request_that_waits_through_a_step_back_of_the_clock_gains_no_time():
    with arrived_at(timezone.now() - timedelta(seconds=3)), time_machine.travel(time.time() - 60):
        assert is_overdue(timezone.now())


def test_a_sequence_number_that_is_zeroed_and_put_back_in_one_transaction_is_stored(scripted_exchange):
    """As when a FIX exchange that has restarted takes a Logon with the old day's number."""
    store = scripted_exchange.records
    with store.writing() as session:
        session.last_sent = 12
    with store.writing():
        with store.writing():
            session.last_sent = 0
        session.last_sent = 12

    assert Session.objects.get(port=store.port).last_sent == 12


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


@pytest.mark.parametrize(
    ("is_new_session", "advice"),
    [
        (True, "The exchange did not restate it in the new session. Cancel it to be sure."),
        (False, "The order's state is still unknown. Cancel it to be sure."),
    ],
)
def test_an_unknown_order_still_says_what_to_do_after_a_rejected_modify(scripted_exchange, is_new_session, advice):
    desk, records = scripted_exchange.trading_stack, scripted_exchange.records
    order = desk.enter("buy", 1, "18.00", time_in_force="gtc")
    scripted_exchange.send()
    records.connection_ended()
    if is_new_session:
        scripted_exchange.new_epoch()
        records.session.ended_unheard = True
    records.replay_completed(None, "")
    for quantity in (2, 3):
        desk.trader.ok("patch", f"/orders/{order}", {"quantity": quantity})
        modify = scripted_exchange.send()
        scripted_exchange.say(messages.ModifyRejected(cl_ord_id=modify.cl_ord_id, modify_reject_reason="O"))
        shown = desk.trader.ok("get", f"/orders/{order}")
        assert shown["status"] == "unknown"
        assert shown["reason"] == f"Modify rejected. The exchange has no such order. {advice}"
