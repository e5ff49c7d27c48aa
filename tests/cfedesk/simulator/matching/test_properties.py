"""Random trading in the core, watched by listeners that keep their own books from the events alone."""

import contextlib
import itertools
from collections import Counter
from datetime import date

from hypothesis import assume, given, settings
from hypothesis import strategies as st

from cfedesk.simulator.core.listings.contracts import SPREAD_SHAPES, listed_on, requested_spread
from cfedesk.simulator.matching.book import Book, DayFigures
from cfedesk.simulator.matching.engine import Engine
from cfedesk.simulator.matching.events import Liquidity
from cfedesk.simulator.matching.instruments import CENT, Leg, Status, leg_prices
from cfedesk.simulator.matching.orders import Modification, Order, OrderType, Reason, Refusal, Side, TimeInForce

LISTED = listed_on(date(2027, 1, 5))
FUTURE = LISTED[0]


class Watcher:
    def __init__(self):
        self.shown = {}
        self.left = {}
        self.volume = Counter()
        self.opening_prices = set()

    def begin(self):
        self.opening_prices.clear()

    def end(self):
        assert len(self.opening_prices) <= 1

    def status_changed(self, instrument, status):
        assert instrument is FUTURE

    def added(self, instrument, order):
        assert order.order_id not in self.shown
        self.shown[order.order_id] = [order.side, order.price, order.leaves]

    def moved(self, instrument, order):
        self.deleted(instrument, order)
        self.added(instrument, order)

    def reduced(self, instrument, order, by):
        self.shown[order.order_id][2] -= by
        assert self.shown[order.order_id][2] > 0

    def deleted(self, instrument, order):
        del self.shown[order.order_id]

    def queue(self, side):
        entries = [(order_id, price, size) for order_id, (each, price, size) in self.shown.items() if each is side]
        return sorted(entries, key=lambda entry: -entry[1] * side.sign)

    def traded(self, trade, resting):
        if resting:
            assert self.queue(resting.side)[0][:2] == (resting.order_id, trade.price)
            self.shown[resting.order_id][2] -= trade.quantity
            if not self.shown[resting.order_id][2]:
                del self.shown[resting.order_id]

    def accepted(self, order, liquidity):
        self.left[order.order_id] = order.quantity

    def modified(self, order, liquidity):
        self.left[order.order_id] = max(order.quantity - order.filled, 0)

    def elected(self, order):
        assert order.type is OrderType.STOP_LIMIT

    def executed(self, order, trade, side, liquidity):
        assert order.reaches(trade.price)
        assert not order.awaits_election
        self.left[order.order_id] -= trade.quantity
        assert self.left[order.order_id] == order.leaves >= 0
        self.volume[trade.exec_id] += side.sign * trade.quantity
        if liquidity is Liquidity.OPENING:
            self.opening_prices.add(trade.price)

    def cancelled(self, order):
        assert self.left[order.order_id] > 0
        self.left[order.order_id] = 0


prices = st.integers(358, 362).map(lambda ticks: ticks * FUTURE.tick)
types = st.sampled_from([OrderType.LIMIT] * 4 + [OrderType.MARKET, OrderType.STOP_LIMIT])
orders = st.builds(
    Order,
    symbol=st.just(FUTURE.symbol),
    side=st.sampled_from(Side),
    quantity=st.integers(1, 9),
    price=prices,
    type=types,
    time_in_force=st.sampled_from([TimeInForce.DAY] * 4 + [TimeInForce.IOC, TimeInForce.FOK]),
    min_quantity=st.integers(0, 4),
    stop_price=prices,
    prevent_match=st.sampled_from(["", "", "NF", "OF", "BF"]),
)
changes = st.tuples(st.integers(0, 20), st.builds(Modification, st.integers(0, 12), prices, types, prices))
steps = st.one_of(orders, orders, changes, st.integers(0, 20), st.sampled_from([Status.QUEUING, Status.TRADING]))


def take(engine, step):
    live = list(engine.orders.values())
    match step:
        case Order():
            step.price *= step.type is not OrderType.MARKET
            engine.enter(step, now=0)
            assert step.time_in_force is not TimeInForce.FOK or step.filled in (0, step.quantity)
            if step.is_immediate:
                assert not step.leaves
                assert step.filled == 0 or step.filled >= min(step.min_quantity, step.quantity)
        case Status():
            engine.set_status("VX", step)
        case (place, change) if live:
            price = change.price * (change.type is not OrderType.MARKET)
            engine.modify(live[place % len(live)], Modification(change.quantity, price, change.type, change.stop_price))
        case int() if live:
            engine.cancel(live[step % len(live)], Reason.USER)


@settings(max_examples=150)
@given(st.lists(steps, min_size=25, max_size=60))
def test_random_trading_keeps_price_time_priority_and_every_quantity(script):
    watcher = Watcher()
    engine = Engine(watcher, watcher, itertools.count(1).__next__)
    book = Book(FUTURE, DayFigures(180000))
    engine.load([book], {"VX": Status.TRADING}, [])
    for step in script:
        with contextlib.suppress(Refusal):
            take(engine, step)
        for side in Side:
            assert watcher.queue(side) == [(order.order_id, order.price, order.leaves) for order in book.sides[side]]
        assert {key: left for key, left in watcher.left.items() if left} == {
            key: order.leaves for key, order in engine.orders.items()
        }
        assert engine.orders.keys() == watcher.shown.keys() | book.stops.keys()
        assert not any(watcher.volume.values())
        assert engine.statuses["VX"] is Status.QUEUING or book.opening_price() is None


@given(st.data())
def test_leg_prices_add_up_to_any_allowed_spread_price_within_their_range(data):
    code, shape = data.draw(st.sampled_from(["VX", "VXT"])), data.draw(st.sampled_from(SPREAD_SHAPES))
    futures = [each for each in LISTED if each.product.code == code and not each.legs]
    assume(len(futures) >= len(shape))
    spread = requested_spread(list(map(Leg, futures, shape)), 1)
    lowest, highest = spread.price_range
    price = data.draw(st.integers(lowest // CENT, highest // CENT)) * CENT
    legs = leg_prices(spread, price, [data.draw(st.integers(-10_000, 900_000)) for _ in spread.legs])
    assert sum(leg.ratio * each for leg, each in zip(spread.legs, legs, strict=True)) == price
    assert all(spread.product.lowest_price <= each <= spread.product.highest_price for each in legs)
    assert not any(each % CENT for each in legs)
