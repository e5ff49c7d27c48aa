"""Comparing stored restatements and corrections with the journal's."""

from collections.abc import Iterator

from cfedesk.protocols.values import base36, format_price
from orders.domain.drop_copies import same_moment
from orders.domain.events import Restated, TradeCorrected
from orders.models import Correction, Restatement
from orders.reports.verify.comparisons.evidence import NOT_IN_JOURNAL, Evidence, exec_number, times
from orders.reports.verify.formatting import unequal
from orders.reports.verify.trades import ReplayedAmendment, ReplayedTrade


def compare_restatement(evidence: Evidence, row: Restatement) -> Iterator[str]:
    subject = f"The restatement of execution {row.exec_id} (number {row.pk})"
    told = _replayed_amendment(evidence, row, Restated)
    if told is None or not isinstance(event := told.event, Restated):
        yield f"{subject} {NOT_IN_JOURNAL} restatement."
        return
    size = _cleared_size(event, told.trade, row.clearing_quantity)
    is_current = evidence.replay.trades.is_current(told)
    cleared = evidence.cleared_in(event, evidence.names.instruments[row.instrument_id], row.clearing_instrument_id)
    yield from unequal(
        subject,
        {
            "kind": (row.kind, event.kind),
            "execution": (row.execution_id, told.trade and (told.trade.row or row.execution_id)),
            "clearing instrument": evidence.instruments(row.clearing_instrument_id, cleared),
            "clearing price": (row.clearing_price, event.clearing_price),
            # One that never counted may never have got its size.
            "clearing size": (row.clearing_quantity, size if is_current else row.clearing_quantity and size),
            "time": times(row.restated_at, *(each.at for each in told.source_reports)),
            "mark as current": (row.is_current, is_current),
        },
    )


def compare_correction(evidence: Evidence, row: Correction) -> Iterator[str]:
    subject = f"The {'bust' if row.price is None else 'correction'} of execution {row.exec_id} (number {row.pk})"
    told = _replayed_amendment(evidence, row, TradeCorrected)
    if told is None or not isinstance(event := told.event, TradeCorrected):
        yield f"{subject} {NOT_IN_JOURNAL} message."
        return
    execution = told.trade and (told.trade.row or row.execution_id)
    yield from unequal(
        subject,
        {
            "execution": (row.execution_id, execution),
            "price": (row.price, event.corrected_price),
            "size": (row.quantity, event.quantity),
            "time": times(row.made_at, event.at),
        },
    )


def _replayed_amendment(
    evidence: Evidence, row: Restatement | Correction, kind: type[Restated | TradeCorrected]
) -> ReplayedAmendment | None:
    at = row.restated_at if isinstance(row, Restatement) else row.made_at
    same_ids = evidence.replay.trades.amendments_by_key.get((exec_number(row.exec_id), row.cl_ord_id), ())
    told = max(
        (each for each in same_ids if isinstance(each.event, kind) and not each.row),
        key=lambda each: (
            any(same_moment(source_report.at, at) for source_report in each.source_reports),
            (each.trade and each.trade.row) == row.execution_id,
            _price_in(each.event) == (row.clearing_price if isinstance(row, Restatement) else row.price),
            each.event.at == at,
        ),
        default=None,
    )
    if told:
        told.row = row.pk
    return told


def missing_amendment(told: ReplayedAmendment) -> str:
    if isinstance(event := told.event, Restated):
        what = f"a restatement at {format_price(event.clearing_price)}"
    else:
        what = "a bust" if event.corrected_price is None else f"a correction to {format_price(event.price)}"
    return f"The journal has {what} for execution {base36(event.exec_id)}, which is not stored."


def _cleared_size(event: Restated, trade: ReplayedTrade | None, stored: int | None) -> int | None:
    if trade is None or event.clearing_quantity is not None:
        return event.clearing_quantity
    # A quote's restatement has no size, so it took whichever the trade had when it came.
    sizes = {each.event.quantity for each in trade.amendments} - {None}
    return event.quantity or (stored if stored in sizes else trade.fill.quantity)


def _price_in(event: Restated | TradeCorrected) -> int | None:
    return event.clearing_price if isinstance(event, Restated) else event.corrected_price
