from datetime import date, timedelta
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cfedesk.protocols.calendar import Calendar
from cfedesk.protocols.pitch.book import Level
from cfedesk.protocols.pitch.statistics import Bar
from cfedesk.protocols.values import parse_price
from marketdata.instruments.calendar import latest_trade_date
from marketdata.models import Instrument, Settlement
from marketdata.snapshots import Market
from orders.models import Account, Adjustment, Position
from orders.models.executions import FINE
from orders.posttrade.positions import valuation
from orders.posttrade.positions.adjustments import book_adjustments

TRADES = st.lists(st.tuples(st.integers(-50, 50).filter(bool), st.integers(-5_000, 900_000)), max_size=40)


@given(TRADES)
def test_average_cost_loses_nothing_and_is_within_a_hundredth_of_a_cent_a_trade_of_exact_fractions(trades):
    position, held, cost, realised = Position(), 0, Fraction(), Fraction()
    for quantity, price in trades:
        position.add(date.min, quantity, price, quantity)
        for unit in [1 if quantity > 0 else -1] * abs(quantity):
            average = cost / held if held * unit < 0 else price
            realised, cost, held = realised - unit * (price - average), cost + unit * average, held + unit
    assert position.realised - position.cost == -FINE * sum(quantity * price for quantity, price in trades)
    assert position.quantity == held and abs(position.realised - realised * FINE) <= len(trades)


@pytest.fixture
def book(desk_without_gateway):
    today = latest_trade_date()

    class Book:
        def trade(self, days_ago, quantity, price, symbol="000VX1"):
            where = {"account": desk_without_gateway.account, "instrument": Instrument.objects.get(symbol=symbol)}
            terms = {"quantity": quantity, "price": parse_price(price), "trade_date": today - timedelta(days_ago)}
            book_adjustments([Adjustment(**where, **terms, kind="manual", made_by=desk_without_gateway.ops.user)])

        def settle(self, days_ago, price, issue="S"):
            where = {"instrument": Instrument.objects.get(symbol="000VX1"), "trade_date": today - timedelta(days_ago)}
            Settlement.objects.create(**where, issue=issue, price=parse_price(price))

        def expire(self, days_ago):
            Instrument.objects.filter(symbol="000VX1").update(expiration=today - timedelta(days_ago))

        def shows(self, *keys):
            [position] = desk_without_gateway.trader.items("/positions")
            return [position[key] for key in keys]

    return Book()


def test_a_position_rolls_into_today_and_is_marked_to_the_market_and_then_to_settlement(book, monkeypatch):
    book.trade(0, -1, "18.40")
    book.trade(3, 1, "18.00")
    book.trade(3, 2, "18.05")
    book.settle(9, "15.00")
    assert book.shows("mark", "day_pnl") == ["15.00", None]
    today = latest_trade_date()
    book.settle((today - Calendar().previous_business_day(today)).days, "18.20")
    money = ("marked_to", "mark", "realised_pnl", "open_pnl", "day_pnl")
    assert book.shows("opening_quantity", "quantity", "average_price") == [3, 2, "18.0333"]
    assert book.shows(*money) == ["last settlement", "18.20", "366.67", "333.33", "200.00"]

    market = Market(symbol="000VX1", bids=[Level(185_000, 1, 1, ())], day=Bar(close=184_000))
    monkeypatch.setattr(valuation, "read_markets", lambda symbols: {"000VX1": market})
    book.settle(0, "30.00", issue="I")
    assert book.shows(*money) == ["market", "18.50", "366.67", "933.33", "800.00"]

    book.settle(0, "18.1504", issue="R")
    book.settle(0, "18.15")
    assert book.shows(*money) == ["settlement", "18.1504", "366.67", "234.13", "100.80"]


def test_a_position_ends_at_expiry_at_its_final_settlement_and_frees_its_limit(book, desk_without_gateway):
    Account.objects.update(max_position=10)
    book.trade(9, -10, "18.00")
    book.settle(6, "17.00")
    book.expire(5)
    assert book.shows("quantity", "expired", "realised_pnl") == [0, True, None]
    book.settle(5, "17.43")
    assert book.shows("marked_to", "realised_pnl", "open_pnl") == ["final settlement", "5700.00", "0.00"]
    desk_without_gateway.enter("sell", 10, symbol="000VX2")


def test_a_pending_tas_position_is_worth_its_differential(book):
    book.trade(0, 10, "0.03", symbol="00VXT1")
    assert book.shows("mark", "open_pnl", "day_pnl") == ["0.00", "-300.00", "-300.00"]


def test_with_no_price_the_open_profit_is_unknown_and_not_zero(book):
    book.trade(0, 1, "18.00")
    assert book.shows("mark", "realised_pnl", "open_pnl") == [None, "0.00", None]


def test_counting_only_the_latest_day_again_gives_what_counting_all_would(book):
    for days_ago, quantity, price in [
        (2, 7, "18.00"),
        (0, -3, "18.35"),
        (0, 2, "18.10"),
        (1, -9, "19.00"),
        (0, 4, "17"),
    ]:
        book.trade(days_ago, quantity, price)
    whole = Position()
    for each in Adjustment.objects.order_by("trade_date", "id"):
        whole.add(each.trade_date, each.quantity, each.price, each.quantity)
    figures = ("quantity", "cost", "realised", "contracts", "day_quantity", "day_cost")
    assert Position.objects.values_list(*figures).get() == tuple(getattr(whole, name) for name in figures)
