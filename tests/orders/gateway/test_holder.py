"""Leases, schedules, changed settings, refused logins and the throttle, against the paper exchange."""

import logging
import time
from datetime import timedelta
from unittest import mock

import pytest
from django.db import OperationalError
from django.db.models import F
from django.db.models.functions import Now
from django.utils import timezone

from backbone.models import Lease
from marketdata.models import Holiday
from orders.gateway.records import Records
from orders.gateway.throttle import Throttle
from orders.lifecycle.lateness import deny_late_requests
from orders.models import JournalEntry, Port, Request, Session
from orders.ports.actions import port_changed, retry_now
from tests.support.floor import Gateway, on_both_boes, on_every_protocol, on_protocols
from tests.support.waiting import wait_for

pytestmark = on_every_protocol


def test_a_ports_task_on_two_workers_logs_in_once(floor):
    floor.open()
    floor.cleanup.callback(Gateway(floor.port()).stop)
    floor.rest()
    assert len(floor.messages("login")) == 1


def test_a_holder_whose_lease_was_taken_sends_nothing(floor):
    floor.open()
    Lease.objects.update(epoch=F("epoch") + 1, expires_at=Now() + timedelta(minutes=1))
    order = floor.trader.call("post", "/orders", floor.ticket())
    wait_for(lambda: not floor.exchange.command("status")["ports"][0]["connected"])
    assert order.status_code == 201
    assert (floor.at_exchange(), floor.messages("new")) == ([], [])


def test_when_the_journal_cannot_be_written_nothing_leaves_and_the_session_drops(floor, monkeypatch):
    resting = floor.open().rest()

    def full(*_):
        raise OperationalError("database or disk is full")

    with monkeypatch.context() as patched:
        patched.setattr(Records, "_journal", full)
        late = floor.enter()
        wait_for(lambda: floor.at_exchange()[0]["status"] == "cancelled", "cancel on disconnect")
        Request.objects.filter(order=late).update(created_at=timezone.now() - timedelta(seconds=3))
    floor.until(resting, status="cancelled")
    floor.until(late, status="denied")
    assert len(floor.at_exchange()) == 1


@on_protocols("boe3")
def test_orders_leave_although_redis_has_forgotten_who_listens(floor, real_redis):
    floor.open()
    real_redis.client_kill_filter(_type="pubsub")
    real_redis.flushall()
    floor.rest()


@on_both_boes
def test_a_wrong_password_is_explained_tried_once_and_never_stored_or_logged(floor, caplog):
    caplog.set_level(logging.DEBUG, "orders")
    floor.open().stop_gateway()
    port = floor.port()
    port.set_password("SECRET99")
    port.save()
    floor.start_gateway()
    assert "The password is wrong" in floor.wait_for_port(state="refused").detail
    time.sleep(1.5)
    assert (floor.status().state, len(floor.messages("login"))) == ("refused", 2)
    retry_now(port)
    wait_for(lambda: len(floor.messages("login")) == 3)

    port.set_password("TESTING")
    port.save()
    port_changed(port)
    floor.wait_for_port()
    stored = b"".join(map(bytes, JournalEntry.objects.values_list("raw", flat=True)))
    assert b"SECRET99" not in stored and b"TESTING" not in stored and "SECRET99" not in caplog.text


@pytest.mark.parametrize(
    ("change", "words"), [({"session_sub_id": "9999"}, "does not know the session"), ({"unit": 2}, "unit is not")]
)
@on_protocols("boe3")
def test_a_changed_login_takes_effect_at_once_and_its_refusal_is_in_words(floor, change, words):
    floor.open().change_port(**change)
    assert words in floor.wait_for_port(state="refused").detail
    assert words in floor.alerts()[0]


def test_a_change_that_needs_no_login_keeps_the_session_and_its_orders(floor):
    order = floor.open().rest()
    floor.change_port(message_rate=100, default_prevent_match="OM")
    changed_at = timezone.now()
    wait_for(lambda: floor.status().session.heard_at > changed_at + timedelta(seconds=1), "the gateway to check in")
    floor.rest()
    assert floor.messages("new")[-1]["prevent_match"] == "OM"
    assert (floor.order(order)["status"], len(floor.messages("login"))) == ("working", 1)


def test_disabling_a_port_logs_it_out_and_enabling_it_logs_in(floor):
    floor.open().change_port(enabled=False)
    wait_for(lambda: floor.messages("logout answer"))
    assert floor.trader.items("/ports")[0]["state"] == "disabled"
    floor.change_port(enabled=True)
    floor.wait_for_port()


@on_protocols("boe3")
def test_on_the_exchanges_schedule_a_port_stays_closed_through_a_closed_day(floor):
    floor.open().stop_gateway()
    today = timezone.localdate()
    Holiday.objects.bulk_create(Holiday(day=today + timedelta(days), kind="closed") for days in range(3))
    Port.objects.update(schedule="cfe")
    floor.start_gateway()
    floor.wait_for_port(state="closed")
    assert len(floor.messages("login")) == 1
    Holiday.objects.update(kind="business")
    floor.wait_for_port()


@on_protocols("boe3")
def test_an_idle_session_lives_on_heartbeats_which_are_not_journalled(floor):
    floor.open()
    time.sleep(6)
    assert floor.status().is_ready
    assert [entry.message_name for entry in JournalEntry.objects.order_by("id")] == [
        "LoginRequest",
        "LoginResponse",
        "ReplayComplete",
    ]


def test_a_burst_over_the_rate_is_never_rejected_and_what_cannot_leave_in_time_is_denied(floor, monkeypatch):
    floor.open(message_rate=10)
    monkeypatch.setattr("orders.entry.pacing._MOST_WAITING_SECONDS", 0)
    floor.trader.ok("post", "/orders/batch", {"orders": [floor.ticket()] * 40})
    wait_for(lambda: not floor.trader.items("/orders?status=pending"))
    orders = floor.trader.items("/orders")
    assert {order["status"] for order in orders} == {"working", "denied"}
    assert "could not leave within 2 seconds" in orders[-1]["reason"]
    assert len(floor.at_exchange()) == len(floor.trader.items("/orders?status=working")) <= 20


@on_protocols("boe3")
def test_a_cancel_overtakes_orders_that_wait_for_the_throttle(floor):
    resting = floor.open(message_rate=1).rest()
    # The second must last for all of these calls, however busy the machine is.
    with mock.patch.object(Throttle, "room", return_value=0):
        waiting, withdrawn = floor.enter(), floor.enter()
        floor.trader.ok("patch", f"/orders/{withdrawn}", {"price": "17.00"})
        assert floor.trader.ok("delete", f"/orders/{withdrawn}")["reason"] == "Cancelled before it was sent."
        floor.trader.ok("delete", f"/orders/{resting}")
    floor.until(resting, status="cancelled")
    floor.wait_until_sent()
    later = Request.objects.filter(sequence__gt=1).order_by("sequence").values_list("kind", "order")
    assert list(later) in ([("cancel", resting)], [("cancel", resting), ("new", waiting)])


@on_protocols("boe3")
def test_test_products_keep_to_one_a_second_without_holding_up_real_orders(floor):
    test_order = floor.open().ticket(symbol=floor.symbol("ZVXT"))
    *_, real = floor.trader.ok("post", "/orders/batch", {"orders": [*[test_order] * 2, floor.ticket()]})["items"]
    wait_for(lambda: not floor.trader.items("/orders?status=pending"))
    assert Request.objects.get(order=real["id"]).sequence == 2
    assert [each["reason"] for each in floor.trader.items("/orders?status=rejected")] == []


@on_protocols("boe3")
def test_the_periodic_sweep_denies_an_order_that_no_gateway_took(floor):
    resting = floor.open(cancel_on_disconnect="none").rest()
    floor.stop_gateway()
    Lease.objects.update(expires_at=Now() + timedelta(minutes=1))
    Session.objects.update(state="ready")
    order = floor.enter()
    floor.trader.ok("delete", f"/orders/{resting}")
    deny_late_requests()
    assert floor.order(order)["status"] == "pending"
    Request.objects.update(created_at=timezone.now() - timedelta(seconds=3))
    deny_late_requests()
    assert (floor.order(order)["status"], floor.order(resting)["cancelling"]) == ("denied", True)
