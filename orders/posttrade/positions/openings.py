"""Opening positions. A position has one opening, whatever its date, so a file can replace it but never double it."""

from copy import copy
from dataclasses import dataclass
from datetime import date
from operator import attrgetter

from cfedesk.infra.sheets.previews import Effect, Preview
from cfedesk.protocols.values import format_price
from orders.models import Adjustment, Execution, Position, User
from orders.posttrade.positions.adjustments import book_adjustments
from orders.posttrade.positions.far_costs import cost_questions
from orders.posttrade.positions.opening_files import position_key_of

_TERMS = attrgetter("quantity", "price", "cost_remainder")


@dataclass(frozen=True)
class OpeningLine:
    """One line of a file of opening positions, and what importing it does."""

    row: int
    given: Adjustment
    earlier: Adjustment | None
    held_now: int

    @property
    def effect(self) -> Effect:
        if self.earlier is None:
            return Effect.NEW if self.given.quantity else Effect.UNCHANGED
        is_same = _TERMS(self.earlier) == _TERMS(self.given)
        return Effect.UNCHANGED if is_same else Effect.CHANGED

    @property
    def held_after(self) -> int:
        return self.held_now + self.given.quantity - (self.earlier.quantity if self.earlier else 0)

    def __str__(self) -> str:
        return f"{position_key_of(self.given)} {_TERMS(self.given)} {self.earlier and self.earlier.pk}"


def preview_openings(openings: dict[int, Adjustment], trade_date: date) -> Preview[OpeningLine]:
    booked = Adjustment.objects.filter(kind=Adjustment.Kind.OPENING).exclude(quantity=0)
    current = {position_key_of(row): row for row in booked}
    held = {position_key_of(row): row.quantity for row in Position.objects.all()}
    lines = [
        OpeningLine(row, given, current.get(position_key_of(given)), held.get(position_key_of(given), 0))
        for row, given in openings.items()
    ]
    changing = [line for line in lines if line.effect is not Effect.UNCHANGED and line.given.quantity]
    questions = cost_questions({f"{line.given.instrument.name} in row {line.row}": line.given for line in changing})
    return Preview(trade_date, lines, _doubts(changing, trade_date), questions)


def book_openings(preview: Preview[OpeningLine], user: User, file_name: str) -> None:
    """An opening that is replaced is set to zero, and its reason keeps what it was.

    Booking its opposite instead would count as a trade, and so move the average price and realise a profit.
    """
    adjustments = []
    for line in preview.lines:
        if line.effect is Effect.UNCHANGED:
            continue
        given = line.given
        given.made_by, given.reason = user, f"Row {line.row} of {file_name}."
        if earlier := line.earlier:
            was = f"{earlier.quantity:+,} at {format_price(earlier.price)}"
            given.reason += f" It replaces {was}."
            reason = f"{earlier.reason} It was {was}, until {user.username} replaced it."
            emptied = copy(earlier)
            emptied.quantity, emptied.reason = 0, reason
            adjustments.append(emptied)
        adjustments.append(given)
    book_adjustments(adjustments)


def _doubts(changing: list[OpeningLine], trade_date: date) -> list[str]:
    earlier_trades = Execution.objects.filter(trade_date__lt=trade_date)
    for line in changing:
        account, instrument, in_units = position_key_of(line.given)
        beside_opening = line.held_after - line.given.quantity
        trades = earlier_trades.filter(account=account, held_in=instrument, held_in_variance_units=in_units)
        if beside_opening and trades.exists():
            return [
                f"The desk has its own trades from before {trade_date}, such as in row {line.row}'s position. "
                "An opening is added to them: if the file counts them too, they will count twice."
            ]
    return []
