"""What traders are told of each cause in the event log, other than a fill, and whether it stays until dismissed."""

from collections.abc import Collection, Iterator, Sequence
from itertools import takewhile

from cfedesk.protocols.values import format_price
from orders.domain.causes import Cause
from orders.domain.states import State
from orders.domain.terms import FillKind
from orders.entry import same_contract
from orders.models import Execution, Notice, Order, Position, Quote
from orders.notices.bursts import Heading, Item
from orders.notices.formatting import STOP, described, held, kind_of, traded
from orders.store.event_log import AccountEvent

Level = Notice.Level


def items_of(events: Sequence[AccountEvent], watched_orders: Collection[int] = ()) -> Iterator[Item]:
    """Yield an item for each event that is news. `watched_orders` are those that a person entered, and crosses."""
    for number, event in enumerate(events):
        row, cause = event.row, event.cause
        if isinstance(row, Execution) and cause in (Cause.BUST, Cause.CORRECTION):
            did = "Busted" if cause is Cause.BUST else "Corrected"
            heading = Heading(f"{did} by the exchange:", newest_first=True)
            yield Item(heading, "fill", _amendment(row, cause) + _position(row, events, number), event.time)
        elif isinstance(row, Order | Quote) and cause and (found := _heading_of(row, cause, row.pk in watched_orders)):
            yield Item(found[0], kind_of(row), described(row), event.time, lasting=found[1])


def _heading_of(row: Order | Quote, cause: Cause, is_watched: bool) -> tuple[Heading, bool] | None:
    """Return the heading, and whether it leaves risk."""
    venue = row.port.venue if row.port else "the exchange"
    match cause:
        case Cause.DISCONNECT | Cause.EXCHANGE:
            says_who = row.reason.startswith("Canceled")
            return Heading(row.reason if says_who else f"Canceled by {venue}. {row.reason}", alerts_ops=True), True
        case Cause.KILL_SWITCH | Cause.STAFF | Cause.CANCEL_AFTER:
            return Heading(row.reason), True
        case Cause.REDUCED:
            return Heading(f"Reduced by {venue}:", row.reason), True
        case Cause.UNKNOWN:
            return Heading("Status unknown:", row.reason), True
        case Cause.UNFILLED:
            # A program expects to lose the rest. A person takes it for done.
            return Heading(row.reason, level=Level.WARNING), is_watched
        case Cause.EXPIRED:
            return Heading("Expired:", level=Level.WARNING), kind_of(row) == STOP
        case Cause.REFUSED if not (isinstance(row, Order) and row.state == State.FILLED):  # That is a late request.
            return _refusal(row)
    return None


def _refusal(row: Order | Quote) -> tuple[Heading, bool]:
    if row.cancel_deferred:
        return Heading("Cancel deferred:", "The desk keeps trying, and fills are still possible."), True
    if isinstance(row, Order) and not row.is_open:
        leaves_risk = kind_of(row) == STOP or row.state == State.UNANSWERED
        return Heading(f"Order {row.state}:", row.reason), leaves_risk
    # Its reason begins with what was refused, as in "Modify rejected. Trading is halted."
    what, _, why = row.reason.partition(". ")
    return Heading(f"Quote {what.lower()}:" if isinstance(row, Quote) else f"{what}:", why), True


def _amendment(fill: Execution, cause: Cause) -> str:
    leg = " (a leg)" * (fill.kind == FillKind.LEG)
    was = f"{traded(fill.side)} {fill.quantity:,} {fill.instrument.name}{leg} at {format_price(fill.price)}"
    return was if cause is Cause.BUST else f"{was} is now {fill.agreed_quantity:,} at {format_price(fill.agreed_price)}"


def _position(fill: Execution, events: Sequence[AccountEvent], number: int) -> str:
    """Return what the same transaction left in the fill's position, which for a restated TAS trade is the future's."""
    together = takewhile(lambda each: each.time == events[number].time, events[number:])
    changed = {each.row.instrument_id: each.row for each in together if isinstance(each.row, Position)}
    if (own := changed.get(fill.instrument_id)) and (own.quantity or not fill.restatement_kind):
        return "" if own.in_variance_units else f", which leaves the account {held(own.quantity)}"
    for other in same_contract(fill.instrument) if fill.restatement_kind else ():
        if other.pk != fill.instrument_id and (it := changed.get(other.pk)) and not it.in_variance_units:
            return f", which leaves the account {held(it.quantity)} in {other.name}"
    return ""
