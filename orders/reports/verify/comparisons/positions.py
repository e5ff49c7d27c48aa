"""Comparing stored positions with those that the journal's trades add up to."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from marketdata.instruments.calendar import desk_calendar
from orders.domain.terms import Side
from orders.models import Adjustment, Position
from orders.reports.verify.comparisons.evidence import Evidence
from orders.reports.verify.positions import Move, ReplayedPosition, position_differences
from orders.reports.verify.trades import outcome_of

PositionKey = tuple[int, int, bool]
"""An account's id, an instrument's id, and whether it is in variance units."""

_LAST = 2**63


def replayed_moves(
    evidence: Evidence, adjustments: list[Adjustment]
) -> tuple[dict[PositionKey, list[Move]], Counter[tuple[object, ...]]]:
    """Return each position's moves by the journal, and how much each quote has filled."""
    moves: dict[PositionKey, list[Move]] = defaultdict(list)
    quoted: Counter[tuple[object, ...]] = Counter()
    for each in adjustments:
        contracts = 0 if each.in_variance_units else each.quantity
        when = (each.trade_date, each.kind != Adjustment.Kind.OPENING, (each.after_execution, each.pk))
        move = Move(*when, each.quantity, each.price, contracts, each.cost_remainder if each.quantity else 0)
        moves[each.account_id, each.instrument_id, each.in_variance_units].append(move)
    for told in evidence.replay.trades.all:
        fill, now = told.fill, outcome_of(told, evidence.by_ops.get(told.row, ()))
        if told.place:
            account, traded, day = told.place[0], evidence.names.instruments.get(told.place[1]), told.place[2]
            account = account if told.account else evidence.assigned.get(told.row, account)
        else:
            account, traded = (
                evidence.names.account(told.account) or 0,
                evidence.names.instrument(fill.symbol, fill.maturity),
            )
            day = fill.trade_date or desk_calendar().trade_date(fill.at)
        if fill.of_quote and traded:
            quoted[told.port, account, traded.pk, fill.side.value] += fill.quantity
        if account and (held_in := evidence.held_in(told, now, traded)):
            # Limits count variance as it was traded, and leave out the odd lots.
            size = now.corrected_quantity or fill.quantity
            contracts = size * (held_in == traded) if now.in_variance_units else now.quantity
            sign = Side(fill.side).sign
            move = Move(day, True, (told.row or _LAST, 0), sign * now.quantity, now.price, sign * contracts)
            moves[account, held_in.pk, now.in_variance_units].append(move)
    return moves, quoted


def compare_position(
    evidence: Evidence, position_key: PositionKey, row: Position | None, told: ReplayedPosition
) -> Iterator[str]:
    account, instrument, in_units = position_key
    units = " variance units" if in_units else ""
    subject = f"The position of {evidence.names.accounts[account]} in {evidence.names.instruments[instrument]}{units}"
    return position_differences(subject, row, told)
