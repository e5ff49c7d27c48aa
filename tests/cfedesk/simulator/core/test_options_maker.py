"""The chains that the paper exchange quotes, stepped by hand."""

import contextlib
from collections import defaultdict
from datetime import date
from itertools import pairwise

import pytest

from cfedesk.protocols.values import PRICE_SCALE, parse_price
from cfedesk.simulator.config import ExchangeConfig
from cfedesk.simulator.core.clock import Clock
from cfedesk.simulator.core.listings.contracts import listed_on
from cfedesk.simulator.core.listings.values import fair_value
from cfedesk.simulator.core.options_maker import OptionsMaker
from cfedesk.simulator.core.store import Store
from cfedesk.simulator.exchange import operations
from cfedesk.simulator.exchange.venue import Venue
from cfedesk.simulator.front_ends.us_options.listings import chain_series
from cfedesk.simulator.matching.instruments import Leg
from cfedesk.simulator.matching.orders import Order, Side
from cfedesk.simulator.standard import standard_options_feeds


class Chains:
    def __init__(self, venue):
        self.venue, self.c1 = venue, venue.us_markets["C1"]
        self._cfe_maker = OptionsMaker(venue, venue.engine)
        self.run(1)

    def run(self, steps=50):
        for _ in range(steps):
            self._cfe_maker.step()
            self.c1.tick()

    def by_expiry(self):
        """Each expiry's books, by whether they are calls and by strike."""
        found = defaultdict(lambda: {True: {}, False: {}})
        for book in (*self.venue.engine.books.values(), *self.c1.engine.books.values()):
            if series := book.instrument.series:
                found[book.instrument.report_symbol, book.instrument.expiration][series.is_call][series.strike] = book
        return found

    def book(self, osi):
        return self.c1.book(self.venue.us_listings.by_osi(osi).symbol)

    def enter(self, book, side, price, quantity=1):
        order = Order(book.instrument.symbol, side, quantity, price)
        self.c1.engine.enter(order, self.venue.clock.now)
        return order


@pytest.fixture
def chains(clock):
    with contextlib.closing(Store(None)) as store:
        venue = Venue(ExchangeConfig(seed=1, feeds=standard_options_feeds(free_ports=True)), store, Clock(clock))
        yield Chains(venue)
        for feed in venue.all_feeds:
            feed.close()


def bid(book):
    return book.bids.best_price or 0


def ask(book):
    return book.offers.best_price


def middle(book):
    return (bid(book) + ask(book)) / 2


@pytest.mark.parametrize("stress", [0, 0.01, 0.6, -0.3])
def test_no_vertical_butterfly_or_conversion_is_an_arbitrage_wherever_the_futures_go(chains, stress):
    chains.venue.stress, day = stress, chains.venue.trade_date
    chains.run()
    futures = {each.expiration: fair_value(each, day, stress) for each in listed_on(day)[:10]}
    assert len(chains.by_expiry()) == 14
    for (root, expiration), chain in chains.by_expiry().items():
        for is_call, books in chain.items():
            dearest_first = sorted(books, reverse=not is_call)
            for near, far in pairwise(dearest_first):
                assert ask(books[near]) > bid(books[far])
                assert bid(books[near]) - ask(books[far]) < abs(far - near)
            for a, b, c in zip(dearest_first, dearest_first[1:], dearest_first[2:], strict=False):
                assert ask(books[a]) * abs(c - b) + ask(books[c]) * abs(b - a) > bid(books[b]) * abs(c - a)
        pairs = [(strike, call, chain[False][strike]) for strike, call in chain[True].items()]
        lowest = max(strike + bid(call) - ask(put) for strike, call, put in pairs)
        highest = min(strike + ask(call) - bid(put) for strike, call, put in pairs)
        assert lowest < highest
        if not root.startswith("SPX"):
            assert lowest < futures[min(each for each in futures if each >= expiration)] < highest
        assert sum(book.day.volume for books in chain.values() for book in books.values()) <= 20  # Only the takers'.


def test_vix_calls_and_spx_puts_are_dearer_and_spx_falls_as_vx_rises(chains):
    # The March future is 19.34. With no skew, a call and a put as far away in ratio are worth about the same.
    vix_call, vix_put = chains.book("VIX270317C00025000"), chains.book("VIX270317P00015000")
    spx_call, spx_put = chains.book("SPX270319C06400000"), chains.book("SPX270319P05600000")
    assert middle(vix_call) > 2 * middle(vix_put)
    assert middle(spx_put) > 1.5 * middle(spx_call)
    at_the_money = chains.book("SPX270319C06000000"), chains.book("SPX270319P06000000")
    before = middle(vix_call)
    chains.venue.stress = 0.1
    chains.run()
    assert middle(vix_call) > before * 1.2
    assert 50 < (middle(at_the_money[1]) - middle(at_the_money[0])) / PRICE_SCALE < 100


def test_quotes_are_on_cboes_ticks(chains):
    ticks = {"VIX": ("0.01", "0.05"), "SPX": ("0.05", "0.10"), "SPXW": ("0.05", "0.10")}
    for order in chains.c1.engine.orders.values():
        listed = chains.c1.engine.books[order.symbol].instrument
        if listed.series and listed.report_symbol in ticks:
            assert order.price % parse_price(ticks[listed.report_symbol][order.price >= parse_price("3")]) == 0


def test_expiries_are_cboes_and_a_holiday_brings_one_forward():
    expiries = dict.fromkeys(
        f"{each.report_symbol} {each.expiration:%m-%d}" for each in chain_series(date(2027, 3, 22))
    )
    assert list(expiries) == [
        *("VIX 04-21", "VIX 05-18", "VIX 06-16", "VIX 07-21", "VIXW 03-24", "VIXW 03-31"),
        *("SPX 04-16", "SPX 05-21", "SPX 06-17", "SPXW 03-25", "SPXW 04-02"),
    ]


def test_orders_and_spreads_trade_at_the_quoted_prices_or_when_the_market_reaches_them(chains):
    low, high = chains.book("VIX270217C00019000"), chains.book("VIX270217C00023000")
    offer = ask(low)
    assert chains.enter(low, Side.BUY, parse_price("9")).average_price == offer
    spread = chains.c1.book(chains.c1.define([Leg(low.instrument, 1), Leg(high.instrument, -1)]).symbol)
    assert bid(low) - ask(high) <= bid(spread) < (offer := ask(spread)) <= ask(low) - bid(high)
    assert chains.enter(spread, Side.BUY, parse_price("3")).average_price == offer

    resting = chains.enter(low, Side.SELL, price := ask(low) + parse_price("0.50"))
    chains.run()
    assert resting.leaves
    chains.venue.stress = 0.2
    chains.run()
    assert (resting.leaves, resting.average_price) == (0, price)


def test_the_next_day_is_quoted_at_once(chains):
    operations.close_day(chains.venue, day := date(2027, 1, 21))
    chains.run(1)
    assert not chains.c1.engine.orders
    operations.open_day(chains.venue, day)
    chains.run(1)
    assert all(ask(book) for book in chains.c1.engine.books.values())
    assert min(expiration for _, expiration in chains.by_expiry()) >= day
    assert len(chains.c1.complex) == 4
