import pytest
from django.test import Client
from django.utils import timezone

from orders.domain.events import Filled
from orders.domain.terms import Side
from orders.execution.dispatch import apply_events
from orders.models import Order, Port, Quote, Request, Restriction
from tests.support.options import ready_port
from tests.support.risk import denial, hold
from tests.support.us_options import CALL, CROSS, FLOOR_TRADE


def set_state(desk, state, **scope):
    return desk.ops.ok("post", "/trading-states", {"state": state, "reason": "A review.", **scope})["items"]


def page(api, path):
    client = Client()
    client.force_login(api.user)
    return client.get(path).text


@pytest.mark.parametrize(
    ("scope", "words"),
    [({}, "the whole desk"), ({"account": "acc1"}, "account ACC1"), ({"user": "trader"}, "user trader")],
)
def test_a_halt_denies_what_is_queued_and_what_follows_and_lets_cancels_pass(desk_without_gateway, scope, words):
    desk = desk_without_gateway
    Port.objects.update(kind="quote")
    queued, working, others = desk.enter(), desk.enter(), desk.enter(by=desk.other)
    Order.objects.filter(pk=working).update(state="working")
    Order.objects.get(pk=working).requests.update(outcome="accepted")
    desk.trader.ok("patch", f"/orders/{working}", {"quantity": 20})
    desk.trader.ok("post", "/quotes", {"quotes": [desk.ticket()]})

    assert len(set_state(desk, "halted", **scope)) == len(set_state(desk, "Halted", **scope)) == 1
    assert desk.order(queued)["reason"] == f"Trading is halted for {words} (ops: A review). It had not left yet."
    assert (Order.objects.get(pk=working).at_risk, Quote.objects.get().at_risk) == (10, 0)
    assert (desk.order(others)["status"] == "denied") == bool(desk.other.items("/trading-states")) == (not scope)
    assert "Only cancels are sent" in denial(desk)
    assert "halted" in desk.trader.refusal("patch", f"/orders/{working}", {"price": "17"})
    assert "halted" in desk.trader.refusal("post", "/quotes", {"quotes": [desk.ticket()]})
    assert f"Trading is halted for {words}." in page(desk.trader, "/positions")
    desk.trader.ok("delete", f"/orders/{working}")
    assert Order.objects.get(pk=working).cancelling

    assert set_state(desk, "active", **scope) == []
    desk.enter()
    assert Restriction.objects.get().lifted_by == desk.ops.user


def test_a_halt_of_an_account_denies_the_whole_of_a_queued_cross(desk_without_gateway):
    ready_port("c1", protocol="boe2-options", exchange="C1")
    desk_without_gateway.trader.ok("post", "/us-options/crosses", CROSS)
    set_state(desk_without_gateway, "halted", account="ACC1")
    assert [order.state for order in Order.objects.all()] == ["denied"] * 2


def test_deleting_a_floor_trade_counts_as_trading_the_other_way(desk_without_gateway):
    desk, port = desk_without_gateway, ready_port("c1", protocol="boe2-options", exchange="C1")
    order = Order.objects.get(pk=desk.trader.ok("post", "/us-options/floor-trades", FLOOR_TRADE)["id"])
    Request.objects.update(outcome="sent")
    Order.objects.update(state="sent")
    terms = (Side.BUY, 10, 13_000, 0, timezone.now(), None)
    apply_events(port, port.session, [Filled(order.cl_ord_id, 1, CALL, None, *terms, "TEST", "", "")])
    deleting = "post", "/us-options/floor-deletions", {"execution": order.executions.get().pk}
    desk.trader.ok(*deleting)
    set_state(desk, "halted")
    assert Request.objects.get(kind="floor_delete").outcome == "denied"
    assert "Only cancels are sent" in desk.trader.refusal(*deleting)
    set_state(desk, "reducing_only")
    desk.trader.ok(*deleting)
    hold(desk.account, CALL, -10)
    assert "may sell 0 more" in desk.trader.refusal(*deleting)


def test_reducing_only_counts_the_orders_that_already_reduce_contract_by_contract(desk_without_gateway):
    desk = desk_without_gateway
    hold(desk.account, "000VX1", 10)
    hold(desk.account, "000VX2", -3)
    set_state(desk, "reducing_only", account="ACC1")
    assert "ACC1 may buy 0 more VX/F9" in denial(desk, "buy", 1)
    assert "reducing-only" in denial(desk, "sell", 1, symbol="000VX3")
    order = desk.enter("sell", 4)
    assert "may buy 3 more" in denial(desk, "buy", 4, "1", symbol="SPREAD")
    desk.enter("buy", 3, "1", symbol="SPREAD")
    desk.enter("sell", 1, "0", symbol="00VXT1")
    batch = desk.trader.ok("post", "/orders/batch", {"orders": [desk.ticket("sell", 1)] * 3})["items"]
    assert [each["status"] for each in batch] == ["pending", "pending", "denied"]
    desk.trader.ok("patch", f"/orders/{order}", {"price": "17"})
    assert "may sell 0 more" in desk.trader.refusal("patch", f"/orders/{order}", {"quantity": 5})
    desk.enter(by=desk.other)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"reason": " "}, "reason"),
        ({"state": "killed"}, "state"),
        ({"account": "ACC9"}, "no account called 'ACC9'"),
        ({"account": "ACC1", "user": "trader"}, "not both"),
    ],
)
def test_a_faulty_change_of_state_is_refused(desk_without_gateway, given, words):
    assert words in desk_without_gateway.ops.refusal(
        "post", "/trading-states", {"state": "halted", "reason": "Why"} | given
    )
    assert not Restriction.objects.exists()
