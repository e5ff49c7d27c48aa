"""Who may lift a lockout, and what becomes of one that a reset overtakes."""

import pytest
from django.test import Client

from orders.controls.queued_lockouts import send_again
from orders.halts.progress import current_kill
from orders.lifecycle.ledger import open_ledger
from orders.models import Account, Lockout, Request, Session
from tests.support.floor import on_every_protocol
from tests.support.waiting import wait_for

LOCKOUT, RESET = {"efid": "TEST", "lockout": True}, {"efid": "TEST", "levels": ["firm"]}


@pytest.fixture(autouse=True)
def _one_firm_each(request):
    request.getfixturevalue("floor" if "floor" in request.fixturenames else "unconnected")
    Account.objects.filter(name="ACC2").update(efid="ELSE")


def queued():
    return [
        (each.kind, each.payload.get("lockout")) for each in Request.objects.filter(outcome="queued").order_by("id")
    ]


@on_every_protocol
def test_only_staff_lift_a_lockout_of_ops_even_beside_the_traders_own(floor):
    floor.open()
    for who in (floor.trader, floor.ops):
        floor.answer_to(who.ok("post", "/mass-cancels", LOCKOUT))
    assert "only ops or an admin" in floor.trader.refusal("post", "/risk-resets", RESET, status=403)
    page = Client()
    page.force_login(floor.trader.user)
    assert "Ops can reset it" in page.get("/controls").text
    assert "only ops or an admin" in page.post(f"/controls/lockouts/{Lockout.objects.first().pk}/reset").text
    floor.until(floor.enter(), status="rejected")
    reset = floor.admin.ok("post", "/risk-resets", RESET)
    wait_for(lambda: not Request.objects.filter(kind="reset_risk", outcome__in=["queued", "sent"]).exists())
    floor.rest()
    floor.answer_to(reset)
    assert not Lockout.objects.filter(cleared_at=None).exists()


def test_a_trader_cannot_lift_the_kill_switchs_lockout_after_its_release(floor):
    floor.open().ops.ok("post", "/kill-switch", {"reason": "Drill", "lock_out": True})
    wait_for(lambda: not floor.ops.ok("get", "/kill-switch")["unconfirmed"])
    floor.ops.ok("post", "/kill-switch/release", {"id": current_kill().pk, "reason": "Over"})
    assert "only ops or an admin" in floor.trader.refusal("post", "/risk-resets", RESET, status=403)


def test_a_traders_reset_neither_follows_nor_outlasts_a_queued_lockout_of_ops(unconnected):
    earlier = unconnected.trader.ok("post", "/risk-resets", RESET)
    unconnected.ops.ok("post", "/mass-cancels", LOCKOUT)
    unconnected.answer_to(earlier, outcome="denied")
    unconnected.trader.refusal("post", "/risk-resets", RESET, status=403)
    unconnected.trader.ok("post", "/risk-resets", {"efid": "TEST", "levels": ["product"], "product": "VX"})
    assert queued() == [("mass_cancel", True), ("reset_risk", None)]


def test_a_lockout_queued_for_a_down_port_does_not_come_back_after_its_reset(floor):
    floor.open("vx-orders", "vx-quotes", cancel_on_disconnect="day")
    order = floor.rest(time_in_force="gtc")
    floor.stop_gateway()
    floor.ops.ok("post", "/mass-cancels", LOCKOUT)
    wait_for(lambda: Lockout.objects.exists())
    floor.answer_to(floor.ops.ok("post", "/risk-resets", RESET))
    floor.start_gateway()
    floor.until(order, status="cancelled")
    floor.rest()
    assert not Lockout.objects.filter(cleared_at=None).exists()


def test_a_reset_withdraws_it_even_when_no_port_is_ready(unconnected):
    Session.objects.update(state="down")
    assert "none is ready" in unconnected.ops.refusal("post", "/risk-resets", RESET)
    unconnected.ops.ok("post", "/mass-cancels", LOCKOUT)
    unconnected.ops.call("post", "/risk-resets", RESET)
    assert queued() == [("mass_cancel", False)]
    assert "queued lockout is withdrawn" in Request.objects.get(kind="reset_risk").reason


@pytest.mark.parametrize("was_reset", [True, False])
def test_a_lockout_that_never_arrived_is_sent_again_only_if_risk_was_not_reset(unconnected, was_reset):
    unconnected.ops.ok("post", "/mass-cancels", LOCKOUT)
    Request.objects.update(outcome="sent")
    unconnected.ops.ok("post", "/risk-resets", RESET)
    Request.objects.filter(kind="reset_risk").update(outcome="accepted" if was_reset else "rejected")
    with open_ledger() as ledger:
        send_again(ledger, *ledger.requests(Request.objects.filter(kind="mass_cancel")))
    assert queued() == [("mass_cancel", not was_reset)]
