"""The base of the algorithms' tickets, and what entry asks of each kind."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Protocol

from pydantic import Field, PlainSerializer

from cfedesk.protocols.values import format_price
from orders.algos.machines.commands import Place
from orders.algos.machines.view import Book, Contract
from orders.domain.input_types import AnyCase, Form, Price, Quantity, Tag, Text, Whole
from orders.domain.terms import Side

AlgoPrice = Annotated[Price, PlainSerializer(format_price, return_type=str)]
"""It is written as it is read, so a stored ticket can be validated again."""
AnySide = Annotated[Side, AnyCase]
Ticks = Annotated[int, Field(ge=0, le=10_000), Whole]
SomeTicks = Annotated[int, Field(ge=1, le=10_000), Whole]


class AlgoTicket(Form):
    """What every kind takes."""

    kind: str
    account: Text = Field("", description="It may be left out by a user who has only one.")
    port: Text = Field("", description="Left out, each child takes a ready port.")
    tag: Tag = Field("", description="Its children carry it too.")


class InstrumentTicket(AlgoTicket):
    """The ticket of a kind that is given its instrument, side and quantity."""

    symbol: Text
    side: AnySide
    quantity: Quantity


class Lookup(Protocol):
    """What a plan may ask about the ticket's account and the market. A method raises Refused if there is no answer."""

    now: float

    def contract(self, typed: str) -> Contract:
        """Return a future, a TAS contract or a spread, by its symbol or its name."""

    def spread(self, one: str, other: str) -> Contract:
        """Return the listed one-to-one spread between two futures."""

    def tas(self, symbol: str) -> Contract:
        """Return the TAS contract that settles into a future."""

    def book(self, symbol: str) -> Book: ...

    def has_feed(self) -> bool:
        """Return whether the desk is set up with a futures feed, live or not."""

    def tas_close(self) -> float:
        """Return when TAS closes on this trade date."""

    def rolling(self, symbol: str) -> int:
        """Return how much of the position in a future open rolls have still to move."""

    def position(self, symbol: str) -> int:
        """Return the signed position, net of pending TAS. For a spread, it is how many its legs make."""

    def average_price(self, symbol: str) -> int | None:
        """Return what the position in a future cost."""

    def room(self, symbol: str, side: Side) -> int:
        """Return how much exits on that side could close, less what other parents cover."""


@dataclass(frozen=True)
class Plan:
    """A ticket that has been worked out, at entry or at an amendment."""

    ticket: AlgoTicket
    """As it is stored, with symbols in place of names and nothing left to choose."""
    symbol: str
    side: Side
    quantity: int
    """With the two above, what the parent's row shows."""
    orders: Sequence[Place]
    """The whole parent as if it were sent at once, for the risk checks. It names all that the parent may trade."""
    arrival_price: int | None = None
    watches: Sequence[str] = ()
    """Any other symbols whose contracts and books it needs."""
    covers: int = 0
    """How much of the present position it protects, which no other parent may then take."""
