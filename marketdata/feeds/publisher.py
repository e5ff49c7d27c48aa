"""Sending a unit's snapshots to Redis. The receive loop takes them and another thread writes them."""

import logging
import math
import queue
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import redis

from cfedesk.infra import bus
from cfedesk.protocols.sequenced_unit.unit import State, Unit
from marketdata.feeds.reports import BEHIND, Reporter
from marketdata.feeds.streamer import UnitStream
from marketdata.snapshots.keys import WATCH_SECONDS, WATCHED, list_topic, market_topic
from marketdata.snapshots.schemas import Snapshot, UnitReport, take_snapshot
from marketdata.snapshots.writer import withdraw_snapshots, write_report, write_snapshots

logger = logging.getLogger(__name__)

PUBLISH_EVERY_SECONDS = 0.1
_REPORT_EVERY_SECONDS = 0.4
"""While nothing changes."""
_SETTLE_SECONDS = 0.1
_LONGEST_TRANSACTION_SECONDS = 0.5
_LONGEST_PAUSE_SECONDS = 0.4
_REST_FOR_EACH_SECOND_OF_WORK = 6


@dataclass(frozen=True)
class Batch:
    """A unit's report and snapshots, to be written to Redis together."""

    publication: "Publication"
    report: UnitReport
    snapshots: list[Snapshot]
    also_wake: list[str]
    withdrawn: frozenset[str]
    """Options that are no longer watched, whose snapshots would be taken for current."""


class Publication:
    """One unit's publishing state. While `busy`, the writer owns the public attributes."""

    def __init__(self, unit: Unit, reporter: Reporter, stream: UnitStream) -> None:
        self.busy = False
        self.due_at = 0.0
        self.needs_everything = True
        self.watched: set[str] = set()
        """The futures whose queues are wanted."""
        self.market = unit.market
        self._unit = unit
        self._withdrawn: frozenset[str] = frozenset()
        self._reporter = reporter
        self._stream = stream
        self._run = secrets.token_hex(8)
        self._with_queues: set[str] = set()
        self._taken_at = self._reported_at = -math.inf
        self._words: tuple[str, str, list[str]] = ("", "", [])

    def seconds_to_wait(self, now: float) -> float:
        """Return the time until `take_batch` is worth calling again, should no packet come."""
        if self.busy:
            return PUBLISH_EVERY_SECONDS
        return self.due_at - now if now < self.due_at else PUBLISH_EVERY_SECONDS

    def take_batch(self, now: float, *, behind: bool) -> Batch | None:
        if self.busy or now < self.due_at:
            return None
        unit = self._unit
        state = BEHIND if behind else unit.state(now)
        mid_transaction = unit.market.books.in_transaction
        # Most gaps are filled by the other side within milliseconds, and are not worth a flash of warning.
        if state == State.RECOVERING and self._words[0] == State.LIVE and now < self.due_at + _SETTLE_SECONDS:
            return None
        if state == State.LIVE and mid_transaction:
            if now < self._taken_at + _LONGEST_TRANSACTION_SECONDS + _LONGEST_PAUSE_SECONDS:
                return None
            state = BEHIND
        changed = set() if mid_transaction else self._stream.take_changed()
        has_changed = changed or self.needs_everything or self.watched != self._with_queues or state != self._words[0]
        if not has_changed and now < self._reported_at + _REPORT_EVERY_SECONDS:
            return None
        report, self._reported_at = self._reporter.report(state, self._run, now), now
        self._stream.note(report)
        snapshots = [] if mid_transaction else self._take_snapshots(changed, now)
        self.busy = True
        return Batch(self, report, snapshots, self._topics_if_changed(report), self._withdrawn)

    def _take_snapshots(self, symbols: set[str], now: float) -> list[Snapshot]:
        market, taken = self._unit.market, time.time_ns()
        if market.on_request:
            watched = market.symbols()
            self._withdrawn = frozenset(symbols.union(self._withdrawn if self.needs_everything else ()) - watched)
            symbols &= watched
        if self.needs_everything:
            symbols |= market.symbols()
        elif newly_watched := self.watched - self._with_queues:
            symbols |= newly_watched & market.symbols()
        self.needs_everything, self._with_queues, self._taken_at = False, self.watched, now
        all_queues = market.on_request and market.has_orders
        return [
            take_snapshot(market, symbol, run=self._run, time=taken, queues=all_queues or symbol in self.watched)
            for symbol in symbols
        ]

    def _topics_if_changed(self, report: UnitReport) -> list[str]:
        before, self._words = self._words, (report.state, report.detail, report.warnings)
        if before == self._words:
            return []
        return [bus.STATUS_TOPIC, list_topic(self.market.on_request), *map(market_topic, self.market.symbols())]


class Writer:
    """Writes batches to Redis, on a thread of its own."""

    def __init__(self, may_write: Callable[[], bool]) -> None:
        self.batches: queue.SimpleQueue[Batch | None] = queue.SimpleQueue()
        """None ends the thread."""
        self._may_write = may_write
        self._failing = False

    def run(self) -> None:
        while batch := self.batches.get():
            began = time.thread_time()
            if not (self._may_write() and self._write(batch)):
                batch.publication.needs_everything = True
            # With a great many instruments changing, publish less often rather than starve the receive loop.
            rest = min((time.thread_time() - began) * _REST_FOR_EACH_SECOND_OF_WORK, _LONGEST_PAUSE_SECONDS)
            batch.publication.due_at = time.monotonic() + max(rest, PUBLISH_EVERY_SECONDS)
            batch.publication.busy = False

    def _write(self, batch: Batch) -> bool:
        """Write a batch, and return False if Redis may now lack some snapshot."""
        pipeline = bus.redis_client().pipeline(transaction=True)
        pipeline.time()
        pipeline.zrange(WATCHED, 0, -1, withscores=True)
        write_report(pipeline, batch.report)
        market = batch.publication.market
        withdraw_snapshots(pipeline, market.exchange, batch.withdrawn)
        topics = write_snapshots(pipeline, batch.report.key, batch.snapshots)
        try:
            (second, _), watched, previous_report, *_ = pipeline.execute()
            if not market.on_request:
                batch.publication.watched = _still_watched(watched, second)
        except redis.RedisError as error:
            if not self._failing:
                logger.warning("Market data cannot be published: %s", error)
            self._failing = True
            return False
        self._failing = False
        if wake := {*topics, *batch.also_wake}:
            bus.publish(*wake)
        return previous_report is not None


def _still_watched(watched: list[tuple[Any, float]], second: int) -> set[str]:
    current = {symbol.decode() for symbol, asked in watched if asked > second - WATCH_SECONDS}
    if len(current) < len(watched):
        bus.redis_client().zremrangebyscore(WATCHED, 0, second - WATCH_SECONDS)
    return current
