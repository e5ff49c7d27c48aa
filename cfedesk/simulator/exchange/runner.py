"""The paper exchange, running in an asyncio loop."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import Any, Self

from cfedesk.simulator.config import ExchangeConfig
from cfedesk.simulator.core.clock import Clock
from cfedesk.simulator.core.store import Store
from cfedesk.simulator.errors import ExchangeError
from cfedesk.simulator.exchange import operations
from cfedesk.simulator.exchange.clearing import restatements
from cfedesk.simulator.exchange.control.commands import parse_command
from cfedesk.simulator.exchange.control.socket import control_socket
from cfedesk.simulator.exchange.servers import Servers
from cfedesk.simulator.exchange.settlements import SettlementSchedule
from cfedesk.simulator.exchange.traders import STEP_SECONDS, BackgroundTraders
from cfedesk.simulator.exchange.venue import Venue

RESTART_PAUSE = 0.5
"""Between End of Session and sequence 1, so that no listener gets the two days' packets mixed."""


class Exchange:
    """A running paper exchange. `async with Exchange(config) as exchange` serves until the block ends."""

    def __init__(self, config: ExchangeConfig, time_source: Callable[[], int] | None = None) -> None:
        self.config = config
        self._clock = Clock(time_source)
        self._lock = asyncio.Lock()

    async def __aenter__(self) -> Self:
        async with contextlib.AsyncExitStack() as exit_stack:
            store = exit_stack.enter_context(contextlib.closing(Store(self.config.state_dir)))
            self._venue = venue = Venue(self.config, store, self._clock)
            for feed in venue.all_feeds:
                exit_stack.callback(feed.close)
            self._servers = exit_stack.enter_context(contextlib.closing(Servers(venue)))
            self._servers.bind(self.config)
            if self.config.control_socket:
                await exit_stack.enter_async_context(control_socket(self.config.control_socket, self.command))
            self._traders = None if self.config.quiet_market else BackgroundTraders(venue, self.config.seed)
            self._settlements = SettlementSchedule(venue)
            self._resume()
            exit_stack.callback(self._log_everybody_out)
            self._ticking = asyncio.create_task(self._tick_for_ever())
            exit_stack.push_async_callback(self._stop_ticking)
            self._exit_stack = exit_stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._exit_stack.aclose()
        await asyncio.sleep(0)  # Transports close their sockets in the loop's next round.

    async def serve_until(self, stop: asyncio.Event) -> None:
        """Return when `stop` is set, or when the exchange cannot go on. Leaving its block then raises the cause."""
        self._ticking.add_done_callback(lambda _: stop.set())
        await stop.wait()

    async def command(self, request: object) -> dict[str, Any]:
        """Answer a control command, as the control socket does."""
        answer: dict[str, Any] = {}
        async with self._lock:
            try:
                command = parse_command(request)
                with self._venue.unit_of_work():
                    answer = command.run(self._venue, self._servers)
                    if command.changes_state:
                        self._venue.state_changed()
                await self._settle()
            except ExchangeError as error:
                return {"ok": False, "error": str(error)}
        return {"ok": True} | answer

    def _resume(self) -> None:
        venue, configured = self._venue, {port.name for port in self.config.ports}
        with venue.unit_of_work():
            for name, port in list(venue.ports.items()):
                if name not in configured and port.configured:
                    venue.remove_port(port)
            operations.resume(venue)
            for changed in venue.overdue_changes:
                self._servers.set_port(changed)
            if self._traders:
                self._traders.step()
        self._check_and_update_listeners()

    def _check_and_update_listeners(self) -> None:
        if self._venue.failure:
            raise self._venue.failure
        self._servers.update_listeners()

    async def _settle(self) -> None:
        """Open or close the addresses that a unit of work affected, and finish a restart that it began."""
        self._check_and_update_listeners()
        if trade_date := self._venue.reopening:
            await asyncio.sleep(RESTART_PAUSE)
            with self._venue.unit_of_work():
                operations.open_day(self._venue, trade_date)
            self._check_and_update_listeners()

    async def _tick_for_ever(self) -> None:
        while True:
            await asyncio.sleep(STEP_SECONDS)
            async with self._lock:
                with self._venue.unit_of_work():
                    self._tick()
                await self._settle()

    def _tick(self) -> None:
        venue = self._venue
        if trade_date := operations.overdue_trade_date(venue):
            operations.close_day(venue, trade_date)
        operations.follow_schedule(venue)
        if self._traders:
            self._traders.step()
            self._settlements.tick()
        if venue.ledger.has_new_pending:
            restatements.restate_pending(venue)
        self._servers.tick()
        for feed in venue.all_feeds:
            feed.tick()
        for port in venue.ports.values():
            port.tick()
        for market in venue.us_markets.values():
            market.tick()
        venue.drop_copy.tick()
        venue.risk_resets.forget_closed(venue.clock.now)

    async def _stop_ticking(self) -> None:
        async with self._lock:
            self._ticking.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await self._ticking

    def _log_everybody_out(self) -> None:
        with self._venue.unit_of_work(is_last=True):
            for port in self._venue.ports.values():
                port.log_out("The exchange is stopping")
