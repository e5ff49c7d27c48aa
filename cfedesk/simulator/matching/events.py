"""The events that the engine gives its listeners. Each call is made at the moment that it describes."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

from cfedesk.simulator.matching.book import Book
from cfedesk.simulator.matching.instruments import Instrument, Status
from cfedesk.simulator.matching.orders import Order, Side


class Liquidity(StrEnum):
    """Whether an order added liquidity, removed it, or traded in the opening."""

    ADDED = "A"
    REMOVED = "R"
    OPENING = "C"


@dataclass(frozen=True)
class Trade:
    """One execution in one instrument."""

    exec_id: int
    instrument: Instrument
    quantity: int
    price: int
    is_opening: bool = False
    spread_exec_id: int = 0
    """In the trade of a leg, that of its spread."""
    parties: tuple[Order, ...] = ()

    def contra_of(self, order: Order) -> Order | None:
        return next((party for party in self.parties if party is not order), None)

    @property
    def kind(self) -> str:
        return "leg" if self.spread_exec_id else "spread" if self.instrument.legs else "simple"


class OrderListener(Protocol):
    """The listener for events that concern an order's owner."""

    def accepted(self, order: Order, liquidity: Liquidity) -> None: ...

    def modified(self, order: Order, liquidity: Liquidity) -> None: ...

    def elected(self, order: Order) -> None: ...

    def executed(self, order: Order, trade: Trade, side: Side, liquidity: Liquidity) -> None: ...

    def cancelled(self, order: Order) -> None: ...


class MarketDataListener(Protocol):
    """The listener for public changes to the books."""

    def begin(self) -> None: ...

    def end(self) -> None: ...

    def listed(self, book: Book) -> None:
        """A book is opened during the day."""

    def added(self, instrument: Instrument, order: Order) -> None: ...

    def moved(self, instrument: Instrument, order: Order) -> None:
        """An order has a new price or size, and is last in its queue."""

    def reduced(self, instrument: Instrument, order: Order, by: int) -> None: ...

    def deleted(self, instrument: Instrument, order: Order) -> None: ...

    def traded(self, trade: Trade, resting: Order | None) -> None:
        """`resting` is the order whose price the trade took, if there is one."""

    def status_changed(self, instrument: Instrument, status: Status) -> None: ...
