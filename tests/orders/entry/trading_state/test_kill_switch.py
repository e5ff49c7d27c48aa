from datetime import timedelta

import pytest
import time_machine

from orders.entry.trading_state.kill_switch import enforce_kill_switch
from orders.gateway.boe2.translators import TRANSLATORS
from orders.models import Order, Port, Request, Restriction
from tests.support.options import ready_port
from tests.support.risk import denial
from tests.support.trading_stack import conformance, in_memory, on_every_protocol
from tests.support.waiting import wait_for

pytestmark = in_memory


def kill(desk, **more):
    return desk.ops.ok("post", "/kill-switch", {"reason": "A runaway program", **more})


def standing(desk):
    return desk.ops.ok("get", "/kill-switch")


def releasing(desk, **more):
    return "post", "/kill-switch/release", {"id": standing(desk)["kill"]["id"], "reason": "It is stopped", **more}


def asked():
    rows = Request.objects.filter(kind__in=["mass_cancel", "purge"], outcome="queued").order_by("id")
    return [(each.port.name, each.kind, each.payload["efid"], each.payload["lockout"]) for each in rows]


@pytest.fixture
def no_mass_cancel_wait(monkeypatch):
    monkeypatch.setattr("orders.entry.trading_state.kill_switch.MASS_CANCEL_HAS", timedelta(0))


@on_every_protocol
@conformance
def test_with_no_redis_it_clears_orders_quotes_and_one_in_flight_and_its_release_names_the_lockouts(
    trading_stack, settings, tmp_path
):
    trading_stack.open("vx-orders", "vx-quotes", "vx-purge")
    resting = trading_stack.rest(time_in_force="gtc")
    trading_stack.answer_to(
        trading_stack.trader.ok("post", "/quotes", {"quotes": [trading_stack.ticket("sell", 5, "19")]})
    )
    trading_stack.relay.hold_answers()
    in_flight = trading_stack.enter(by=trading_stack.other)
    trading_stack.wait_until_sent()
    settings.REDIS_URL = f"unix://{tmp_path}/none"

    assert kill(trading_stack)["unconfirmed"].startswith("2 orders")
    assert "The kill switch is on (ops: A runaway program)" in denial(trading_stack)
    assert "Still unconfirmed: 2 orders" in trading_stack.ops.refusal(*releasing(trading_stack))
    trading_stack.relay.release()
    trading_stack.until_seen(lambda: standing(trading_stack), {"unconfirmed": ""})
    assert {trading_stack.order(each)["status"] for each in (resting, in_flight)} == {"cancelled"}
    assert len(trading_stack.at_exchange()) >= 2 and not any(each["leaves"] for each in trading_stack.at_exchange())
    reset = {"efid": "TEST", "levels": ["firm"]}
    assert "kill switch is on" in trading_stack.trader.refusal("post", "/risk-resets", reset)

    released = trading_stack.admin.ok(*releasing(trading_stack))
    assert released["kill"] is None and {each["efid"] for each in released["lockouts"]} == {"TEST"}
    trading_stack.until(trading_stack.enter(), status="rejected")
    trading_stack.ops.ok("post", "/risk-resets", reset)
    wait_for(lambda: not Request.objects.filter(kind="reset_risk", outcome__in=["queued", "sent"]).exists())
    trading_stack.rest()
    assert Restriction.objects.values_list("set_by__username", "lifted_by__username").get() == ("ops", "admin")


@on_every_protocol
def test_a_port_that_is_down_is_cleared_when_its_gateway_starts_again(trading_stack):
    trading_stack.open(cancel_on_disconnect="none")
    order = trading_stack.rest()
    trading_stack.stop_gateway()
    [port] = kill(trading_stack, lock_out=False)["ports"]
    assert (port["confirmed"], port["open_orders"], port["requests"][0]["outcome"]) == (False, 1, "queued")
    trading_stack.start_gateway()
    trading_stack.until(order, status="cancelled")
    trading_stack.until_seen(lambda: standing(trading_stack), {"unconfirmed": "", "lockouts": []})


def test_it_reaches_us_ports_and_later_ones_and_its_release_withdraws_what_could_strike_later(desk_without_gateway):
    desk = desk_without_gateway
    ready_port("c1-purge", kind="purge", protocol="boe2-options", exchange="C1")
    ready_port("c1-quotes", kind="quote", protocol="boe2-options", exchange="C1", allowed_efids=["ELSE"])
    ready_port("drop", kind="drop", protocol="fix")
    assert kill(desk)["kill"] == kill(desk)["kill"]
    assert asked() == [
        ("c1-purge", "purge", "", False),
        ("c1-purge", "purge", "TEST", True),
        ("c1-quotes", "mass_cancel", "", False),
        ("vx-orders", "mass_cancel", "", False),
        ("vx-orders", "mass_cancel", "TEST", True),
    ]
    sent = [
        TRANSLATORS["c1"].to_wire(each, 1).name for each in Request.objects.filter(port__exchange="C1").order_by("id")
    ]
    assert sent == ["PurgeOrders", "PurgeOrders", "CancelOrder"]
    ready_port("bzx", protocol="boe2-options", exchange="BZX")
    enforce_kill_switch()
    assert "not the kill in force" in desk.ops.refusal(*releasing(desk, id=0))
    desk.ops.ok(*releasing(desk, despite_unconfirmed=True))
    assert asked() == [(name, "mass_cancel", "", False) for name in ("c1-quotes", "vx-orders", "bzx")]


def test_a_clock_that_is_set_back_does_not_put_off_the_follow_up(desk_without_gateway):
    order = desk_without_gateway.enter()
    Request.objects.update(outcome="sent")
    Order.objects.update(state="working", reason="Cancel rejected.")
    kill(desk_without_gateway, lock_out=False)
    Request.objects.filter(kind="mass_cancel").update(outcome="accepted")
    with time_machine.travel(timedelta(hours=-1)):
        enforce_kill_switch()
    assert Order.objects.get(pk=order).cancelling


def test_a_lost_request_is_repeated_and_what_outlives_a_rejected_one_is_cancelled_singly(
    desk_without_gateway, no_mass_cancel_wait
):
    desk = desk_without_gateway
    Port.objects.update(kind="quote")
    order = desk.enter()
    desk.trader.ok("post", "/quotes", {"quotes": [desk.ticket()]})
    Request.objects.update(outcome="sent")
    Order.objects.update(state="working")
    kill(desk, lock_out=False)
    mass_cancels = Request.objects.filter(kind="mass_cancel")
    mass_cancels.update(outcome="unanswered")
    enforce_kill_switch()
    assert len(asked()) == 1 and not Order.objects.get(pk=order).cancelling
    mass_cancels.update(outcome="rejected")
    enforce_kill_switch()
    enforce_kill_switch()
    assert [(each.kind, each.cancels) for each in Request.objects.filter(outcome="queued").order_by("id")] == [
        ("cancel", True),
        ("quotes", True),
    ]
    kill(desk, lock_out=False)
    assert len(asked()) == 1
