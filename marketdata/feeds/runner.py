"""Running a feed: its lease, its settings and its writes to the database. The handler's threads do the rest."""

import contextlib
import logging
import time
from collections import defaultdict
from collections.abc import Callable

import redis
from django.db import connection, transaction

from cfedesk.infra import bus, leases
from cfedesk.infra.outages import DATABASE_AWAY
from cfedesk.protocols.options_feeds.protocols import PITCH, US_PROTOCOLS
from cfedesk.protocols.pitch.market import MarketUpdates
from marketdata.feeds.definitions import DefinitionWriter
from marketdata.feeds.handler import Handler
from marketdata.feeds.models import Feed
from marketdata.feeds.plan import Plan, load_plan
from marketdata.feeds.sockets import CannotListen
from marketdata.history.store import next_chunk, store_updates, stored_bars
from marketdata.instruments.calendar import current_trade_date
from marketdata.snapshots.keys import list_topic, report_key, unit_key
from marketdata.snapshots.schemas import UnitReport
from marketdata.snapshots.writer import write_report

logger = logging.getLogger(__name__)

FAILED = "failed"
_PAUSE_SECONDS = 0.2
_BETWEEN_CHUNKS_SECONDS = 0.02
_BARS_EVERY_SECONDS = 2.0
_RETRY_SECONDS = 1.0


def run_feed(feed_id: int, should_stop: Callable[[], bool]) -> None:
    """Run a feed until told to stop, or until it is disabled or deleted. Returns at once if it is held elsewhere."""
    feed = Feed.objects.filter(pk=feed_id, enabled=True).first()
    holding = leases.acquire(feed.lease_name) if feed else None
    if holding is None:
        return
    try:
        FeedRunner(feed_id, holding, should_stop).run()
    except leases.LeaseLost:
        logger.warning("Feed %s has been taken over by another worker.", feed)
    finally:
        holding.release()


class FeedRunner:
    """Runs one feed's handler for as long as this process has its lease."""

    def __init__(self, feed_id: int, holding: leases.LeaseHandle, should_stop: Callable[[], bool]) -> None:
        self._feed_id = feed_id
        self._holding = holding
        self._should_stop = should_stop
        self._unstored: defaultdict[int, MarketUpdates] = defaultdict(MarketUpdates)
        self._bars_at = self._planned_at = time.monotonic()
        self._definitions: DefinitionWriter | None = None
        self._fault = ""

    def run(self) -> None:
        while not self._should_stop() and (plan := load_plan(self._feed_id)):
            try:
                self._follow(plan)
            except CannotListen as error:
                self._show_fault(plan, str(error))

    def _follow(self, plan: Plan) -> None:
        """Run the feed until its plan changes."""
        if plan.fault:
            raise CannotListen(plan.fault)
        handler = Handler(plan, may_publish=lambda: self._holding.certain)
        self._definitions = None if plan.protocol == PITCH else DefinitionWriter(plan, self._holding.renew)
        for number, unit in handler.feed.units.items():
            if plan.protocol not in US_PROTOCOLS:
                unit.market.trade_date = today = current_trade_date(number)
                for symbol, minute, bar in stored_bars(number, today) if plan.protocol == PITCH else ():
                    unit.market.tape.restore(symbol, minute, bar)
        with handler.running():
            self._fault = ""
            while not self._should_stop() and self._attend(handler, plan):
                handler.raise_if_failed()
                has_more = any(updates.messages or updates.definitions for updates in self._unstored.values())
                time.sleep(_BETWEEN_CHUNKS_SECONDS if has_more else _PAUSE_SECONDS)
        self._withdraw(plan)
        self._collect(handler)
        for updates in self._unstored.values():
            if updates.definitions:  # They may be too many to wait for, and the next handler fetches them again.
                updates.definitions.clear()
                updates.messages.clear()
        while any(self._unstored.values()):
            self._store(with_bars=True)

    def _attend(self, handler: Handler, plan: Plan) -> bool:
        """Do what needs the database. False once the plan is out of date."""
        now = time.monotonic()
        self._collect(handler)
        try:
            if self._holding.due:
                self._renew()
            self._store_definitions(handler)
            self._store(with_bars=now - self._bars_at >= _BARS_EVERY_SECONDS)
            if now - self._planned_at >= _RETRY_SECONDS:
                self._planned_at = now
                return load_plan(self._feed_id) == plan
        except DATABASE_AWAY as error:
            logger.warning("The feed's updates must wait for the database: %s", error)
            connection.close()
            time.sleep(_RETRY_SECONDS)
        return True

    def _renew(self) -> None:
        """Renew the feed's lease, in a transaction.

        Only a transaction has a turn among SQLite's writers. A bare statement would starve behind busy ports.
        """
        with transaction.atomic():
            self._holding.renew()

    def _collect(self, handler: Handler) -> None:
        for unit, updates in handler.take_updates().items():
            self._unstored[unit].add(updates)

    def _store_definitions(self, handler: Handler) -> None:
        """One transaction at most, so that orders get their turn at the database."""
        if self._definitions is None:
            return
        for unit, updates in self._unstored.items():
            if stored := self._definitions.store_some(unit, updates):
                handler.confirm(unit, stored)
                return
        self._definitions.delete_some()

    def _store(self, *, with_bars: bool) -> None:
        for unit, updates in self._unstored.items():
            if not updates.definitions and (chunk := next_chunk(updates, with_bars=with_bars)):
                with transaction.atomic():
                    self._holding.renew()
                    store_updates(unit, chunk)
                updates.remove(chunk)
        if with_bars and not any(updates.bars or updates.trades for updates in self._unstored.values()):
            self._bars_at = time.monotonic()

    def _show_fault(self, plan: Plan, fault: str) -> None:
        self._renew()
        with contextlib.suppress(redis.RedisError):
            for unit in plan.units:
                report = UnitReport(
                    feed_id=plan.feed_id, venue=plan.venue, unit=unit.number, state=FAILED, detail=fault
                )
                write_report(bus.redis_client(), report)
        if fault != self._fault:
            self._fault = fault
            logger.warning("%s", fault)
            bus.wake(bus.STATUS_TOPIC)
        time.sleep(_RETRY_SECONDS)

    def _withdraw(self, plan: Plan) -> None:
        """Have the books shown as stale now, without waiting for their reports to expire."""
        if self._holding.certain and plan.units:
            with contextlib.suppress(redis.RedisError):
                bus.redis_client().delete(*(report_key(unit_key(plan.venue, unit.number)) for unit in plan.units))
            bus.wake(bus.STATUS_TOPIC, list_topic(plan.protocol != PITCH))
