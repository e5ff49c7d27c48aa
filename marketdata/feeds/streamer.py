"""Publishing each change of a book, and each trade, while something subscribes to its symbol."""

import contextlib
import json
import logging
import queue
import secrets
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import cast

import redis

from cfedesk.infra import bus
from cfedesk.protocols.pitch.market import UnitMarket
from cfedesk.protocols.pitch.statistics import Sale
from cfedesk.protocols.sequenced_unit.feed import Channel
from marketdata.snapshots.keys import BOOK_REQUESTS, HEARTBEATS, STREAM_PREFIX, TRADE_MARK
from marketdata.snapshots.schemas import LIVE, MARKET, SALE, Market, UnitReport, take_snapshot

logger = logging.getLogger(__name__)

_SINGLE_PACKETS_A_SECOND = 5000
"""A packet costs far more alone than in a burst. Beyond these, books are published after each burst."""
_HEARTBEAT_SECONDS = 0.4
_LOOK_SECONDS = 0.1
_CENSUS_SECONDS = 1.0
_MOST_WAITING = 10_000

Update = Market | Sale | str
"""A book, a trade, or the run of a unit that is still being handled."""


class UnitStream:
    """One unit's changes, for subscribers and then for the snapshots. Only the receive loop uses it."""

    def __init__(self, market: UnitMarket, send: Callable[[Update], None]) -> None:
        self._market = market
        self._send = send
        self._run = secrets.token_hex(8)
        self._why_stale = "The feed's handler is starting."
        self._watched: frozenset[str] = frozenset()
        self._due: set[str] = set()
        self._sent: dict[str, Market] = {}
        self._changed: set[str] = set()

    def watch(self, symbols: frozenset[str], requested: Iterable[str]) -> None:
        """Publish these symbols only. The books of those requested are sent even if they have not changed."""
        self._market.watch(self, symbols)
        kept = symbols.intersection(self._sent).difference(requested)
        self._sent = {symbol: self._sent[symbol] for symbol in kept}
        self._due = set(filter(self._market.lists, symbols - kept)) | (self._due & symbols)
        self._watched = symbols
        self._market.on_sale = self._on_sale if symbols else None

    def note(self, report: UnitReport) -> None:
        why_stale = "" if report.state == LIVE else report.detail
        if why_stale != self._why_stale:
            self._why_stale = why_stale
            self._due.update(self._sent)
            self.publish()

    def take_changed(self) -> set[str]:
        """The symbols that have changed since the last call."""
        self.publish()
        changed, self._changed = self._changed, set()
        return changed

    def publish(self) -> None:
        market = self._market
        if market.books.in_transaction:
            if self._why_stale:  # The transaction's end may never come.
                self._mark_stale()
            return
        changed = market.take_changed()
        self._changed |= changed
        if due := self._due | (self._watched & changed):
            self._due, now = set(), market.time
            for symbol in due:
                self._publish_book(symbol, now)

    def heartbeat(self) -> None:
        if self._sent:
            self._send(self._run)

    def _publish_book(self, symbol: str, now: int) -> None:
        book = take_snapshot(self._market, symbol, run=self._run, time=now, queues=False).market
        book.why_stale = self._why_stale
        last = self._sent.get(symbol)
        if last is None or replace(last, time=now) != book:
            self._sent[symbol] = book
            self._send(book)

    def _mark_stale(self) -> None:
        for symbol, last in self._sent.items():
            if not last.stale:
                self._due.add(symbol)
                self._sent[symbol] = replace(last, why_stale=self._why_stale)
                self._send(self._sent[symbol])

    def _on_sale(self, sale: Sale) -> None:
        if sale.symbol in self._watched:
            self._send(replace(sale))


class Streamer:
    """A feed's unit streams, and the thread that learns from Redis what is watched and sends it the updates."""

    def __init__(self, may_publish: Callable[[], bool]) -> None:
        self._may_publish = may_publish
        self._units: list[UnitStream] = []
        self._updates: queue.SimpleQueue[Update | None] = queue.SimpleQueue()
        self._interest: queue.SimpleQueue[tuple[frozenset[str], frozenset[str]]] = queue.SimpleQueue()
        self._is_watched = self._stopped = False
        self._heartbeat_at = 0.0
        self._second = self._single_packets = 0

    def add(self, market: UnitMarket) -> UnitStream:
        self._units.append(UnitStream(market, self._updates.put))
        return self._units[-1]

    def deliver(self, channel: Channel, packets: list[bytes], now: float) -> None:
        """Give a channel its packets, and publish what each changes."""
        if not self._is_watched:
            channel.receive_burst(packets, now)
            return
        if int(now) != self._second:
            self._second, self._single_packets = int(now), 0
        self._single_packets += len(packets)
        singly = self._single_packets <= _SINGLE_PACKETS_A_SECOND
        for burst in [[packet] for packet in packets] if singly else [packets]:
            channel.receive_burst(burst, now)
            for unit in self._units:
                unit.publish()

    def poll(self, now: float) -> None:
        """Call at each turn of the receive loop, so that the heartbeats stop if it does."""
        while not self._interest.empty():
            watched, requested = self._interest.get()
            self._is_watched = bool(watched)
            for unit in self._units:
                unit.watch(watched, requested)
        if not self._is_watched:
            return
        for unit in self._units:
            unit.publish()
        if now >= self._heartbeat_at:
            self._heartbeat_at = now + _HEARTBEAT_SECONDS
            for unit in self._units:
                unit.heartbeat()

    def stop(self) -> None:
        self._stopped = True
        self._updates.put(None)

    def run(self) -> None:
        while not self._stopped:
            try:
                self._serve()
            except redis.RedisError as error:
                logger.debug("Books cannot be streamed: %s", error)
            # Updates have been lost, so each book is sent afresh when it is next found to be watched.
            self._interest.put((frozenset(), frozenset()))
            resume_at = time.monotonic() + _HEARTBEAT_SECONDS
            while not self._stopped and (time.monotonic() < resume_at or not self._updates.empty()):
                self._take_updates()

    def _serve(self) -> None:
        """Returns when stopped, when the lease is in doubt, or when Redis is too slow for the updates."""
        client = bus.redis_client()
        watched: frozenset[str] = frozenset()
        census_at = 0.0
        with contextlib.closing(client.pubsub()) as requests:
            requests.subscribe(BOOK_REQUESTS)
            while True:
                updates = self._take_updates()
                if self._stopped or len(updates) >= _MOST_WAITING or not self._may_publish():
                    return
                pipeline = client.pipeline(transaction=False)
                for update in updates:
                    pipeline.publish(*_encode(update))
                pipeline.execute()
                requested: set[str] = set()
                while request := requests.get_message():
                    requested.update(json.loads(request["data"]) if request["type"] == "message" else ())
                if requested or time.monotonic() >= census_at:
                    census_at = time.monotonic() + _CENSUS_SECONDS
                    before, watched = watched, _watched_symbols(client)
                    if requested or watched != before:
                        self._interest.put((watched, frozenset(requested)))

    def _take_updates(self) -> list[Update]:
        taken: list[Update | None] = []
        with contextlib.suppress(queue.Empty):
            taken.append(self._updates.get(timeout=_LOOK_SECONDS))
            taken += [self._updates.get() for _ in range(self._updates.qsize())]
        return [update for update in taken if update is not None]


def _watched_symbols(client: redis.Redis) -> frozenset[str]:
    """Redis forgets a subscription when its connection ends, so a dead subscriber costs nothing."""
    channels = cast(list[bytes], client.pubsub_channels(f"{STREAM_PREFIX}*"))
    return frozenset(channel.decode().removeprefix(STREAM_PREFIX) for channel in channels)


def _encode(update: Update) -> tuple[str, bytes]:
    if isinstance(update, str):
        return HEARTBEATS, update.encode()
    if isinstance(update, Sale):
        return STREAM_PREFIX + update.symbol, TRADE_MARK + SALE.dump_json(update)
    return STREAM_PREFIX + update.symbol, MARKET.dump_json(update)
