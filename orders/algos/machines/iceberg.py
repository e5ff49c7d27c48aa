"""An iceberg: a limit order that shows one clip at a time."""

import math
import random
from typing import Annotated, Any, Literal

from pydantic import Field

from orders.algos.machines.commands import Place
from orders.algos.machines.sizing import Sizing, SizingState, price_text
from orders.algos.machines.tickets import AlgoPrice, InstrumentTicket, Lookup, Plan
from orders.domain.input_types import AnyCase, Quantity, Whole
from orders.domain.terms import TimeInForce

CLIP = "clip"


class IcebergTicket(InstrumentTicket):
    """A limit order that shows `clip` at a time."""

    kind: Literal["iceberg"] = "iceberg"
    price: AlgoPrice
    clip: Quantity
    variance: Annotated[int, Field(ge=0, le=100), Whole] | None = Field(
        None, description="The percentage by which a clip may be larger or smaller, at random."
    )
    time_in_force: Annotated[Literal["day", "gtc"], AnyCase] = "day"

    @property
    def clip_range(self) -> tuple[int, int]:
        leeway = self.clip * (self.variance or 0) // 100
        return max(self.clip - leeway, 1), self.clip + leeway


class IcebergState(SizingState):
    """The state of an iceberg."""

    entered_at: float = 0
    """It seeds the clips' sizes, so a repeated step draws the same one."""


class Iceberg(Sizing[IcebergTicket, IcebergState]):
    """The next clip leaves once the last has filled. A clip is never topped up, which would cost its place."""

    kind, title = "iceberg", "iceberg"
    ticket_type, state_type = IcebergTicket, IcebergState
    amendable = frozenset({"quantity", "price", "clip", "variance"})

    @classmethod
    def plan(cls, ticket: IcebergTicket, state: IcebergState, lookup: Lookup, before: IcebergTicket | None) -> Plan:
        contract = lookup.contract(ticket.symbol)
        state.note_tas_close(contract, lookup)
        state.entered_at = state.entered_at or lookup.now
        ticket = ticket.model_copy(update={"symbol": contract.symbol})
        whole, arrival = _clip(ticket, ticket.quantity), lookup.book(contract.symbol).middle
        return Plan(ticket, contract.symbol, ticket.side, ticket.quantity, [whole], arrival)

    @classmethod
    def amendment_for(
        cls, ticket: IcebergTicket, state: IcebergState, role: str, price: int | None, stop_price: int | None
    ) -> dict[str, Any]:
        return {} if price is None else {"price": price_text(price)}

    def step(self) -> None:
        self.sleep_between(-math.inf, math.inf)
        if not (left := self._left):
            self.finish()
        elif self.tas_has_closed():
            self.give_up("TAS has closed", left)
        else:
            self.work(_clip(self.ticket, min(self._size_to_show(), left)))

    def details(self) -> dict[str, Any]:
        return {"hidden": 0 if self.ending else max(self._left - self.live(), 0)}

    @property
    def _left(self) -> int:
        return max(self.ticket.quantity - self.fills().traded, 0)

    def _size_to_show(self) -> int:
        least, most = self.ticket.clip_range
        if child := self.child(CLIP):
            return min(child.quantity - child.filled, most)
        return random.Random(f"{self.state.entered_at} {self.fills().traded}").randint(least, most)


def _clip(ticket: IcebergTicket, quantity: int) -> Place:
    return Place(CLIP, ticket.symbol, ticket.side, quantity, ticket.price, None, TimeInForce(ticket.time_in_force))
