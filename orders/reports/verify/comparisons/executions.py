"""Comparing stored executions with the journal's."""

from collections.abc import Iterator

from cfedesk.protocols.values import base36
from marketdata.models import Instrument, Product
from orders.domain.drop_copies import Origin
from orders.domain.terms import FillKind
from orders.models import Execution
from orders.reports.verify.comparisons.evidence import NOT_IN_JOURNAL, Evidence, exec_number, times
from orders.reports.verify.formatting import unequal
from orders.reports.verify.trades import ReplayedTrade, TradeOutcome, outcome_of


def compare_execution(evidence: Evidence, row: Execution) -> Iterator[str]:
    subject = f"Execution {row.exec_id} (number {row.pk})"
    unclaimed = [each for each in evidence.replay.trades.under(exec_number(row.exec_id), row.cl_ord_id) if not each.row]
    if not unclaimed:
        yield f"{subject} {NOT_IN_JOURNAL} fill."
        return
    told = max(unclaimed, key=lambda each: (each.fill.side == row.side, each.fill.at == row.executed_at))
    if not told.on_order_port:  # Any of its drop ports may have been the first.
        first = (each for each in told.copies if (each.quantity, each.price) == (row.quantity, row.price))
        told.fill = max(first, key=lambda each: each.at == row.executed_at, default=told.fill)
    fill, told.row = told.fill, row.pk
    traded = evidence.names.instrument(fill.symbol, fill.maturity, row.instrument_id)
    account = _account_of(evidence, told, row)
    if account and traded:
        told.place = (account, traded.pk, fill.trade_date or row.trade_date)
    now = outcome_of(told, evidence.by_ops.get(row.pk, ()))
    if fill.kind is FillKind.SPREAD and not (told.at_cfe or told.amendments):
        legs = evidence.replay.trades.legs_of(told)
        now.busted = bool(legs) and all(outcome_of(leg, ()).busted for leg in legs)
    names = ("kind", "side", "quantity", "price", "liquidity", "fee_code", "clearing_quantity")
    pairs: dict[str, tuple[object, object]] = {
        **{name.replace("_", " "): (getattr(row, name), getattr(fill, name)) for name in names},
        "efid": (row.efid, fill.efid or (row.efid if row.efid in {each.efid for each in told.copies} else "")),
        "account": (evidence.names.accounts[row.account_id], evidence.names.accounts.get(account or 0, told.account)),
        "origin": (row.origin, _origin(told)),
        "mark as told by its order port": (row.on_order_port, told.on_order_port),
        "instrument": evidence.instruments(row.instrument_id, traded),
        "order": (row.order_id, (told.order.row or row.order_id) if told.order else None),
        "time": (row.executed_at, fill.at) if told.on_order_port else times(row.executed_at, fill.at),
        "trade date": (row.trade_date, fill.trade_date or row.trade_date),
        "spread's id": (row.spread_exec_id, base36(fill.spread_exec_id) if fill.kind is FillKind.LEG else ""),
        "status": (row.status, _status(told, now, traded, row)),
        "corrected price": (row.corrected_price, now.corrected_price),
        "corrected size": (row.corrected_quantity, now.corrected_quantity),
        "position": evidence.instruments(row.held_in_id, evidence.held_in(told, now, traded, row.held_in_id)),
        "mark as variance units": (row.held_in_variance_units, now.in_variance_units),
        "quantity in its position": (row.held_quantity, fill.side.sign * now.quantity),
        "position's price": (row.held_price, now.price),
    }
    yield from unequal(subject, pairs)


def _account_of(evidence: Evidence, told: ReplayedTrade, row: Execution) -> int | None:
    """Return an execution's right account: its order's or quote's, the one that ops gave it, or one that it fitted."""
    if not told.account:
        if row.pk in evidence.assigned:
            return evidence.assigned[row.pk]
        if any(evidence.names.may_have_taken(row.account_id, each) for each in told.copies):
            return row.account_id
    return evidence.names.account(told.account, row.account_id)


def _origin(told: ReplayedTrade) -> Origin:
    if told.fill.copy is None or told.port:
        return Origin.DESK
    return told.fill.copy.off_book or Origin.EXTERNAL


def _status(told: ReplayedTrade, now: TradeOutcome, traded: Instrument | None, row: Execution) -> str:
    kind = traded.product.kind if traded and traded.product else None
    # A variance quote's fill does not say whether it is pending: that went by the port's revision at the time.
    by_revision = told.fill.of_quote and kind == Product.Kind.VARIANCE and bool(row.restatement_kind)
    if now.busted:
        return Execution.Status.BUSTED
    clears = not (traded and traded.is_test)
    pending = told.fill.pending or (bool(row.restatement_kind) and any(each.pending for each in told.copies))
    if clears and not now.restated and (pending or kind == Product.Kind.TAS or by_revision):
        return Execution.Status.PENDING
    if now.corrected_price is not None:
        return Execution.Status.CORRECTED
    return Execution.Status.RESTATED if now.restated else Execution.Status.FINAL
