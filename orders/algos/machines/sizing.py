"""What the kinds that work a quantity share: their prices' limits, and the close of TAS."""

from typing import TypeVar

from pydantic import BaseModel

from cfedesk.protocols.values import format_price
from orders.algos.machines.base import Algorithm, T
from orders.algos.machines.tickets import Lookup
from orders.algos.machines.view import Contract
from orders.domain.algo_status import AlgoStatus
from orders.domain.refusals import Refused

BEFORE_TAS_CLOSE_SECONDS = 2.0
"""A TAS child is pulled this early, so that the exchange's own cancel is never taken for a fault."""


class SizingState(BaseModel):
    """The state of a kind that may trade TAS."""

    tas_ends_at: float | None = None
    """After the close, the same contract would trade against another day's settlement."""

    def note_tas_close(self, contract: Contract, lookup: Lookup) -> None:
        """Remember when a TAS contract closes. Raises Refused if it has."""
        if not contract.is_tas:
            return
        ends_at = self.tas_ends_at or lookup.tas_close() - BEFORE_TAS_CLOSE_SECONDS
        if lookup.now >= ends_at:
            raise Refused(f"{contract.name} has closed for this trade date.")
        self.tas_ends_at = ends_at


S = TypeVar("S", bound=SizingState)


class Sizing(Algorithm[T, S]):
    """An algorithm that works a quantity until it has traded."""

    def tas_has_closed(self) -> bool:
        """Return whether it has, and ask for a step when it does."""
        if (ends_at := self.state.tas_ends_at) is None:
            return False
        if self.now < ends_at:
            self.wake_at(ends_at)
        return self.now >= ends_at

    def give_up(self, why: str, left: int) -> None:
        """End with some unfilled. It waits for its children to end, so that the figure is final."""
        self.cancel(*self.children())
        if not self.children():
            self.finish(f"{why}, with {left:,} unfilled.", AlgoStatus.CANCELLED)


def price_text(price: int | None) -> str | None:
    return None if price is None else format_price(price)
