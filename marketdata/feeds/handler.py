"""The receive loop of a feed, and the threads that keep Redis and the disk away from it."""

import contextlib
import selectors
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

from cfedesk.protocols.options_feeds.market import OptionsMarket
from cfedesk.protocols.options_feeds.market_factory import new_market
from cfedesk.protocols.options_feeds.protocols import PITCH
from cfedesk.protocols.pitch.market import MarketUpdates
from cfedesk.protocols.sequenced_unit.feed import Feed
from marketdata.feeds.feed_coverage import FeedCoverage
from marketdata.feeds.models import SIDE_NAMES
from marketdata.feeds.plan import Plan
from marketdata.feeds.publisher import Publication, Writer
from marketdata.feeds.recorder import Recorder
from marketdata.feeds.reports import Reporter
from marketdata.feeds.sockets import Connection, Listener
from marketdata.feeds.streamer import Streamer
from marketdata.feeds.watcher import Watcher

_TICK_SECONDS = 0.005
_RECOVERY_TICK_SECONDS = 0.02
_GATHER_SECONDS = 0.001
"""A pause for packets to gather in. Waking for each one would cost more than handling it."""
_BEHIND_SECONDS = 1.0
_UPDATES_EVERY_SECONDS = 0.1
# The loop gives up the interpreter at every read. At the usual 5 ms, a busy neighbour would hold it to 200 a second.
_SWITCH_SECONDS = 0.0001


class Handler:
    """The feed handler: it receives a feed's packets, and keeps its units' books."""

    def __init__(self, plan: Plan, may_publish: Callable[[], bool]) -> None:
        self._plan = plan
        self.feed = Feed(
            {unit.number: unit.spin_server.credentials if unit.spin_server else None for unit in plan.units},
            plan.gap_proxy.credentials if plan.gap_proxy else None,
            partial(new_market, plan.protocol, plan.exchange, plan.keeps),
        )
        self._recorder = Recorder(plan.recording) if plan.recording else None
        self._writer = Writer(may_publish)
        self._streamer = Streamer(may_publish)
        self._stop = threading.Event()
        self._threads: list[Future[None]] = []
        self._updates = {unit.number: MarketUpdates() for unit in plan.units}
        self._updates_lock = threading.Lock()
        self._stored: list[tuple[int, list[str]]] = []
        self._watcher = None if plan.protocol == PITCH else Watcher()
        self._watched: frozenset[str] = frozenset()
        self._hearings: dict[int, FeedCoverage] = {}
        for number, unit in self.feed.units.items():
            unit.market.note_time(int(time.time()))
            if isinstance(unit.market, OptionsMarket):
                unit.market.awaits_storage = True
            else:
                unit.market.reports_trades = True
                self._hearings[number] = FeedCoverage(unit)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Open the feed's sockets for the length of the block. Raises CannotListen."""
        with contextlib.ExitStack() as stack:
            selector = stack.enter_context(selectors.DefaultSelector())
            listeners = self._listen(selector, stack)
            connections = self._connections(selector)
            for connection in connections:
                stack.callback(connection.close)
            publications = [
                Publication(
                    self.feed.units[unit.number],
                    Reporter(self._plan, unit, self.feed, listeners, self._recorder),
                    self._streamer.add(self.feed.units[unit.number].market),
                )
                for unit in self._plan.units
            ]
            stack.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(_SWITCH_SECONDS)
            pool = stack.enter_context(ThreadPoolExecutor(5, "feed"))
            stack.callback(self._writer.batches.put, None)
            stack.callback(self._streamer.stop)
            stack.callback(self._stop.set)
            self._threads = [pool.submit(self._receive, selector, connections, publications)]
            self._threads.append(pool.submit(self._writer.run))
            self._threads.append(pool.submit(self._streamer.run))
            if self._watcher:
                self._threads.append(pool.submit(self._watcher.run, self._stop))
            if self._recorder:
                self._threads.append(pool.submit(self._recorder.run, self._stop))
            yield

    def raise_if_failed(self) -> None:
        for thread in self._threads:
            if thread.done():
                thread.result()

    def take_updates(self) -> dict[int, MarketUpdates]:
        with self._updates_lock:
            updates, self._updates = self._updates, {number: MarketUpdates() for number in self._updates}
        return updates

    def confirm(self, unit: int, symbols: list[str]) -> None:
        """Say that these definitions are stored, so that their books may be published."""
        with self._updates_lock:
            self._stored.append((unit, symbols))

    def _listen(self, selector: selectors.BaseSelector, stack: contextlib.ExitStack) -> dict[str, Listener]:
        listeners: dict[str, Listener] = {}
        for planned in self._plan.units:
            unit = self.feed.units[planned.number]
            sides = dict(zip(planned.addresses, SIDE_NAMES, strict=False))
            for address in (*planned.addresses, *planned.gap_addresses):
                if address not in listeners:
                    listener = listeners[address] = Listener(
                        address, self._plan.interface, self._recorder, self._streamer.deliver
                    )
                    selector.register(stack.enter_context(listener.socket), selectors.EVENT_READ, listener)
                listeners[address].channel.carry(unit, unit.arbiter.side(sides[address]) if address in sides else None)
        return listeners

    def _connections(self, selector: selectors.BaseSelector) -> list[Connection]:
        connections = [
            Connection(self.feed.spin_links[unit.number], unit.spin_server.address, selector)
            for unit in self._plan.units
            if unit.spin_server
        ]
        if self.feed.gap_link and self._plan.gap_proxy:
            connections.append(Connection(self.feed.gap_link, self._plan.gap_proxy.address, selector))
        return connections

    def _receive(
        self, selector: selectors.BaseSelector, connections: list[Connection], publications: list[Publication]
    ) -> None:
        emptied_at = ticked_at = updates_at = time.monotonic()
        while not self._stop.is_set():
            ready = selector.select(self._seconds_to_wait(publications))
            now = time.monotonic()
            behind = now - emptied_at > _BEHIND_SECONDS
            if all([key.data.read(now) for key, _ in ready]):  # noqa: C419 - every socket is read
                emptied_at = now
                if behind:  # The kernel may have dropped the newest packets, and only a fresh one can show that.
                    for unit in self.feed.units.values():
                        unit.mark_stale()
            if now - ticked_at >= _TICK_SECONDS:
                ticked_at = now
                self.feed.poll(now)
                for connection in connections:
                    connection.poll(now)
            for publication in publications:
                if batch := publication.take_batch(now, behind=behind):
                    self._writer.batches.put(batch)
            if self._watcher and self._watcher.symbols is not self._watched:
                self._watched = self._watcher.symbols
                for unit in self.feed.units.values():
                    unit.market.watch(self._watcher, self._watched)
            self._streamer.poll(now)
            if now - updates_at >= _UPDATES_EVERY_SECONDS:
                updates_at = now
                self._hand_over_updates()
                if not behind:
                    self._note_coverage(now)
            if ready and emptied_at == now:
                time.sleep(_GATHER_SECONDS)
        self._hand_over_updates()

    def _seconds_to_wait(self, publications: list[Publication]) -> float:
        """Return how long to wait for a packet.

        Only recovery has timers that cannot wait for the next publication.
        """
        if self.feed.is_recovering:
            return _RECOVERY_TICK_SECONDS
        now = time.monotonic()
        return min((each.seconds_to_wait(now) for each in publications), default=_UPDATES_EVERY_SECONDS)

    def _hand_over_updates(self) -> None:
        with self._updates_lock:
            for number, unit in self.feed.units.items():
                self._updates[number].add(unit.market.take_updates())
                unit.market.note_time(int(time.time()))
            while self._stored:
                number, symbols = self._stored.pop()
                if isinstance(market := self.feed.units[number].market, OptionsMarket):
                    market.confirm(symbols)

    def _note_coverage(self, now: float) -> None:
        with self._updates_lock:
            for number, hearing in self._hearings.items():
                self._updates[number].spans |= hearing.span(now, time.time())
