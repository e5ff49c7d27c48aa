"""Orders from the API to the paper exchange and back."""

from datetime import timedelta

import pytest
from django.utils import timezone

from orders.models import Account, Execution
from tests.support.trading_stack import conformance, in_memory, on_both_boes, on_every_protocol, on_protocols
from tests.support.waiting import wait_for

pytestmark = [on_every_protocol, in_memory]


@conformance
def test_a_limit_order_works_fills_in_parts_and_moves_the_position(trading_stack):
    order = trading_stack.open().rest("buy", 10, "18.00")
    trading_stack.outside("sell", 4, "18.00")
    trading_stack.until(order, status="working", filled=4, leaves=6)
    trading_stack.outside("sell", 9, "17.95")
    trading_stack.until(order, status="filled", filled=10, leaves=0, open=False)

    fills = trading_stack.trader.items("/executions")
    assert [(each["order"], each["quantity"], each["price"], each["status"]) for each in fills] == [
        (order, 4, "18.00", "final"),
        (order, 6, "18.00", "final"),
    ]
    assert [each["exec_id"] for each in fills] == [each["exec_id"] for each in trading_stack.at_exchange("executions")]
    assert trading_stack.positions() == {("ACC1", trading_stack.vx): 10}


@conformance
def test_cancelling_twice_sends_one_cancel_under_the_cancellers_own_operator_id(trading_stack):
    order = trading_stack.open().rest()
    trading_stack.relay.hold_requests()
    assert trading_stack.ops.ok("delete", f"/orders/{order}")["cancelling"]
    trading_stack.trader.ok("delete", f"/orders/{order}")
    trading_stack.relay.release()
    trading_stack.until(order, status="cancelled", leaves=0, reason="Canceled by ops or an admin.")
    assert trading_stack.trader.ok("delete", f"/orders/{order}")["status"] == "cancelled"
    assert [cancel["oeoid"] for cancel in trading_stack.messages("cancel")] == ["OP-ops"]


def test_both_sides_of_a_self_trade_are_kept_under_one_execution_id(trading_stack):
    buy = trading_stack.allow_self_trades().open().rest("buy", 3)
    trading_stack.until(trading_stack.enter("sell", 3), status="filled")
    trading_stack.until(buy, status="filled")
    fills = trading_stack.trader.items("/executions")
    assert sorted(each["side"] for each in fills) == ["buy", "sell"]
    assert fills[0]["exec_id"] == fills[1]["exec_id"]
    assert trading_stack.positions() == {("ACC1", trading_stack.vx): 0}


def test_match_trade_prevention_cancels_the_newest_and_says_why(trading_stack):
    resting = trading_stack.open().rest("buy", prevent_match="NF")
    assert (
        "own order"
        in trading_stack.until(trading_stack.enter("sell", prevent_match="NF"), status="cancelled")["reason"]
    )
    assert trading_stack.order(resting)["leaves"] == 10


@pytest.mark.parametrize(
    ("terms", "status", "filled"),
    [
        ({"type": "market", "price": None}, "cancelled", 4),
        ({"time_in_force": "ioc"}, "cancelled", 4),
        ({"time_in_force": "ioc", "min_quantity": 5}, "cancelled", 0),
        ({"time_in_force": "fok"}, "cancelled", 0),
        ({"time_in_force": "fok", "quantity": 4}, "filled", 4),
        ({"time_in_force": "gtc"}, "working", 4),
    ],
)
def test_each_time_in_force_against_an_offer_of_four(trading_stack, terms, status, filled):
    trading_stack.open().outside("sell", 4, "18.00")
    trading_stack.until(trading_stack.enter(**terms), status=status, filled=filled)


def test_a_stop_limit_waits_for_a_trade_at_its_stop_price(trading_stack):
    trading_stack.open().outside("sell", 20, "18.10")
    order = trading_stack.rest("buy", 5, "18.20", type="stop_limit", stop_price="18.05")
    trading_stack.trader.ok("patch", f"/orders/{order}", {"stop_price": "18.10"})
    trading_stack.until(order, stop_price="18.10", filled=0, modifying=False)
    trading_stack.outside("buy", 1, "18.10")
    trading_stack.until(order, status="filled")


def test_a_gtd_order_expires_at_its_time(trading_stack):
    trading_stack.open()
    order = trading_stack.enter(time_in_force="gtd", expire_time=(timezone.now() + timedelta(seconds=3)).isoformat())
    trading_stack.until(order, status="expired", leaves=0)


def test_the_ticket_overrides_the_account_which_overrides_the_port(trading_stack):
    trading_stack.open(default_prevent_match="OM", default_handling_instruction="W", default_efid="DFLT")
    Account.objects.filter(name="ACC1").update(
        efid="", capacity="C", cti_code="4", clearing_account="CLR1", cmta_number=77, handling_instruction="G"
    )
    trading_stack.rest(cti_code="1", open_close="c", custom_group=9, frequent_trader_id="FT1")
    trading_stack.rest(manual=True, cmta_number=0, prevent_match="")
    first, second = trading_stack.messages("new")
    expected = {"account": "ACC1", "cti_code": "1", "clearing_account": "CLR1", "open_close": "C", "custom_group_id": 9}
    expected |= {"prevent_match": "OM", "frequent_trader_id": "FT1"}
    expected |= {"oeoid": "OP-trader", "manual_order_indicator": "N"}
    if trading_stack.protocol == "fix":
        expected |= {"on_behalf_of_comp_id": "DFLT", "order_capacity": "C", "sender_location_id": "US"}
    else:
        expected |= {"clearing_firm": "DFLT", "capacity": "C"}
    expected |= {"country_code": "US"} if trading_stack.protocol == "boe3" else {}
    expected |= {} if trading_stack.protocol == "boe2-cfe" else {"cust_order_handling_inst": "G"}
    assert ({name: first[name] for name in expected}, int(first["cmta_number"])) == (expected, 77)
    assert second["manual_order_indicator"] == "Y" and not second.get("cmta_number")
    assert second["prevent_match"] == "OM"


@on_protocols("fix")
@pytest.mark.parametrize("symbology", ["mapped", "expiration"])
def test_one_fix_port_trades_both_units_in_either_symbology(trading_stack, symbology):
    trading_stack.open(symbology=symbology)
    bond = trading_stack.symbol("IBHY")
    for symbol, price in ((trading_stack.vx, "18.00"), (bond, "140.00")):
        order = trading_stack.rest("buy", 2, price, symbol=symbol)
        trading_stack.outside("sell", 2, price, symbol)
        trading_stack.until(order, status="filled")
    assert trading_stack.positions() == {("ACC1", trading_stack.vx): 2, ("ACC1", bond): 2}
    assert trading_stack.messages("new")[0]["symbol"] == (trading_stack.vx if symbology == "mapped" else "VX")


@on_protocols("boe3")
def test_a_port_of_revision_one_sends_new_order_1001(trading_stack):
    trading_stack.open(revision="1.0").rest()
    assert (len(trading_stack.journal("NewOrderV1")), trading_stack.messages("new")) == (1, [])


@on_protocols("boe3")
def test_an_order_goes_to_a_port_on_its_instruments_unit(trading_stack):
    trading_stack.open("vx-quotes", "vx-orders", "unit2-orders")
    assert (
        trading_stack.order(trading_stack.rest(symbol=trading_stack.symbol("IBHY"), price="140.00"))["port"]
        == "unit2-orders"
    )
    assert trading_stack.order(trading_stack.rest())["port"] == "vx-orders"
    assert trading_stack.order(trading_stack.rest(port="vx-quotes"))["port"] == "vx-quotes"
    assert "Use vx-orders or vx-quotes" in trading_stack.trader.refusal(
        "post", "/orders", trading_stack.ticket(port="unit2-orders")
    )


@pytest.mark.parametrize(("legs", "price"), [(2, "0.97"), (2, "-0.35"), (2, "0.00"), (3, "-0.12"), (4, "0.07")])
def test_a_spread_follows_its_own_fill_and_positions_follow_its_legs(trading_stack, legs, price):
    spread = trading_stack.open().symbol("VX", legs=legs)
    order = trading_stack.rest("buy", 3, price, symbol=spread)
    trading_stack.outside("sell", 2, price, spread)
    trading_stack.until(order, filled=2, leaves=1, price=price)
    wait_for(lambda: Execution.objects.count() == 1 + legs)

    whole, *parts = trading_stack.trader.items("/executions")
    assert (whole["kind"], whole["symbol"], whole["price"]) == ("spread", spread, price)
    assert {(each["kind"], each["spread_exec_id"]) for each in parts} == {("leg", whole["exec_id"])}
    theirs = [
        (each["symbol"], each["price"]) for each in trading_stack.at_exchange("executions") if each["kind"] == "leg"
    ]
    assert [(each["symbol"], each["price"]) for each in parts] == theirs
    [listed] = (each for each in trading_stack.exchange.instruments() if each["symbol"] == spread)
    assert trading_stack.positions() == {("ACC1", leg["symbol"]): 2 * leg["ratio"] for leg in listed["legs"]}


@pytest.mark.parametrize("price", ["0.00", "-0.50"])
def test_a_tas_fill_at_zero_or_below_is_kept_as_pending(trading_stack, price):
    tas = trading_stack.open().symbol("VXT")
    order = trading_stack.rest("buy", 2, price, symbol=tas)
    trading_stack.outside("sell", 2, price, tas)
    trading_stack.until(order, status="filled")
    assert [(each["price"], each["status"]) for each in trading_stack.trader.items("/executions")] == [
        (price, "pending")
    ]


@on_both_boes
def test_a_variance_fill_on_a_first_revision_port_is_pending(trading_stack):
    variance = trading_stack.open("unit2-orders", revision="1.0").symbol("VA")
    order = trading_stack.rest("sell", 2, "19.05", symbol=variance)
    trading_stack.outside("buy", 2, "19.05", variance)
    trading_stack.until(order, status="filled")
    assert trading_stack.trader.items("/executions")[0]["status"] == "pending"


def test_a_halted_product_is_still_sent_and_the_exchanges_no_is_a_rejection(trading_stack):
    trading_stack.open().exchange.command("set_status", status="halted", product="VX")
    assert trading_stack.until(trading_stack.enter(), status="rejected")["reason"].startswith("Trading is halted")
