"""Subscribing to each change of some books, and to their trades.

A feed's handler publishes a symbol while its Redis channel has a subscriber, and sends a heartbeat for each unit.
Redis loses a message only with its connection, so a book is current for as long as its unit's heartbeats come and
Redis answers pings. An answer queues behind the updates, so it also shows that the subscriber is keeping up.
"""

import asyncio
import contextlib
import json
import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NoReturn

import redis
import redis.asyncio
from django.conf import settings

from cfedesk.infra.subscriptions import end_if_cancelled
from cfedesk.protocols.pitch.statistics import Sale
from marketdata.snapshots.keys import BOOK_REQUESTS, HEARTBEATS, STREAM_PREFIX, TRADE_MARK
from marketdata.snapshots.reader import NO_HANDLER, NO_REDIS, NO_SNAPSHOT
from marketdata.snapshots.schemas import MARKET, SALE, Market

logger = logging.getLogger(__name__)

SILENCE_SECONDS = 1.5
_FIRST_BOOK_SECONDS = 1.0
_TICK_SECONDS = 0.25


class MarketSubscriber:
    """Calls back with each book and trade of the watched symbols, and with the last book again when it turns stale."""

    def __init__(self, on_book: Callable[[Market], object], on_trade: Callable[[Sale], object]) -> None:
        self.books: dict[str, Market] = {}
        self._on_book, self._on_trade = on_book, on_trade
        self._wanted: frozenset[str] = frozenset()
        self._dropped: set[str] = set()
        self._lock = threading.Lock()
        self._changed = asyncio.Event()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._awaited: dict[str, float] = {}
        """Since when each symbol has lacked a book from a handler that is still heard."""
        self._received_at: dict[str, float] = {}
        """By a unit's run."""
        self._answered_at = 0.0

    def watch(self, symbols: Iterable[str]) -> None:
        """Set all the symbols that are wanted. Any thread may call it."""
        wanted = frozenset(symbols)
        with self._lock:
            if wanted == self._wanted:
                return
            self._dropped |= self._wanted - wanted
            self._wanted = wanted
            if self._loop:
                self._loop.call_soon_threadsafe(self._changed.set)

    async def run(self) -> NoReturn:
        """Until cancelled. It holds a connection only while something is watched."""
        self._loop = asyncio.get_running_loop()
        try:
            while True:
                while not self._take_wanted():
                    await self._changed.wait()
                try:
                    await self._follow()
                except* (redis.RedisError, OSError) as errors:
                    logger.debug("Books cannot be received: %s", errors.exceptions[0])
                    self._mark_stale(self._take_wanted(), NO_REDIS)
                    await asyncio.sleep(_TICK_SECONDS)
                except* Exception:  # Ending here would leave the last books looking live.
                    logger.exception("An update of a book could not be taken.")
                    self._mark_stale(self._take_wanted(), NO_SNAPSHOT)
                    await asyncio.sleep(_TICK_SECONDS)
                end_if_cancelled()
        finally:
            with self._lock:
                self._loop = None

    @contextlib.contextmanager
    def in_thread(self) -> Iterator[None]:
        """Run it, and its callbacks, on a thread of its own."""
        with contextlib.closing(asyncio.new_event_loop()) as loop:
            task = loop.create_task(self.run())
            thread = threading.Thread(target=loop.run_until_complete, args=[asyncio.wait([task])], name="books")
            thread.start()
            try:
                yield
            finally:
                loop.call_soon_threadsafe(task.cancel)
                thread.join()
            if not task.cancelled():
                task.result()

    def _take_wanted(self) -> frozenset[str]:
        self._changed.clear()
        with self._lock:
            wanted, dropped, self._dropped = self._wanted, self._dropped, set()
        for symbol in dropped:
            self.books.pop(symbol, None)
            self._awaited.pop(symbol, None)
        return wanted

    async def _follow(self) -> None:
        """Returns once nothing is watched."""
        pool = redis.asyncio.ConnectionPool.from_url(settings.REDIS_URL, protocol=2, socket_timeout=None)
        listening: Any = pool.make_connection()  # type: ignore[no-untyped-call]
        asking: Any = pool.make_connection()  # type: ignore[no-untyped-call]
        self._answered_at = time.monotonic()
        self._awaited = dict.fromkeys(self._awaited, self._answered_at)
        try:
            async with asyncio.timeout(SILENCE_SECONDS) as deadline, asyncio.TaskGroup() as tasks:
                await listening.send_command("SUBSCRIBE", HEARTBEATS)
                reader = tasks.create_task(self._read(listening, deadline))
                await self._keep_subscribed(listening, asking)
                reader.cancel()
        finally:
            await listening.disconnect(nowait=True)
            await asking.disconnect(nowait=True)

    async def _keep_subscribed(self, listening: Any, asking: Any) -> None:
        subscribed: frozenset[str] = frozenset()
        while wanted := self._take_wanted():
            for command, symbols in (("UNSUBSCRIBE", subscribed - wanted), ("SUBSCRIBE", wanted - subscribed)):
                if symbols:
                    await listening.send_command(command, *(STREAM_PREFIX + symbol for symbol in symbols))
            subscribed = wanted
            await listening.send_command("PING", str(time.monotonic()))
            self._check(wanted)
            if self._awaited:
                await asking.send_command("PUBLISH", BOOK_REQUESTS, json.dumps(list(self._awaited)))
                await asking.read_response()
            end_if_cancelled()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_TICK_SECONDS):
                    await self._changed.wait()

    def _check(self, wanted: frozenset[str]) -> None:
        for symbol in wanted - self.books.keys():
            self._awaited.setdefault(symbol, time.monotonic())
        now = self._answered_at  # All that was published before then has been read.
        for symbol in [symbol for symbol, since in self._awaited.items() if now - since > _FIRST_BOOK_SECONDS]:
            self._mark_stale([symbol], NO_HANDLER if symbol in self.books and self.books[symbol].run else NO_SNAPSHOT)
        if silent := {run for run, received_at in self._received_at.items() if now - received_at > SILENCE_SECONDS}:
            self._received_at = {
                run: received_at for run, received_at in self._received_at.items() if run not in silent
            }
            self._mark_stale([symbol for symbol, book in self.books.items() if book.run in silent], NO_HANDLER)

    def _mark_stale(self, symbols: Iterable[str], why: str) -> None:
        for symbol in symbols:
            self._awaited.setdefault(symbol, time.monotonic())
            last = self.books.get(symbol) or Market(symbol=symbol)
            if last.why_stale != why:
                self.books[symbol] = replace(last, why_stale=why)
                self._on_book(self.books[symbol])

    async def _read(self, connection: Any, deadline: asyncio.Timeout) -> NoReturn:
        loop = asyncio.get_running_loop()
        while True:
            kind, *rest = await connection.read_response()
            now = time.monotonic()
            if now - self._answered_at > SILENCE_SECONDS:
                raise redis.TimeoutError("The updates that wait to be read are old.")
            if kind == b"message":
                self._receive(rest[0].decode(), rest[1], now)
            elif kind == b"pong" and not deadline.expired():
                self._answered_at = float(rest[0])
                deadline.reschedule(loop.time() + self._answered_at + SILENCE_SECONDS - now)

    def _receive(self, channel: str, data: bytes, now: float) -> None:
        if channel == HEARTBEATS:
            self._received_at[data.decode()] = now
        elif channel.removeprefix(STREAM_PREFIX) not in self._wanted:
            return
        elif data.startswith(TRADE_MARK):
            self._on_trade(SALE.validate_json(data.removeprefix(TRADE_MARK)))
        else:
            book = MARKET.validate_json(data)
            self._received_at[book.run] = now
            self._awaited.pop(book.symbol, None)
            last = self.books.get(book.symbol)
            if last and last.exchange not in ("", book.exchange) and last.rank() < book.rank():
                return  # Several US exchanges have the series, and one's book is followed.
            if last is None or replace(last, time=book.time) != book:  # Another subscriber may have asked for it.
                self.books[book.symbol] = book
                self._on_book(book)
