import pytest

from cfedesk.protocols.boe3 import codec
from cfedesk.protocols.boe3 import messages as m
from cfedesk.protocols.values import NANOSECONDS, base36
from tests.cfedesk.simulator.wire import FOK, GTC, GTD, IOC, SELL, cancel, fills, modify, names, new_order, positions


def test_order_trades_by_price_then_time_at_the_resting_price(exchange, trader, outside, vx):
    trader.ask(new_order("LOW", vx, price="17.95"), new_order("FIRST", vx), new_order("SECOND", vx))
    outside("sell", 23, "17.90")
    executions = trader.ask()
    assert fills(executions) == [("FIRST", 10, 180000, 0), ("SECOND", 10, 180000, 0), ("LOW", 3, 179500, 7)]
    first = executions[0]
    assert (first.base_liquidity_indicator, first.pending_status, first.trade_date) == ("A", "N", 20270105)
    record = exchange.command("record")
    assert [order["status"] for order in record["orders"]] == ["working", "filled", "filled"]
    assert [each["exec_id"] for each in record["executions"]] == [base36(each.exec_id) for each in executions]
    assert record["positions"] == [{"efid": "TEST", "account": "ACC1", "symbol": vx, "quantity": 23}]


def test_both_sides_of_a_self_trade_share_one_execution_id(trader, vx):
    *_, resting, taking = trader.ask(new_order("B", vx), new_order("S", vx, SELL))
    assert (resting.exec_id, taking.base_liquidity_indicator) == (taking.exec_id, "R")


def test_product_and_maturity_name_a_contract_and_are_echoed(trader, outside):
    outside("sell", 1, "18.00", "vx f7")
    answers = trader.ask(new_order("A", "VX", maturity_date=20270120))
    assert [(each.symbol, each.maturity_date) for each in answers] == [("VX", 20270120)] * 2


def test_blank_fields_take_the_ports_defaults(connect, vx):
    client = connect(default_efid="DFLT", default_prevent_match="NF", default_handling_instruction="W").log_in()
    accepted = client.ask_one(new_order("A", vx, clearing_firm=""))
    assert (accepted.clearing_firm, accepted.prevent_match, accepted.cust_order_handling_inst) == ("DFLT", "NF", "W")


def test_each_invalid_order_is_rejected_with_its_reason(exchange, connect, outside, vx):
    client = connect(allowed_efids=["TEST"], max_order_size=100).log_in()
    tas, spread, fly = exchange.symbol("VXT"), exchange.symbol(legs=2), exchange.symbol(legs=3)
    client.ask(new_order("LIVE", vx, price="10.00"))
    outside("sell", 1, "20.00")
    cases = [
        (new_order("LIVE", vx), "D", "ClOrdId"),
        (new_order("~A", vx), "Z", "ClOrdId"),
        (new_order("A,B", vx), "Z", "ClOrdId"),
        (new_order("A", "NOPE"), "Y", "symbol"),
        (new_order("A", exchange.symbol("IBHY")), "Y", "unit 2"),
        (new_order("A", "NOPE", maturity_date=20270120), "C", "product"),
        (new_order("A", "VX", maturity_date=20270121), "B", "date"),
        (new_order("A", vx, clearing_firm="ELSE"), "A", "ClearingFirm"),
        (new_order("A", vx, clearing_firm=""), "A", "ClearingFirm"),
        (new_order("A", vx, quantity=0), "Z", "quantity"),
        (new_order("A", vx, quantity=101), "m", "100"),
        (new_order("A", fly, quantity=51, price="0"), "m", "100"),
        (new_order("A", vx, price="18.01"), "Z", "tick"),
        (new_order("A", vx, price="0"), "Z", "price"),
        (new_order("A", vx, price="22.05"), "Z", "10%"),
        (new_order("A", vx, ord_type="1"), "Z", "no price"),
        (new_order("A", vx, ord_type="4"), "Z", "stop price"),
        (new_order("A", vx, ord_type="4", stop_px=180000, time_in_force=IOC), "Z", "stop order"),
        (new_order("A", vx, time_in_force=GTD), "Z", "expire"),
        (new_order("A", vx, time_in_force=""), "Z", "TimeInForce"),
        (new_order("A", vx, oeoid="AB"), "Z", "OEOID"),
        (new_order("A", vx, country_code="us"), "Z", "CountryCode"),
        (new_order("A", vx, prevent_match="XF"), "Z", "PreventMatch"),
        (new_order("A", tas, price="0.51"), "Z", "-0.50 to 0.50"),
        (new_order("A", tas, price="0", time_in_force=GTC), "Z", "GTC"),
        (new_order("A", tas, price="0", ord_type="1"), "Z", "market"),
        (new_order("A", spread, price="1", time_in_force=FOK), "Z", "FOK"),
        (new_order("A", spread, price="1", min_qty=1), "Z", "minimum"),
    ]
    for order, reason, words in cases:
        rejected = client.ask_one(order)
        assert (rejected.order_reject_reason, words in rejected.text) == (reason, True), rejected


def test_unprintable_id_is_rejected_with_a_printable_echo(trader, vx):
    trader.sequence = 1
    trader.socket.sendall(codec.encode(new_order("BAD", vx), sequence=1).replace(b"BAD", b"B\xff\x01"))
    assert trader.ask_one().cl_ord_id == "B??"


@pytest.mark.parametrize(
    ("fields", "filled"),
    [
        ({"time_in_force": IOC}, 6),
        ({"time_in_force": IOC, "min_qty": 6}, 6),
        ({"time_in_force": IOC, "min_qty": 7}, 0),
        ({"time_in_force": FOK}, 0),
        ({"ord_type": "1", "price": "0"}, 8),
    ],
)
def test_immediate_order_takes_what_it_may_and_the_rest_is_cancelled(trader, outside, vx, fields, filled):
    outside("sell", 6, "18.00")
    outside("sell", 2, "18.05")
    answers = trader.ask(new_order("A", vx, **fields))
    assert (sum(fill[1] for fill in fills(answers)), answers[-1].cancel_reason) == (filled, "N")


def test_gtd_order_expires_at_its_time(trader, clock, vx):
    trader.ask(new_order("A", vx, time_in_force=GTD, expire_time=clock.now + 5 * NANOSECONDS))
    clock.advance(4.999)
    assert trader.ask() == []
    clock.advance(0.001)
    assert trader.receive().cancel_reason == "X"


def test_stop_stays_hidden_until_a_trade_elects_it(exchange, trader, outside, vx):
    trader.ask(new_order("STOP", vx, price="18.20", ord_type="4", stop_px=181000))
    assert exchange.command("books")["books"] == {}
    for price in ("18.05", "18.10", "18.15"):
        outside("sell", 1, price)
    outside("buy", 1, "18.05")
    assert trader.ask() == []
    outside("buy", 1, "18.10")
    assert fills(trader.ask()) == [("STOP", 1, 181500, 9)]


@pytest.mark.parametrize(
    ("resting", "incoming", "fields", "cancelled"),
    [
        ("NF", "NF", {"clearing_firm": "ELSE"}, ["NEW"]),
        ("NF", "OF", {}, ["OLD"]),
        ("NMa", "BM", {}, ["OLD", "NEW"]),
        ("NM", "NM", {"clearing_firm": "ELSE"}, []),
        ("NF", "NM", {}, []),
        ("NFa", "NFb", {}, []),
        ("NN", "NN", {}, []),
    ],
)
def test_match_trade_prevention_follows_the_newer_order(trader, vx, resting, incoming, fields, cancelled):
    old, new = new_order("OLD", vx, prevent_match=resting), new_order("NEW", vx, SELL, prevent_match=incoming, **fields)
    answers = trader.ask(old, new)
    washed = [each.cl_ord_id for each in answers if isinstance(each, m.OrderCancelled) and each.cancel_reason == "V"]
    assert (washed, bool(fills(answers))) == (cancelled, not cancelled)


def test_modify_applies_its_total_as_a_difference_and_zero_left_ends_the_order(trader, outside, vx):
    trader.ask(new_order("A", vx))
    outside("sell", 2, "18.00")
    assert trader.ask(modify("B", "A", 10, "17.95"))[-1].leaves_qty == 8
    ended, refused = trader.ask(modify("C", "B", 2, "17.95"), cancel("C"))
    assert (ended.orig_cl_ord_id, ended.leaves_qty, refused.cancel_reject_reason) == ("B", 0, "O")


@pytest.mark.parametrize(("quantity", "first"), [(9, "A2"), (10, "B"), (11, "B")])
def test_modify_keeps_priority_only_when_it_reduces(trader, outside, vx, quantity, first):
    trader.ask(new_order("A", vx), new_order("B", vx), modify("A2", "A", quantity))
    outside("sell", 1, "18.00")
    assert trader.ask_one().cl_ord_id == first


def test_overlapping_modifies_chain_and_only_a_reduction_reuses_an_id(trader, vx):
    answers = trader.ask(
        new_order("A", vx), modify("B", "A", 12), modify("B", "B", 8), modify("B", "B", 9), cancel("B")
    )
    assert names(answers[1:]) == ["OrderModified", "OrderModified", "ModifyRejected", "OrderCancelled"]


def test_modify_to_market_trades_and_cancels_the_rest(trader, outside, vx):
    outside("sell", 4, "18.50")
    answers = trader.ask(new_order("A", vx), modify("B", "A", price="0", ord_type="1"))
    assert (fills(answers), answers[-1].cancel_reason) == ([("B", 4, 185000, 6)], "N")


@pytest.mark.parametrize(("attribute", "asked", "dies"), [(0, "", 0), (0, "Y", 1), (1, "", 1), (1, "N", 0)])
def test_rejected_modify_cancels_the_order_only_if_asked(connect, vx, attribute, asked, dies):
    client = connect(cancel_on_reject=bool(attribute)).log_in()
    answers = client.ask(new_order("A", vx), modify("B", "A", price="18.01", cancel_orig_on_reject=asked))
    assert names(answers[1:]) == ["ModifyRejected"] + ["OrderCancelled"] * dies


def test_over_the_rate_orders_are_rejected_and_modifies_cancel(connect, clock, vx):
    client = connect(message_rate=2).log_in()
    answers = client.ask(*(new_order(name, vx) for name in "ABC"), modify("A2", "A"), cancel("B"))
    assert answers[2].order_reject_reason == "K"
    assert [(each.cl_ord_id, each.cancel_reason) for each in answers[3:]] == [("A", "K"), ("B", "U")]
    clock.advance(1)
    assert names(client.ask(new_order("C", vx))) == ["OrderAcknowledgement"]


def test_test_product_takes_one_message_a_second(exchange, trader, vx):
    test = exchange.symbol("ZVXT")
    answers = trader.ask(*(new_order(f"T{number}", test) for number in range(2)), new_order("REAL", vx))
    assert names(answers) == ["OrderAcknowledgement", "OrderRejected", "OrderAcknowledgement"]


@pytest.mark.parametrize(
    ("product", "ratios", "price"),
    [("VX", [-1, 1], "-0.35"), ("VX", [1, -2, 1], "0.07"), ("VX", [1, -1, -1, 1], "0"), ("VXT", [-1, 1], "0.93")],
)
def test_spread_fill_is_followed_by_legs_that_add_up(exchange, trader, outside, product, ratios, price):
    symbol = exchange.symbol(product, legs=len(ratios))
    outside("buy", 3, price, symbol)
    _, spread, *legs = trader.ask(new_order("A", symbol, SELL, 5, price))
    assert (spread.multileg_reporting_type, spread.secondary_exec_id, spread.leaves_qty) == ("3", spread.exec_id, 2)
    assert {(leg.multileg_reporting_type, leg.secondary_exec_id) for leg in legs} == {("2", spread.exec_id)}
    assert [leg.last_shares * (1 if leg.side == SELL else -1) for leg in legs] == [3 * ratio for ratio in ratios]
    assert sum(ratio * leg.last_px for ratio, leg in zip(ratios, legs, strict=True)) == spread.last_px
    held = positions(exchange, "pending_positions" if product == "VXT" else "positions")
    assert held == {leg.symbol: -3 * ratio for ratio, leg in zip(ratios, legs, strict=True)}


@pytest.mark.parametrize(
    ("port", "revision", "product", "price", "status", "size"),
    [
        ("vx-orders", "1.1", "VXT", "0", "P", 10),
        ("unit2-orders", "1.0", "VA", "17.05", "P", 0),
        ("unit2-orders", "1.1", "VA", "17.05", "N", 10),
    ],
)
def test_tas_and_old_variance_executions_are_pending(
    exchange, connect, outside, port, revision, product, price, status, size
):
    symbol, form = exchange.symbol(product), m.NewOrderV1 if revision == "1.0" else m.NewOrderV2
    outside("sell", 10, price, symbol)
    execution = connect(port, revision=revision).log_in().ask(new_order("A", symbol, price=price, form=form))[1]
    assert (execution.pending_status, execution.clearing_size) == (status, size)
    assert exchange.command("record")["executions"][0]["pending"] == (status == "P")


def test_queued_orders_open_at_the_one_price_that_trades_most(exchange, trader, outside, vx):
    exchange.command("set_status", product="VX", status="queuing")
    outside("sell", 8, "17.90")
    outside("sell", 8, "18.05")
    answers = trader.ask(
        new_order("HIGH", vx, price="18.20"), new_order("MID", vx, price="18.05"), new_order("I", vx, time_in_force=IOC)
    )
    assert names(answers) == ["OrderAcknowledgement", "OrderAcknowledgement", "OrderRejected"]
    exchange.command("set_status", product="VX", status="trading")
    opening = trader.ask()
    assert fills(opening) == [("HIGH", 8, 180500, 2), ("HIGH", 2, 180500, 0), ("MID", 6, 180500, 4)]
    assert {each.base_liquidity_indicator for each in opening} == {"C"}


def test_halt_rejects_orders_and_modifies_but_takes_cancels(exchange, trader, vx):
    trader.ask(new_order("A", vx))
    exchange.command("set_status", product="vx", status="halted")
    order, change, cancelled = trader.ask(new_order("B", vx), modify("A2", "A", 5), cancel("A"))
    assert (order.order_reject_reason, change.modify_reject_reason, cancelled.cancel_reason) == ("H", "H", "U")


def test_close_expires_day_orders_and_takes_cancels_for_five_minutes(exchange, trader, clock, vx):
    trader.ask(new_order("DAY", vx), new_order("A", vx, time_in_force=GTC), new_order("B", vx, time_in_force=GTC))
    exchange.command("set_status", status="closed")
    expired, late, cancelled = trader.ask(new_order("C", vx), cancel("A"))
    assert (expired.cancel_reason, late.order_reject_reason, cancelled.cancel_reason) == ("X", "z", "U")
    clock.advance(300)
    refusal = trader.ask_one(cancel("B"))
    assert (refusal.cancel_reject_reason, refusal.text) == ("O", "Order known, but cannot be canceled at this time")
