"""A roll: moving a position to another expiry, through their calendar spread and that of their TAS contracts."""

import math
from typing import Any, Literal

from pydantic import Field

from orders.algos.machines.base import Progress
from orders.algos.machines.commands import Place
from orders.algos.machines.sizing import Sizing, SizingState, price_text
from orders.algos.machines.tickets import AlgoPrice, AlgoTicket, AnySide, Lookup, Plan
from orders.algos.machines.view import Contract
from orders.domain.algo_status import AlgoStatus
from orders.domain.input_types import Count, Quantity, Text
from orders.domain.refusals import Refused
from orders.domain.terms import Side

SPREAD, TAS = "spread", "tas"


class RollTicket(AlgoTicket):
    """A position in `symbol`, to be moved to the expiry `to`."""

    kind: Literal["roll"] = "roll"
    symbol: Text
    to: Text
    side: AnySide | None = Field(None, description="That which closes `symbol`. Left out, the position gives it.")
    quantity: Quantity | None = Field(None, description="Left out, all that is not already being rolled.")
    price: AlgoPrice | None = Field(None, description="The listed spread's limit. Left out, the middle of its market.")
    tas_quantity: Count = Field(0, description="How much of `quantity` goes through the TAS spread.")
    tas_price: AlgoPrice = Field(0, description="The TAS spread's limit, as a difference from the settlements.")


class RollState(SizingState):
    """The state of a roll."""

    routes: dict[str, tuple[str, Side]] = {}
    """By role, the spread and the side of it that closes the position."""
    closed_elsewhere: int = 0
    """How much of its quantity the position no longer has."""


class Roll(Sizing[RollTicket, RollState]):
    """Both children draw on one remainder, and neither grows until the other has made room."""

    kind, title = "roll", "roll"
    ticket_type, state_type = RollTicket, RollState
    amendable = frozenset({"quantity", "price", "tas_quantity", "tas_price"})
    follows_position = True

    @classmethod
    def plan(cls, ticket: RollTicket, state: RollState, lookup: Lookup, before: RollTicket | None) -> Plan:
        held, to = _future(lookup, ticket.symbol), _future(lookup, ticket.to)
        if held.symbol == to.symbol:
            raise Refused(f"to: the position is already in {to.name}.")
        spread = lookup.spread(held.symbol, to.symbol)
        closing, quantity = _side_and_quantity(ticket, state, lookup, held, before)
        if ticket.tas_quantity > quantity:
            raise Refused(f"tas_quantity: it is part of the quantity, which is {quantity:,}.")
        side, arrival = _side_of(spread, held, closing), lookup.book(spread.symbol).middle
        state.routes[SPREAD], price = (spread.symbol, side), ticket.price
        if price is None and arrival is not None:
            price = spread.round(arrival, side)
        if price is None and ticket.tas_quantity < quantity:
            raise Refused(f"price: give one, since {spread.name} has no live market.")
        if ticket.tas_quantity > (before.tas_quantity if before else 0):
            held_tas = lookup.tas(held.symbol)
            tas_spread = lookup.spread(held_tas.symbol, lookup.tas(to.symbol).symbol)
            state.note_tas_close(held_tas, lookup)
            state.routes[TAS] = (tas_spread.symbol, _side_of(tas_spread, held_tas, closing))
        orders = [Place(SPREAD, spread.symbol, side, quantity - ticket.tas_quantity, price or 0)]
        if TAS in state.routes:
            orders.append(Place(TAS, *state.routes[TAS], ticket.tas_quantity, ticket.tas_price))
        chosen = {"symbol": held.symbol, "to": to.symbol, "side": closing, "quantity": quantity, "price": price}
        watched = [held.symbol, to.symbol]
        return Plan(ticket.model_copy(update=chosen), spread.symbol, side, quantity, orders, arrival, watched)

    @classmethod
    def amendment_for(
        cls, ticket: RollTicket, state: RollState, role: str, price: int | None, stop_price: int | None
    ) -> dict[str, Any]:
        return {} if price is None else {"tas_price" if role == TAS else "price": price_text(price)}

    def step(self) -> None:
        self.sleep_between(-math.inf, math.inf)
        self._follow_position()
        ticket, left, has_closed = self.ticket, self._left, self.tas_has_closed()
        by_tas = 0 if has_closed else min(max(ticket.tas_quantity - self.fills(TAS).traded, 0), left)
        closed = f"{self.state.closed_elsewhere:,} of the position were closed by other orders."
        if not left and self.state.closed_elsewhere:
            self.finish(closed, AlgoStatus.DONE if self.fills().traded else AlgoStatus.CANCELLED)
        elif not left:
            self.finish()
        elif has_closed and ticket.price is None:
            self.give_up("TAS has closed", left)
        else:
            if self.state.closed_elsewhere:
                self.note(closed)
            if has_closed and ticket.tas_quantity > self.fills(TAS).traded:
                self.note("TAS has closed, so the spread works the rest.")
            self._work(TAS, by_tas, ticket.tas_price, beside=SPREAD)
            self._work(SPREAD, left - by_tas, ticket.price, beside=TAS)

    def progress(self) -> Progress:
        """A TAS price is a difference from settlements not yet known, so it stays out of the average."""
        return Progress(self.fills().net, self.fills(SPREAD).average_price, self.live())

    def details(self) -> dict[str, Any]:
        contracts, tas = self.view.contracts, self.fills(TAS)
        return {
            "from": self.ticket.symbol,
            "from_name": contracts[self.ticket.symbol].name,
            "to_name": contracts[self.ticket.to].name,
            "remaining": self._left,
            "spread_filled": self.fills(SPREAD).net,
            "tas_filled": tas.net,
            "tas_average_price": price_text(tas.average_price),
        }

    @property
    def _left(self) -> int:
        return max((self.ticket.quantity or 0) - self.state.closed_elsewhere - self.fills().traded, 0)

    def _follow_position(self) -> None:
        """It follows the position down, and never back up."""
        assert self.ticket.side
        held = max(self.view.positions[self.ticket.symbol] * -self.ticket.side.sign, 0)
        self.state.closed_elsewhere += max(self._left - held, 0)

    def _work(self, role: str, wanted: int, price: int | None, *, beside: str) -> None:
        if role in self.state.routes and price is not None:
            room = max(self._left - self.live(beside), self.live(role))
            self.work(Place(role, *self.state.routes[role], min(wanted, room), price))


def _future(lookup: Lookup, typed: str) -> Contract:
    if (contract := lookup.contract(typed)).legs or contract.is_tas:
        raise Refused(f"A roll is from one future to another, and {contract.name} is a spread or TAS.")
    return contract


def _side_of(spread: Contract, leg: Contract, side: Side) -> Side:
    """Return the side of a spread that trades one of its legs on this side."""
    return side if dict(spread.legs)[leg.symbol] > 0 else side.opposite


def _side_and_quantity(
    ticket: RollTicket, state: RollState, lookup: Lookup, held: Contract, before: RollTicket | None
) -> tuple[Side, int]:
    if before and before.side and before.quantity and (ticket.quantity or before.quantity) <= before.quantity:
        quantity = ticket.quantity or before.quantity
        state.closed_elsewhere = max(state.closed_elsewhere - (before.quantity - quantity), 0)
        return before.side, quantity
    if not (position := lookup.position(held.symbol)):
        raise Refused(f"The account has no position in {held.name} to roll.")
    closing = Side.closing(position)
    holding = f"is {'long' if position > 0 else 'short'} {abs(position):,} {held.name}"
    if ticket.side not in (None, closing):
        raise Refused(f"side: the account {holding}, so a roll {closing.value}s that. Or leave the side out.")
    rolling, already = lookup.rolling(held.symbol), before.quantity or 0 if before else 0
    quantity = ticket.quantity or abs(position) - rolling
    if not 0 < quantity - already <= abs(position) - rolling:
        raise Refused(f"quantity: the account {holding}{f', and is already rolling {rolling:,}' * bool(rolling)}.")
    return closing, quantity
