"""A spreader: it quotes one leg of a synthetic spread, and hedges each fill in the others.

The quote leans on the prices that the other legs show. Those are stored with it, so a hedge needs no book, and pays up
from what its fill was quoted against, wherever the market has gone since. What a leg owes is counted from all the
quote's fills together, rounded down, which carries the fractions.
"""

import math
from fractions import Fraction
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, WithJsonSchema, model_validator

from orders.algos.machines.base import Progress
from orders.algos.machines.commands import Place
from orders.algos.machines.sizing import Sizing, SizingState, price_text
from orders.algos.machines.synthetic import Leg, depth_for, implied_book, spread_name, spread_price, weighted_legs
from orders.algos.machines.tickets import AlgoPrice, AlgoTicket, AnySide, Lookup, Plan, Ticks
from orders.algos.machines.view import Book, Child, Fills
from orders.domain.input_types import AnyCase, Form, Quantity, Text, Whole
from orders.domain.refusals import Refused
from orders.domain.terms import Side

QUOTE, LEGGED = "quote", "LEGGED"
LEGGED_AFTER_SECONDS = 2.0
_MOST_LEGS = 4
_HEDGES = frozenset(f"hedge {number + 1}" for number in range(_MOST_LEGS))


def closing_role(number: int, side: Side) -> str:
    """Return the role of an order by which a trader closes a leg's excess."""
    return f"{side.value} leg {number}"


class SpreaderLeg(Form):
    """One leg of a spreader."""

    symbol: Text
    ratio: Annotated[int, Field(ge=-1000, le=1000), Whole] = Field(1, description="Negative for a leg that is sold.")
    side: Annotated[Literal["buy", "sell"], AnyCase] | None = Field(
        None, exclude=True, description="In place of a sign."
    )

    @model_validator(mode="after")
    def _with_signed_ratio(self) -> Self:
        if not self.ratio:
            raise ValueError("its ratio cannot be 0")
        if self.side == "buy" and self.ratio < 0:
            raise ValueError("its side is buy, and its ratio is negative")
        return self.model_copy(update={"ratio": -abs(self.ratio), "side": None}) if self.side == "sell" else self


_Leg = Annotated[SpreaderLeg, WithJsonSchema(SpreaderLeg.model_json_schema())]
"""The API's schema has no component for it to refer to."""


class SpreaderTicket(AlgoTicket):
    """So many of a spread that the desk makes from its legs."""

    kind: Literal["spreader"] = "spreader"
    legs: list[_Leg] = Field(min_length=2, max_length=_MOST_LEGS)
    side: AnySide
    quantity: Quantity
    price: AlgoPrice = Field(
        description="The sum of each leg's price, ratio and multiplier, over the largest multiplier."
    )
    quote_leg: Annotated[int, Field(ge=1), Whole] = Field(1, description="Which leg is quoted, counting from 1.")
    payup_ticks: Ticks = Field(1, description="How far a hedge may go beyond the price that the quote leaned on.")
    clip: Quantity | None = Field(None, description="The most spreads to quote at a time.")

    @model_validator(mode="after")
    def _quotes_one_of_its_legs(self) -> Self:
        if self.quote_leg > len(self.legs):
            raise ValueError(f"quote_leg: there are {len(self.legs)} legs")
        return self

    @property
    def roles(self) -> list[str]:
        return [QUOTE if number == self.quote_leg else f"hedge {number}" for number in range(1, len(self.legs) + 1)]


class SpreaderState(SizingState):
    """The state of a spreader. Its prices and ticks are by role."""

    checked_at: dict[str, int] = {}
    """The prices at which the whole parent passed the limits."""
    ticks: dict[str, int] = {}
    leans: dict[int, dict[str, int]] = {}
    """For each price at which the quote may fill, the prices that it leans on."""
    quoted: tuple[int, int, int] = (0, 0, 0)
    """The quote's fills at the last step."""
    hedge_from: dict[str, int] = {}
    """What the last fill leaned on."""
    owed_since: dict[int, float] = {}
    """When the quote's fills reached each total that is not yet hedged."""
    is_repricing: bool = False
    """`payup_ticks` has been amended, and the hedges that rest have yet to follow."""


class Spreader(Sizing[SpreaderTicket, SpreaderState]):
    """Its hedges go on while it is paused, and are restored after a disconnect."""

    kind, title = "spreader", "spreader"
    ticket_type, state_type = SpreaderTicket, SpreaderState
    amendable = frozenset({"quantity", "price", "payup_ticks", "clip"})
    restored_roles = unpaused_roles = _HEDGES

    @classmethod
    def plan(cls, ticket: SpreaderTicket, state: SpreaderState, lookup: Lookup, before: SpreaderTicket | None) -> Plan:
        listed = weighted_legs([(lookup.contract(leg.symbol), leg.ratio) for leg in ticket.legs])
        legs, books = (
            dict(zip(ticket.roles, listed, strict=True)),
            {leg.symbol: lookup.book(leg.symbol) for leg in listed},
        )
        if not before:
            state.note_tas_close(legs[QUOTE].contract, lookup)
            state.ticks = {role: leg.contract.tick for role, leg in legs.items()}
        elif before.payup_ticks != ticket.payup_ticks:
            state.is_repricing = True
        if not before or before.price != ticket.price or before.quantity < ticket.quantity:
            leans = {role: _market_price(leg, books[leg.symbol], ticket) for role, leg in legs.items()}
            state.checked_at = leans | {QUOTE: _quote_price(ticket, legs, leans, books[legs[QUOTE].symbol])}
        orders = [
            Place(role, leg.symbol, leg.side(ticket.side), ticket.quantity * leg.size, state.checked_at[role])
            for role, leg in legs.items()
        ]
        ticket = ticket.model_copy(
            update={"legs": [SpreaderLeg(symbol=leg.symbol, ratio=leg.ratio, side=None) for leg in listed]}
        )
        return Plan(
            ticket, legs[QUOTE].symbol, ticket.side, ticket.quantity, orders, implied_book(listed, books, 1).middle
        )

    @classmethod
    def amendment_for(
        cls, ticket: SpreaderTicket, state: SpreaderState, role: str, price: int | None, stop_price: int | None
    ) -> dict[str, Any]:
        if price is None or role == QUOTE or role not in state.hedge_from:
            return super().amendment_for(ticket, state, role, price, stop_price)
        sign = ticket.side.sign * (1 if ticket.legs[ticket.roles.index(role)].ratio > 0 else -1)
        ticks, off_tick = divmod((price - state.hedge_from[role]) * sign, state.ticks[role])
        if ticks < 0 or off_tick:
            raise Refused(f"A hedge pays up whole ticks from {price_text(state.hedge_from[role])}.")
        return {"payup_ticks": ticks}

    @cached_property
    def legs(self) -> dict[str, Leg]:
        """By role, in the ticket's order."""
        listed = weighted_legs([(self.view.contracts[leg.symbol], leg.ratio) for leg in self.ticket.legs])
        return dict(zip(self.ticket.roles, listed, strict=True))

    @cached_property
    def hedges(self) -> dict[str, Leg]:
        return {role: leg for role, leg in self.legs.items() if role != QUOTE}

    def step(self) -> None:
        self._note_fills()
        if self.tas_has_closed() and (self._left or self._owes()):
            self.give_up("TAS has closed", self.ticket.quantity - self._whole_spreads)
            self._alarm_if_uneven()
            return
        for role in self.hedges:
            self._hedge(role)
        self.state.is_repricing &= any(child.price != self._limit(child.role) for child in self.children(*self.hedges))
        self._watch_hedges()
        self._quote()
        if not (self._left or self._owes() or self.children()):
            self.finish()
            self._alarm_if_uneven()

    def after_end(self) -> None:
        self._alarm_if_uneven()

    def cancel(self, *children: Child) -> None:
        """An IOC order that closes an excess is sent after the end, and is left to end by itself."""
        super().cancel(*(each for each in children if not each.is_immediate))

    def progress(self) -> Progress:
        fills, average = [self.fills(role) for role in self.legs], None
        if self._whole_spreads:
            average = spread_price([*self.legs.values()], [Fraction(each.value, each.net) for each in fills])
        working = max(math.ceil(self.live(role) / leg.size) for role, leg in self.legs.items())
        return Progress(self._whole_spreads, average, working)

    def details(self) -> dict[str, Any]:
        legs = [
            {
                "symbol": leg.symbol,
                "name": leg.contract.name,
                "role": role,
                "side": leg.side(self.ticket.side).value,
                "filled": self.fills(role).net,
                "working": self.live(role),
                "average_price": price_text(self.fills(role).average_price),
                "owed": 0 if role == QUOTE else self._owed(role),
                "exposure": self._exposure(role),
            }
            for role, leg in self.legs.items()
        ]
        return {"name": spread_name([*self.legs.values()]), "legs": legs}

    # The count.

    @property
    def _left(self) -> int:
        """In the quoted leg's contracts."""
        return max(self.ticket.quantity * self.legs[QUOTE].size - self.fills(QUOTE).traded, 0)

    @property
    def _to_hedge(self) -> int:
        """The quote's contracts. Neither a bust nor a correction can add to them."""
        fills = self.fills(QUOTE)
        return min(fills.traded, fills.net)

    @cached_property
    def _whole_spreads(self) -> int:
        return min(self.fills(role).net // leg.size for role, leg in self.legs.items())

    def _owed(self, role: str, quoted: int | None = None) -> int:
        due = (self._to_hedge if quoted is None else quoted) * self.legs[role].size // self.legs[QUOTE].size
        return max(due - self.fills(role).traded, 0)

    def _owes(self, quoted: int | None = None) -> bool:
        return any(self._owed(role, quoted) for role in self.hedges)

    def _exposure(self, role: str) -> int:
        """Return the signed contracts of a leg that are no part of a whole spread."""
        leg, number = self.legs[role], self.ticket.roles.index(role) + 1
        closed = sum(self.fills(closing_role(number, side)).net * side.sign for side in Side)
        return (self.fills(role).net - self._whole_spreads * leg.size) * leg.side(self.ticket.side).sign + closed

    def _exposure_in_words(self) -> str:
        held = ((self._exposure(role), leg.contract.name) for role, leg in self.legs.items())
        return " and ".join(f"{'long' if size > 0 else 'short'} {abs(size):,} {name}" for size, name in held if size)

    def _alarm_if_uneven(self) -> None:
        if exposure := self._exposure_in_words():
            self.alarm(LEGGED, f"It ended {exposure} beyond its whole spreads, which nothing will hedge.")

    # The hedges.

    def _note_fills(self) -> None:
        """Find what the new fills leaned on. While the quote is being moved, their price says which."""
        state, fills, before = self.state, self.fills(QUOTE), Fills(*self.state.quoted)
        state.quoted = (fills.traded, fills.net, fills.value)
        if fills.traded <= before.traded or not state.leans:
            return
        sign = self.legs[QUOTE].side(self.ticket.side).sign
        paid = (fills.value - before.value) / max(fills.net - before.net, 1)
        best_first = sorted(state.leans, key=lambda price: price * sign)
        state.hedge_from = state.leans[next((each for each in best_first if (each - paid) * sign >= 0), best_first[-1])]

    def _limit(self, role: str) -> int:
        leg = self.legs[role]
        payup = leg.side(self.ticket.side).sign * self.ticket.payup_ticks * leg.contract.tick
        return leg.contract.within_limits(self.state.hedge_from[role] + payup)

    def _hedge(self, role: str) -> None:
        """Each fill gets an order of its own, which need not wait for the answer to the last."""
        leg, missing = self.legs[role], self._owed(role) - self.live(role)
        if missing > 0:
            self.place(Place(role, leg.symbol, leg.side(self.ticket.side), missing, self._limit(role)))
        for child in reversed(self.children(role)):
            cut = min(max(-missing, 0), child.live)
            missing += cut
            if cut and cut >= child.quantity - child.filled:
                self.cancel(child)
            elif cut or self.state.is_repricing:
                price = self._limit(role) if self.state.is_repricing else child.price
                self.modify(child, child.quantity - child.filled - cut, price)

    def _watch_hedges(self) -> None:
        state = self.state
        totals = ({self._to_hedge: self.now} | state.owed_since).items()
        state.owed_since = {total: since for total, since in sorted(totals) if self._owes(min(total, self._to_hedge))}
        if not state.owed_since:
            self._report_what_is_carried()
            return
        owed = {role: self._owed(role) for role in self.hedges if self._owed(role)}
        is_stuck = LEGGED in self.memory.alarms or self.view.why_not_ready or owed.keys() & self.memory.blocks.keys()
        if not is_stuck and self.now < (legged_at := min(state.owed_since.values()) + LEGGED_AFTER_SECONDS):
            self.wake_at(legged_at)
            return
        hedges = ((self.legs[role], size) for role, size in owed.items())
        todo = " and ".join(f"{leg.side(self.ticket.side).value} {size:,} {leg.contract.name}" for leg, size in hedges)
        self.alarm(LEGGED, f"It is {self._exposure_in_words()} beyond its whole spreads, and has yet to {todo}.")
        self.pause("A hedge was missed, so it stopped quoting. Resume it once it is hedged.")

    def _report_what_is_carried(self) -> None:
        """With nothing owed, a whole spread's worth of one leg is left only by a bust, which is not made up for."""
        exposure = self._exposure_in_words()
        if any(abs(self._exposure(role)) >= leg.size for role, leg in self.legs.items()):
            self.alarm(LEGGED, f"It is {exposure} beyond its whole spreads.")
            self.pause("A bust left its legs uneven, so it stopped quoting. Cancel it, and check the position.")
        elif exposure:
            self.note(f"It carries {exposure}, which is less than a whole spread.")

    # The quote.

    def _quote(self) -> None:
        state, leg, child = self.state, self.legs[QUOTE], self.child(QUOTE)
        if self.paused or not self._left:
            self.sleep_between(-math.inf, math.inf)
        if child and child.is_settled and child.price in state.leans:
            state.leans = {child.price: state.leans[child.price]}
        size, leans = self._lean() if self._left and not self.paused else (0, {})
        if self._owes():
            size = min(size, child.quantity - child.filled if child else 0)
        price = _quote_price(self.ticket, self.legs, leans, self.book(leg.symbol)) if size else 0
        if size and price != leg.contract.within_limits(price):
            self.note(f"Its price in {leg.contract.name} would be {price_text(price)}, which is out of range.")
            size = 0
        sent = len(self.commands)
        self.work(Place(QUOTE, leg.symbol, leg.side(self.ticket.side), size, price))
        if size and (len(self.commands) > sent or price in state.leans):
            state.leans = (state.leans if child else {}) | {price: leans}

    def _lean(self) -> tuple[int, dict[str, int]]:
        """Return how many contracts the other legs could hedge, and at what prices."""
        for leg in self.legs.values():
            if why := self.book(leg.symbol).why_unusable:
                self.suspend(f"{leg.contract.name}: {why}")
                return 0, {}
        per_spread, quoted, leans = self.legs[QUOTE].size, self._to_hedge, {}
        size = min(self._left, (self.ticket.clip or self.ticket.quantity) * per_spread)
        for role, leg in self.hedges.items():
            hedged = self.fills(role).traded
            needed = max(math.ceil((quoted + 1) * leg.size / per_spread) - hedged, 1)
            if not (found := depth_for(self.book(leg.symbol), leg.side(self.ticket.side), needed)):
                self.note(f"{leg.contract.name} does not show the size to hedge.")
                return 0, {}
            leans[role], size = found[0], min(size, (found[1] + hedged) * per_spread // leg.size - quoted)
        return size, leans


def _quote_price(ticket: SpreaderTicket, legs: dict[str, Leg], leans: dict[str, int], book: Book) -> int:
    """Return the price that makes the spread's, or better. It goes no further than the other side of its own market."""
    quoted, side = legs[QUOTE], legs[QUOTE].side(ticket.side)
    exact = (
        ticket.price - sum(leg.weight * leans[role] for role, leg in legs.items() if role != QUOTE)
    ) / quoted.weight
    reach = (math.floor(exact * side.sign) * side.sign, book.best(side.opposite))
    return quoted.contract.round(min(each * side.sign for each in reach if each is not None) * side.sign, side)


def _market_price(leg: Leg, book: Book, ticket: SpreaderTicket) -> int:
    side = leg.side(ticket.side)
    prices = [each for each in (book.best(side.opposite), book.best(side), book.last) if each is not None]
    if book.why_unusable or not prices:
        raise Refused(f"A spreader needs a live market in {leg.contract.name}. {book.why_unusable}".strip())
    return leg.contract.round(prices[0], side)
