"""The interface through which a port sends execution reports."""

from typing import Protocol

from cfedesk.simulator.core.fills import ClearingTerms, Fill
from cfedesk.simulator.matching.events import Liquidity
from cfedesk.simulator.matching.orders import Order


class ReportWriter(Protocol):
    """Reports what became of a port's orders: to its own client, in its protocol, or to the drop ports."""

    def accepted(self, order: Order, liquidity: Liquidity) -> None: ...

    def carried(self, order: Order) -> None: ...

    def modified(self, order: Order, liquidity: Liquidity) -> None: ...

    def cancelled(self, order: Order, request_id: str | None) -> None:
        """Report an order's cancellation.

        The id is None unless it answers a request about this one order, and blank if that request had none.
        """

    def executed(self, order: Order, fill: Fill) -> None: ...

    def restated(self, fill: Fill, cleared: ClearingTerms) -> None: ...

    def amended(self, fill: Fill, price: int | None) -> None:
        """Report a corrected price or, with no price, a bust."""
