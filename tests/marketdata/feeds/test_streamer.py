"""Books at every change and trades, from a real handler through a real Redis to a subscriber."""

import contextlib
import os
import signal
from dataclasses import replace

import pytest

from cfedesk.protocols.pitch import messages as m
from cfedesk.protocols.pitch.market import UnitMarket
from cfedesk.protocols.pitch.statistics import Sale, Standing
from marketdata.feeds.status import feed_statuses
from marketdata.feeds.streamer import UnitStream
from marketdata.snapshots import subscriber as subscribing
from marketdata.snapshots.keys import STREAM_PREFIX
from marketdata.snapshots.reader import NO_HANDLER, NO_REDIS, NO_SNAPSHOT
from marketdata.snapshots.schemas import UnitReport
from marketdata.snapshots.subscriber import MarketSubscriber
from tests.support.market import FAR, SYMBOL, HandFeed, add, definition, held, packet, trade
from tests.support.waiting import wait_for


class Streamed:
    """A live unit with SYMBOL watched, and what its stream sends."""

    def __init__(self):
        self.market, self.sent = UnitMarket(), []
        self.stream = UnitStream(self.market, self.sent.append)
        self.report("live")
        self.apply(add(1), add(2, symbol=FAR))
        self.stream.watch(frozenset([SYMBOL]), [])

    def apply(self, *messages):
        self.market.apply(packet(1, *messages))
        self.stream.publish()
        return self.take()

    def report(self, state):
        self.stream.note(UnitReport(feed_id=1, unit=1, state=state, detail=f"It is {state}."))
        return self.take()

    def take(self):
        taken, self.sent[:] = list(self.sent), []
        return taken


@pytest.fixture
def unit():
    streamed = Streamed()
    [first] = streamed.apply()
    assert (first.symbol, first.stale, first.bids[0].quantity) == (SYMBOL, False, 1)
    return streamed


def test_only_watched_symbols_are_sent_and_snapshots_still_learn_of_all(unit):
    unit.stream.take_changed()
    assert unit.apply(add(3, symbol=FAR), trade(9, "18.00", symbol=FAR)) == []
    assert [book.symbol for book in unit.apply(add(4))] == [SYMBOL]
    assert unit.stream.take_changed() == {SYMBOL, FAR}
    unit.stream.watch(frozenset(), [])
    assert unit.apply(add(5), trade(10, "18.00")) == []


def test_a_book_has_the_exchanges_time(unit):
    [book] = unit.apply(m.Time(time=1, epoch_time=1_800_000_000), replace(add(3), time_offset=123_456_789))
    assert book.time == 1_800_000_000_123_456_789


def test_a_book_waits_for_the_end_of_a_transaction(unit):
    assert unit.apply(m.TransactionBegin(), m.DeleteOrder(order_id=1)) == []
    [book] = unit.apply(add(3, quantity=7), m.TransactionEnd())
    assert book.bids[0].quantity == 7


def test_a_book_turns_stale_even_inside_a_transaction(unit):
    unit.apply(m.TransactionBegin(), m.DeleteOrder(order_id=1))
    [book] = unit.report("silent")
    assert (book.why_stale, book.bids[0].quantity) == ("It is silent.", 1)
    unit.apply(m.TransactionEnd())
    [book] = unit.report("live")
    assert (book.stale, book.bids) == (False, [])


def test_a_broken_trade_is_sent_again(unit):
    sale, _ = unit.apply(trade(9, "18.00", 3))
    broken, _ = unit.apply(m.TradeBreak(execution_id=9))
    assert (sale.standing, broken.standing, broken.quantity) == (Standing.GOOD, Standing.BROKEN, 3)


def test_a_book_that_is_asked_for_is_sent_unchanged(unit):
    unit.stream.watch(frozenset([SYMBOL, "nosuch"]), [SYMBOL, "nosuch"])
    assert [book.symbol for book in unit.apply()] == [SYMBOL]


@contextlib.contextmanager
def frozen(client):
    pid = client.info()["process_id"]
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


@pytest.mark.django_db(transaction=True)
def test_a_subscriber_gets_every_change_and_knows_when_its_book_is_stale(real_redis, monkeypatch):
    heard = []
    subscriber = MarketSubscriber(heard.append, heard.append)
    subscriber.watch([SYMBOL, "nosuch"])

    def wait_until(why_stale, symbol=SYMBOL):
        wait_for(lambda: symbol in subscriber.books and subscriber.books[symbol].why_stale == why_stale, why_stale)

    with subscriber.in_thread(), HandFeed() as feed:
        with held(feed.row):
            wait_for(lambda: feed_statuses()[0].state == "live", "the feed to be live")
            feed.send(definition())
            wait_until("")
            heard.clear()
            for number in range(1, 201):
                feed.send(add(number))
            feed.send(trade(7, "18.05"))
            wait_for(lambda: subscriber.books[SYMBOL].last)
            *books, sale, _ = [each for each in heard if each.symbol == SYMBOL]
            assert [book.bids[0].quantity for book in books] == list(range(1, 201))
            assert isinstance(sale, Sale)
            wait_until(NO_SNAPSHOT, "nosuch")

            monkeypatch.setattr(subscribing, "SILENCE_SECONDS", 0.6)
            with frozen(real_redis):
                wait_until(NO_REDIS)
                feed.send(add(201))
            wait_until("")
            wait_for(lambda: subscriber.books[SYMBOL].bids[0].quantity == 201)

            real_redis.publish(STREAM_PREFIX + SYMBOL, b"not a book")
            wait_for(
                lambda: any(getattr(each, "why_stale", "") == NO_SNAPSHOT for each in heard if each.symbol == SYMBOL)
            )
            feed.send(add(202))
            wait_for(lambda: not (book := subscriber.books[SYMBOL]).stale and book.bids[0].quantity == 202)
        wait_until(NO_HANDLER)
        subscriber.watch([])
        wait_for(lambda: not real_redis.pubsub_channels(f"{STREAM_PREFIX}*"))
