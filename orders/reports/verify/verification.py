"""Verifying the stored orders, executions and positions against the journal.

A message and its effects commit together. So each few rows are read in one short snapshot, with the journal up to
that moment, and a desk that is trading meanwhile makes no false difference.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import TypeVar

from django.db.models import Model, QuerySet

from cfedesk.protocols.values import base36, format_price
from orders.models import Adjustment, Correction, Execution, Order, Position, Quote, Restatement
from orders.reports.verify.algos import algo_differences
from orders.reports.verify.comparisons.amendments import compare_correction, compare_restatement, missing_amendment
from orders.reports.verify.comparisons.evidence import Evidence
from orders.reports.verify.comparisons.executions import compare_execution
from orders.reports.verify.comparisons.orders import compare_order, missing_order
from orders.reports.verify.comparisons.positions import compare_position, replayed_moves
from orders.reports.verify.formatting import unequal
from orders.reports.verify.positions import add_up
from orders.reports.verify.trades import ReplayedTrade
from orders.store.chunked_reads import WINDOW, snapshot

M = TypeVar("M", bound=Model)


class Verification:
    """One run of the verification, which yields the differences that it finds."""

    def __init__(self) -> None:
        self._evidence = Evidence()
        self.replay = self._evidence.replay
        self.checked: Counter[str] = Counter()

    def differences(self) -> Iterator[str]:
        replay = self.replay
        replay.catch_up()
        # What the journal holds by now was stored by now, so the walks below cannot miss it.
        orders, amendments = list(replay.orders.all), list(replay.trades.amendments)
        yield from self._walk(Order.objects.all(), compare_order)
        yield from (missing_order(self._evidence, each) for each in orders if not each.row)
        yield from self._walk(Execution.objects.all(), compare_execution)
        yield from self._walk(Restatement.objects.all(), compare_restatement)
        yield from self._walk(Correction.objects.filter(made_by=None), compare_correction)
        yield from (missing_amendment(each) for each in amendments if not each.row)
        yield from self._totals()
        yield from algo_differences()
        yield from replay.unreadable

    def _walk(self, rows: QuerySet[M], compare: Callable[[Evidence, M], Iterator[str]]) -> Iterator[str]:
        after, is_full = 0, True
        while is_full:
            with snapshot():
                self._evidence.catch_up()
                found = list(rows.filter(pk__gt=after).order_by("pk")[:WINDOW])
            for row in found:
                yield from compare(self._evidence, row)
                after = row.pk
            self.checked[rows.model.__name__] += len(found)
            is_full = len(found) == WINDOW

    def _totals(self) -> Iterator[str]:
        """Yield the differences in positions and quotes, which sum every fill up to one last snapshot."""
        with snapshot():
            self._evidence.catch_up()
            unmet = [each for each in self.replay.trades.all if not each.row]
            latecomers = list(_stored_for(unmet))
            positions, adjustments = list(Position.objects.all()), list(Adjustment.objects.all())
            quotes = list(Quote.objects.all())
        met = {each.row for each in self.replay.trades.all}
        for row in latecomers:
            if row.pk not in met:
                self.checked["Execution"] += 1
                yield from compare_execution(self._evidence, row)
        for fill in (each.fill for each in unmet if not each.row):
            name = self.replay.names.instrument(fill.symbol, fill.maturity) or fill.symbol
            what = f"{fill.side} {fill.quantity:,} {name} at {format_price(fill.price)}"
            yield f"The journal has execution {base36(fill.exec_id)} ({what}), which is not stored."

        moves, quoted = replayed_moves(self._evidence, adjustments)
        for quote in quotes:
            filled = quoted[quote.port_id, quote.account_id, quote.instrument_id, quote.side]
            yield from unequal(f"Quote {quote.pk}", {"filled quantity": (quote.filled, filled)})
        stored = {(row.account_id, row.instrument_id, row.in_variance_units): row for row in positions}
        self.checked["Position"] = len(stored)
        for position_key in sorted(stored.keys() | moves.keys()):
            yield from compare_position(
                self._evidence, position_key, stored.get(position_key), add_up(moves.pop(position_key, ()))
            )


def _stored_for(trades: list[ReplayedTrade]) -> Iterator[Execution]:
    wanted = {(base36(each.fill.exec_id), each.fill.cl_ord_id) for each in trades}
    ids = sorted({exec_id for exec_id, _ in wanted})
    for start in range(0, len(ids), WINDOW):
        rows = Execution.objects.filter(exec_id__in=ids[start : start + WINDOW])
        yield from (row for row in rows if (row.exec_id, row.cl_ord_id) in wanted)
