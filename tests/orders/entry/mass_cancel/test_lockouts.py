"""Who may lift a lockout, and what becomes of one that a reset overtakes."""

from datetime import timedelta

import pytest
from django.test import Client
from django.utils import timezone

from orders.entry.mass_cancel.queued_lockouts import send_again
from orders.models import Account, Lockout, Request, Session
from orders.store.restrictions import current_kill
from orders.store.unit_of_work import unit_of_work
from tests.support.panels import drawn
from tests.support.trading_stack import in_memory, on_every_protocol
from tests.support.waiting import wait_for

pytestmark = in_memory

LOCKOUT, RESET = {"efid": "TEST", "lockout": True}, {"efid": "TEST", "levels": ["firm"]}


@pytest.fixture(autouse=True)
def _one_firm_each(request):
    request.getfixturevalue("trading_stack" if "trading_stack" in request.fixturenames else "desk_without_gateway")
    Account.objects.filter(name="ACC2").update(efid="ELSE")


def queued():
    return [
        (each.kind, each.payload.get("lockout")) for each in Request.objects.filter(outcome="queued").order_by("id")
    ]


@on_every_protocol
def test_only_staff_lift_a_lockout_of_ops_even_beside_the_traders_own(trading_stack):
    trading_stack.open()
    for who in (trading_stack.trader, trading_stack.ops):
        trading_stack.answer_to(who.ok("post", "/mass-cancels", LOCKOUT))
    assert "only ops or an admin" in trading_stack.trader.refusal("post", "/risk-resets", RESET, status=403)
    page = Client()
    page.force_login(trading_stack.trader.user)
    assert "Ops can reset it" in page.get("/controls").text
    assert "only ops or an admin" in page.post(f"/controls/lockouts/{Lockout.objects.first().pk}/reset").text
    trading_stack.until(trading_stack.enter(), status="rejected")
    reset = trading_stack.admin.ok("post", "/risk-resets", RESET)
    wait_for(lambda: not Request.objects.filter(kind="reset_risk", outcome__in=["queued", "sent"]).exists())
    trading_stack.rest()
    trading_stack.answer_to(reset)
    assert not Lockout.objects.filter(cleared_at=None).exists()


def test_a_trader_cannot_lift_the_kill_switchs_lockout_after_its_release(trading_stack):
    trading_stack.open().ops.ok("post", "/kill-switch", {"reason": "Drill", "lock_out": True})
    wait_for(lambda: not trading_stack.ops.ok("get", "/kill-switch")["unconfirmed"])
    trading_stack.ops.ok("post", "/kill-switch/release", {"id": current_kill().pk, "reason": "Over"})
    assert "only ops or an admin" in trading_stack.trader.refusal("post", "/risk-resets", RESET, status=403)


def test_a_traders_reset_neither_follows_nor_outlasts_a_queued_lockout_of_ops(desk_without_gateway):
    earlier = desk_without_gateway.trader.ok("post", "/risk-resets", RESET)
    desk_without_gateway.ops.ok("post", "/mass-cancels", LOCKOUT)
    desk_without_gateway.answer_to(earlier, outcome="denied")
    desk_without_gateway.trader.refusal("post", "/risk-resets", RESET, status=403)
    desk_without_gateway.trader.ok("post", "/risk-resets", {"efid": "TEST", "levels": ["product"], "product": "VX"})
    assert queued() == [("mass_cancel", True), ("reset_risk", None)]


def test_a_lockout_queued_for_a_down_port_does_not_come_back_after_its_reset(trading_stack):
    trading_stack.open("vx-orders", "vx-quotes", cancel_on_disconnect="day")
    order = trading_stack.rest(time_in_force="gtc")
    trading_stack.stop_gateway()
    trading_stack.ops.ok("post", "/mass-cancels", LOCKOUT)
    wait_for(lambda: Lockout.objects.exists())
    trading_stack.answer_to(trading_stack.ops.ok("post", "/risk-resets", RESET))
    trading_stack.start_gateway()
    trading_stack.until(order, status="cancelled")
    trading_stack.rest()
    assert not Lockout.objects.filter(cleared_at=None).exists()


def test_a_reset_withdraws_it_even_when_no_port_is_ready(desk_without_gateway):
    Session.objects.update(state="down")
    assert "none is ready" in desk_without_gateway.ops.refusal("post", "/risk-resets", RESET)
    desk_without_gateway.ops.ok("post", "/mass-cancels", LOCKOUT)
    desk_without_gateway.ops.call("post", "/risk-resets", RESET)
    assert queued() == [("mass_cancel", False)]
    assert "queued lockout is withdrawn" in Request.objects.get(kind="reset_risk").reason


@pytest.mark.parametrize("was_reset", [True, False])
def test_a_lockout_that_never_arrived_is_sent_again_only_if_risk_was_not_reset(desk_without_gateway, was_reset):
    desk_without_gateway.ops.ok("post", "/mass-cancels", LOCKOUT)
    Request.objects.update(outcome="sent")
    desk_without_gateway.ops.ok("post", "/risk-resets", RESET)
    Request.objects.filter(kind="reset_risk").update(outcome="accepted" if was_reset else "rejected")
    with unit_of_work() as uow:
        send_again(uow, *uow.requests(Request.objects.filter(kind="mass_cancel")))
    assert queued() == [("mass_cancel", not was_reset)]


def test_a_lockout_from_before_a_restart_may_have_lapsed_and_a_new_one_has_not(trading_stack):
    ops = trading_stack.open().ops
    trading_stack.answer_to(ops.ok("post", "/mass-cancels", LOCKOUT))
    assert "lapsed" not in drawn("lockouts") + drawn("indicators")
    trading_stack.announce_next_day()
    with trading_stack.reconnecting():
        trading_stack.exchange.command("restart")
    assert "Do not rely on it" in drawn("lockouts") and "1 lockout may have lapsed" in drawn("indicators")
    trading_stack.answer_to(ops.ok("post", "/mass-cancels", LOCKOUT))
    assert [each["may_have_lapsed"] for each in ops.items("/lockouts")] == [True, False]


def test_a_lockout_from_an_earlier_trade_date_may_have_lapsed_though_no_port_has_logged_in():
    assert Lockout(unit=1, efid="TEST", since=timezone.now() - timedelta(days=7)).may_have_lapsed
