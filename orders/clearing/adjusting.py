"""Changing positions by hand."""

from collections.abc import Sequence

from orders.clearing.holdings import Holdings
from orders.lifecycle.ledger import open_ledger
from orders.models import Adjustment
from orders.restatements.days import day_changed


def book_adjustments(adjustments: Sequence[Adjustment]) -> None:
    """All or none. Call it inside `open_ledger()` to check first, under the same locks, for a repeat."""
    with open_ledger() as ledger:
        holdings = Holdings(ledger)
        for adjustment in adjustments:
            holdings.adjust(adjustment)
        holdings.finish()
        for trade_date in {adjustment.trade_date for adjustment in adjustments}:
            day_changed(trade_date, "A position was adjusted.")
