"""Spreads against their legs' books, and spreads that are listed during the day."""

import random
from collections import Counter

import pytest

from cfedesk.protocols.boe3 import messages as m
from cfedesk.protocols.pitch import messages as p
from cfedesk.protocols.values import format_price
from cfedesk.simulator.errors import ExchangeError
from tests.cfedesk.simulator.wire import BUY, GTC, SELL, books_from, cancel, fills, modify, names, new_order


@pytest.fixture
def months(exchange):
    return [exchange.symbol("VX", month) for month in range(3)]


@pytest.fixture
def spread(exchange):
    return exchange.symbol(legs=2)


def test_spread_takes_its_legs_at_their_prices_and_rests_what_is_left(read_feed, trader, outside, months, spread):
    near, far, _ = months
    outside("buy", 2, "18.00", near)
    outside("buy", 9, "18.00", near)
    outside("sell", 6, "19.00", far)
    accepted, *executions = trader.ask(new_order("A", spread, price="1.03"))
    assert accepted.base_liquidity_indicator == "R"
    assert [
        (each.multileg_reporting_type, each.symbol, each.side, each.last_shares, each.last_px) for each in executions
    ] == [
        ("3", spread, BUY, 6, 10000),
        ("2", near, SELL, 2, 180000),
        ("2", near, SELL, 4, 180000),
        ("2", far, BUY, 6, 190000),
    ]
    assert {(each.secondary_exec_id, each.leaves_qty) for each in executions} == {(executions[0].exec_id, 4)}
    published = read_feed()[4:-1]
    assert names(published) == ["TradeShort", *["OrderExecuted"] * 3, "AddOrderShort"]
    assert [each.trade_condition for each in published[:4]] == [" ", "S", "S", "S"]


def test_spread_takes_the_better_of_its_book_and_its_legs_and_its_book_at_a_tie(trader, outside, months, spread):
    outside("buy", 5, "18.00", months[0])
    outside("sell", 5, "19.00", months[1])
    for quantity, price in ((1, "0.99"), (2, "1.00"), (3, "1.01")):
        outside("sell", quantity, price, spread)
    answers = trader.ask(new_order("A", spread, price="1.01"))
    whole = [each for each in answers[1:] if each.multileg_reporting_type == "3"]
    assert fills(whole) == [("A", 1, 9900, 9), ("A", 2, 10000, 7), ("A", 5, 10000, 2), ("A", 2, 10100, 0)]


def test_resting_spread_trades_when_a_leg_arrives_whose_owner_sees_a_simple_fill(trader, outside, months, spread):
    trader.ask(new_order("SPREAD", spread, price="1.00"))
    outside("buy", 3, "18.00", months[0])
    _, whole, _, leg, simple = trader.ask(new_order("LEG", months[1], SELL, price="19.00"))
    assert fills([whole, simple]) == [("SPREAD", 3, 10000, 7), ("LEG", 3, 190000, 7)]
    assert (simple.multileg_reporting_type, simple.secondary_exec_id, simple.exec_id) == ("1", 0, leg.exec_id)


def test_queued_spread_meets_its_legs_only_at_the_opening(exchange, trader, outside, months, spread):
    exchange.command("set_status", status="queuing")
    outside("buy", 3, "18.00", months[0])
    outside("sell", 3, "19.00", months[1])
    assert names(trader.ask(new_order("A", spread, price="1.00"))) == ["OrderAcknowledgement"]
    exchange.command("set_status", status="trading")
    assert fills(trader.ask())[0] == ("A", 3, 10000, 7)


def test_prevention_cancels_the_spread_whatever_the_modifier(trader, outside, months, spread):
    outside("buy", 3, "18.00", months[0])
    leg = new_order("LEG", months[1], SELL, price="19.00", prevent_match="OF")
    *_, cancelled = trader.ask(leg, new_order("SPREAD", spread, price="1.00", prevent_match="OF"))
    assert (cancelled.cl_ord_id, cancelled.cancel_reason) == ("SPREAD", "V")


def test_leg_of_two_lots_trades_only_in_pairs(exchange, trader, outside, months):
    for symbol, side, quantity, price in zip(
        months, ("sell", "buy", "sell"), (9, 5, 9), ("18", "19", "20"), strict=True
    ):
        outside(side, quantity, price, symbol)
    answers = trader.ask(new_order("A", exchange.symbol(legs=3), price="0"))
    assert [each.last_shares for each in answers[1:]] == [2, 2, 4, 2]


@pytest.mark.parametrize("seed", range(3))
def test_random_spreads_and_legs_leave_the_feed_the_fills_and_the_record_agreeing(
    exchange, read_feed, trader, months, seed
):
    choose = random.Random(seed)
    ratios = {each["symbol"]: {leg["symbol"]: leg["ratio"] for leg in each["legs"]} for each in exchange.instruments()}
    traded = [symbol for symbol, legs in ratios.items() if legs and legs.keys() <= set(months)] + months * 2
    answers, symbols = [], {}
    for number in range(150):
        name, earlier = f"O{number}", f"O{choose.randrange(number + 1)}"
        symbol = symbols[name] = symbols.get(earlier) if number % 5 == 4 else choose.choice(traded)
        price = format_price((180000 if symbol in months else 0) + 500 * choose.randint(-3, 3))
        if number % 5 == 4:
            request = modify(name, earlier, choose.randint(1, 12), price) if number % 2 else cancel(earlier)
        else:
            request = new_order(name, symbol, choose.choice([BUY, SELL]), choose.randint(1, 9), price)
        answers += trader.ask(request)
    published = read_feed()
    assert books_from(published) == exchange.command("books")["books"]
    executions = [each for each in answers if isinstance(each, m.OrderExecution)]
    position, cash = Counter(), Counter()
    for each in executions:
        signed = each.last_shares * (1 if each.side == BUY else -1)
        if each.multileg_reporting_type != "3":
            position[each.symbol] += signed
        if each.secondary_exec_id:
            sign = -1 if each.multileg_reporting_type == "3" else 1
            cash[each.secondary_exec_id, each.cl_ord_id] += sign * signed * each.last_px
    assert not any(position.values())
    assert not any(cash.values())
    assert exchange.command("record")["positions"] == []
    assert any(isinstance(each, p.OrderExecuted) and each.trade_condition == "S" for each in published)


def test_spread_listed_in_the_day_is_defined_first_and_lasts_until_a_leg_expires(
    exchange, read_feed, connect, clock, months
):
    legs = [{"symbol": months[1], "ratio": 2}, {"symbol": "vx f7", "ratio": -1}]
    listed = exchange.command("list_spread", legs=legs)
    definition, status = read_feed()
    assert (listed["name"], definition.symbol, status.trading_status) == ("-VX/F7 +2*VX/G7", listed["symbol"], "T")
    assert [(leg.leg_symbol, leg.leg_ratio) for leg in definition.legs] == [(months[0], -1), (months[1], 2)]
    assert exchange.command("list_spread", legs=legs) == listed
    connect(cancel_on_disconnect="none").log_in().ask(new_order("A", listed["symbol"], time_in_force=GTC))
    for days, books in ((2, [listed["symbol"]]), (19, [])):
        exchange.stop()
        clock.advance(days * 24 * 3600)
        exchange.start()
        assert list(exchange.command("books")["books"]) == books
    assert listed["symbol"] not in [each["symbol"] for each in exchange.instruments()]


@pytest.mark.parametrize(
    ("legs", "words"),
    [
        ([("VXF7", 1), ("VXG7", -1)], "one of -1:1, 1:1"),
        ([("VXF7", -1), ("VXMG7", 1)], "one product"),
        ([("VXF7", 1), ("VXF7", 1)], "different futures"),
        ([("VXF7", 1)], "at least 2"),
    ],
)
def test_spread_outside_the_exchanges_shapes_is_refused(exchange, legs, words):
    with pytest.raises(ExchangeError, match=words):
        exchange.command("list_spread", legs=[{"symbol": symbol, "ratio": ratio} for symbol, ratio in legs])
