"""A trailing stop: a stop limit that follows the market one way."""

import math
from typing import Any, Literal

from pydantic import Field

from orders.algos.machines.protection import (
    ExitPrices,
    Protection,
    ProtectionState,
    ProtectionTicket,
    exit_orders,
    position_to_protect,
    reaches,
    require_not_through,
)
from orders.algos.machines.tickets import Lookup, Plan, SomeTicks, Ticks
from orders.algos.machines.view import Book, Contract
from orders.domain.algo_status import STOP
from orders.domain.refusals import Refused
from orders.domain.terms import Side


class TrailingStopTicket(ProtectionTicket):
    """A stop limit on `side` that follows the market."""

    kind: Literal["trailing_stop"] = "trailing_stop"
    trail_ticks: SomeTicks = Field(description="From the best price since entry to the stop.")
    limit_ticks: Ticks = Field(description="From the stop to its limit.")


class TrailingStopState(ProtectionState):
    """The state of a trailing stop."""

    best: int = 0
    """For a sell, the highest trade or bid since entry. For a buy, the lowest trade or offer."""
    step_away: int = 0
    """One tick, signed from the market toward the stop."""


class TrailingStop(Protection[TrailingStopTicket, TrailingStopState]):
    """Its stop never moves back by itself."""

    kind, title = "trailing_stop", "trailing stop"
    ticket_type, state_type = TrailingStopTicket, TrailingStopState
    amendable = frozenset({"quantity", "cross_ticks", "trail_ticks", "limit_ticks"})

    @classmethod
    def plan(
        cls, ticket: TrailingStopTicket, state: TrailingStopState, lookup: Lookup, before: TrailingStopTicket | None
    ) -> Plan:
        contract, side, quantity = position_to_protect(ticket, state, lookup, before)
        book = lookup.book(contract.symbol)
        if not before:
            state.best, state.step_away = _starting_price(contract, book, side), side.sign * contract.tick
        prices = _prices(ticket, state)
        if not before or before.trail_ticks != ticket.trail_ticks:
            require_not_through(lookup, contract, side, prices.stop)
        ticket = ticket.model_copy(update={"symbol": contract.symbol, "side": side, "quantity": quantity})
        orders = exit_orders(contract, side, quantity, prices)
        return Plan(ticket, contract.symbol, side, quantity, orders, book.middle, covers=quantity)

    @classmethod
    def amendment_for(
        cls, ticket: TrailingStopTicket, state: TrailingStopState, role: str, price: int | None, stop_price: int | None
    ) -> dict[str, Any]:
        def ticks(start: int, end: int) -> int:
            if (end - start) % state.step_away:
                raise Refused("Tick: that price is not on the tick.")
            return (end - start) // state.step_away

        if stop_price is None and price is not None and not (state.fired or state.through_since):
            return {"trail_ticks": ticks(state.best, price) - ticket.limit_ticks}
        stop = _prices(ticket, state).stop if stop_price is None else stop_price
        return {"trail_ticks": ticks(state.best, stop)} | ({} if price is None else {"limit_ticks": ticks(stop, price)})

    @property
    def prices(self) -> ExitPrices:
        return _prices(self.ticket, self.state)

    def step(self) -> None:
        state, book, child = self.state, self.book(self.ticket.symbol), self.child(STOP)
        if book.why_unusable:
            self.suspend(f"The stop is not trailing. {book.why_unusable}")
        elif not (self.paused or state.fired or state.asks or (child and child.is_triggered)):
            self._trail(book)
        super().step()
        if self.quiet_range and self.cover:
            low, high = self.quiet_range
            self.sleep_between(low if low > -math.inf else state.best - 1, high if high < math.inf else state.best + 1)

    def _trail(self, book: Book) -> None:
        side, symbol, state = self.exit_side, self.ticket.symbol, self.state
        books = (each for each in (*self.view.ticks.get(symbol, ()), book) if not each.why_unusable)
        prices = [*(each.best(side.opposite) for each in books), *(t.price for t in self.view.trades.get(symbol, ()))]
        for price in prices:
            if price is not None and not reaches(price, side, state.best):
                state.best = self.contract.round(price, side.opposite)

    def _touched(self, book: Book) -> bool:
        """The stop has just moved, and prices from before the move do not count against it."""
        if self.state.best == self.memory.state.get("best"):
            return super()._touched(book)
        return not book.why_unusable and reaches(book.best(self.exit_side), self.exit_side, self.prices.stop)


def _prices(ticket: TrailingStopTicket, state: TrailingStopState) -> ExitPrices:
    stop = state.best + state.step_away * ticket.trail_ticks
    return ExitPrices(stop, stop + state.step_away * ticket.limit_ticks)


def _starting_price(contract: Contract, book: Book, side: Side) -> int:
    """The last trade, kept within the best bid and offer."""
    if book.why_unusable:
        raise Refused(f"A trailing stop needs a live market in {contract.name}. {book.why_unusable}")
    bid, ask = book.top
    price = book.best(side.opposite) if book.last is None else book.last
    if price is None:
        raise Refused(f"A trailing stop needs a price to follow, and {contract.name} has none.")
    price = price if bid is None else max(price, bid)
    return contract.round(price if ask is None else min(price, ask), side.opposite)
