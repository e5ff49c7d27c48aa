"""Booking an option expiry from its settlement value: worthless, cash-settled, or delivered into the future."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Annotated, NamedTuple

from django.db.models import Max, QuerySet
from pydantic import Field

from cfedesk.protocols.values import format_price
from marketdata.instruments.lookup import UnknownInstrument, find_instrument
from marketdata.instruments.markets import Market
from marketdata.instruments.series import CALL
from marketdata.models import Instrument
from marketdata.settlements.far_prices import FAR, UNLIKELY, differs_by
from orders.access import require_staff
from orders.domain.input_types import AnyCase, Code, Form, Note, Price, Text, Whole
from orders.domain.refusals import NeedsConfirmation, Refused
from orders.models import Adjustment, Execution, ExpiryBooking, Position, User
from orders.models.executions import FINE
from orders.posttrade.expiries import Expiry, due_expiries, update_exceptions
from orders.posttrade.positions.adjustments import (
    LARGEST_QUANTITY,
    Day,
    account_called,
    book_adjustments,
    check_adjustment,
    find_repeat,
)
from orders.posttrade.positions.valuation import to_cents
from orders.store.unit_of_work import unit_of_work

Outcome = ExpiryBooking.Outcome

_MOST_INSTRUCTIONS = 5000


class ExpiryName(Form):
    """The fields that name an option expiry."""

    root: Code = Field(min_length=1, description="Such as VIX, SPXW or UX3C.")
    expiration: Day
    market: Annotated[Market, AnyCase] | None = Field(None, description="Only if both have this root.")


class ExerciseInstruction(Form):
    account: Text = Field(min_length=1)
    symbol: Text
    quantity: Annotated[int, Field(ge=0, le=LARGEST_QUANTITY), Whole] = Field(
        description="How many contracts were exercised or assigned. The rest expire worthless."
    )


class ExpiryForm(ExpiryName):
    settlement_value: Price | None = Field(
        None, description="The underlying's. For an option on a future, left out is that future's settlement."
    )
    future: Text = Field("", description="The future that is delivered, where the series do not name it.")
    cash_settled: bool = Field(False, description="Settle options on a future in cash. US options always are.")
    exercised: list[ExerciseInstruction] = Field(
        [],
        max_length=_MOST_INSTRUCTIONS,
        fail_fast=True,
        description="Where it was not all of those in the money, and no others.",
    )
    edition: str = Field("", max_length=64, description="That of the preview. It refuses if anything has changed.")
    confirm: bool = Field(False, exclude=True, description="Book it in spite of the preview's `questions`.")


class ReversalForm(ExpiryName):
    reason: Note = Field(min_length=1)


class ExpiryLine(NamedTuple):
    """A position, and the bookings that close it: two if only part of it was exercised."""

    position: Position
    bookings: list[ExpiryBooking]

    @property
    def exercised(self) -> int:
        return sum(abs(each.quantity) for each in self.bookings if each.outcome != Outcome.WORTHLESS)

    @property
    def realised(self) -> int | None:
        """The profit that booking it realises in the option, in cents."""
        proceeds = sum(each.quantity * each.price for each in self.bookings) * FINE
        return to_cents(proceeds - self.position.cost, self.position.instrument.multiplier)


@dataclass(frozen=True)
class ExpiryPreview:
    """What booking an expiry would do."""

    expiry: Expiry
    settlement_value: int
    lines: list[ExpiryLine]
    warnings: list[str]
    questions: list[str]
    """Warnings that someone must confirm before anything is booked."""

    @property
    def bookings(self) -> list[ExpiryBooking]:
        return [each for line in self.lines for each in line.bookings]

    @property
    def edition(self) -> str:
        terms = [(it.account_id, it.instrument_id, it.quantity, it.price, it.future_id) for it in self.bookings]
        return hashlib.sha256(repr((self.settlement_value, terms)).encode()).hexdigest()


class OutdatedExpiryPreview(Refused):
    """The exception raised when a booking would differ from the preview that was confirmed."""


def preview_expiry(user: User, form: ExpiryForm) -> ExpiryPreview:
    """What booking an expiry would do. Raises Refused."""
    require_staff(user)
    expiry = _expiry_named(form)
    future = _underlying(expiry, form)
    settled = expiry.settlement_of(future) if future else None
    booked = expiry.current_bookings().values_list("settlement_value", flat=True).first()
    if booked and form.settlement_value not in (None, booked):
        raise Refused(
            f"{expiry.name} already stands booked at {format_price(booked)}. Use that value, or reverse it first."
        )
    if (value := booked or (settled if form.settlement_value is None else form.settlement_value)) is None:
        lack = f" The desk has no settlement of {future.name} for {expiry.expiration}." if future else ""
        raise Refused(f"Give the settlement value of {expiry.name}.{lack}")
    if value <= 0:
        raise Refused("A settlement value is above 0. It is that of the underlying, and not of the option.")
    instructed = _instructions(expiry, form)
    lines = [
        ExpiryLine(each, list(_bookings(expiry, each, value, instructed.get(each.pk), form, future)))
        for each in expiry.positions
    ]
    preview = ExpiryPreview(expiry, value, lines, [], _questions(expiry, future, value))
    if future and settled not in (None, value) and not preview.questions:
        preview.warnings.append(f"{future.name} settled at {format_price(settled or 0)} on {expiry.expiration}.")
    for booking in preview.bookings:
        booking.made_by = user
        for adjustment in _adjustments(booking, expiry.expiration):
            check_adjustment(adjustment)
    return preview


def book_expiry(user: User, form: ExpiryForm, key: str = "") -> list[ExpiryBooking]:
    """Close every position in an expiry, all or none. A repeat of a key returns the first bookings. Raises Refused."""
    require_staff(user)
    with unit_of_work():
        stored_key, first = find_repeat(form, key, visible_bookings(user).filter(made_by=user), "booking")
        if first:
            return first
        preview = preview_expiry(user, form)
        if form.edition not in ("", preview.edition):
            raise OutdatedExpiryPreview("That is not what the last preview showed. Nothing was booked: look again.")
        if preview.questions and not form.confirm:
            raise NeedsConfirmation(f"{' '.join(preview.questions)} Nothing was booked.")
        bookings, last_execution = preview.bookings, Execution.objects.aggregate(last=Max("pk"))["last"] or 0
        for booking in bookings:
            booking.key = stored_key
        ExpiryBooking.objects.bulk_create(bookings)
        adjustments = [each for booking in bookings for each in _adjustments(booking, preview.expiry.expiration)]
        for adjustment in adjustments:
            adjustment.after_execution = last_execution
        book_adjustments(adjustments)
        update_exceptions(f"Booked by {user.username} at {format_price(preview.settlement_value)}.")
    return bookings


def reverse_expiry(user: User, form: ReversalForm, key: str = "") -> list[ExpiryBooking]:
    """Take back an expiry's bookings, so that it can be booked again. Raises Refused.

    Their adjustments are set to zero. Opposite ones would count as trades, and so move average prices.
    """
    require_staff(user)
    with unit_of_work() as uow:
        stored_key, first = find_repeat(
            form, key, visible_bookings(user).filter(reversed_by=user), "reversal", "reversal_key"
        )
        if first:
            return first
        current = visible_bookings(user).filter(
            reversed_at=None, instrument__report_symbol=form.root, instrument__expiration=form.expiration
        )
        current = current.filter(instrument__market=form.market) if form.market else current
        if not (bookings := list(current.order_by("id"))):
            raise Refused(f"No booking of {form.root} options that expired on {form.expiration} stands.")
        _require_one_market({each.instrument.market for each in bookings}, form)
        adjustments = list(Adjustment.objects.filter(expiry__in=current).select_related("instrument__product"))
        for each in adjustments:
            each.reason += f" It was {each.quantity:+,}, until {user.username} reversed it: {form.reason}"
            each.quantity = 0
        book_adjustments(adjustments)
        for booking in bookings:
            booking.reversed_by, booking.reversed_at, booking.reversal_key = user, uow.now, stored_key
        ExpiryBooking.objects.bulk_update(bookings, ["reversed_by", "reversed_at", "reversal_key"])
        update_exceptions("Its positions are flat.")
    return bookings


def visible_bookings(user: User) -> QuerySet[ExpiryBooking]:
    rows = ExpiryBooking.objects.filter(account__in=user.visible_accounts())
    return rows.select_related("account", "instrument", "future", "made_by", "reversed_by")


def _expiry_named(name: ExpiryName) -> Expiry:
    found = [
        each
        for each in due_expiries()
        if (each.root, each.expiration) == (name.root, name.expiration) and name.market in (None, each.market)
    ]
    if not found:
        raise Refused(
            f"No {name.root} options of {name.expiration} await booking. "
            "They are booked already, or none is held, or that date has not come."
        )
    _require_one_market({each.market for each in found}, name)
    return found[0]


def _require_one_market(markets: set[str], name: ExpiryName) -> None:
    if len(markets) > 1:
        raise Refused(f"{name.root} is a root at CFE and among US options. Give the market: cfe or us.")


def _underlying(expiry: Expiry, form: ExpiryForm) -> Instrument | None:
    """The expiry's future, if it is known. One that is not known matters only once something is delivered."""
    if form.future and not expiry.delivers_a_future:
        raise Refused(f"{expiry.name} is a US option, which delivers no future.")
    return expiry.future(form.future) if form.future or expiry.named_futures() else None


def _questions(expiry: Expiry, future: Instrument | None, value: int) -> list[str]:
    """Return a question if a settlement value is far from the known price, or with none, from every strike."""
    given = f"A settlement value of {format_price(value)} is far from"
    if known := expiry.last_settlement_near(future):
        is_the_same_thing = future is not None and known.trade_date == expiry.expiration
        settled = f"{known.instrument.name} settled at {format_price(known.price)} on {known.trade_date}"
        is_far = differs_by(FAR if is_the_same_thing else UNLIKELY, value, known.price)
        return [f"{given} the known price: {settled}."] if is_far else []
    is_far = all(differs_by(UNLIKELY, value, each.instrument.strike or 0) for each in expiry.positions)
    return [f"{given} every strike that is held."] if is_far else []


def _instructions(expiry: Expiry, form: ExpiryForm) -> dict[int, int]:
    """The contracts that were exercised or assigned, by position."""
    held = {(each.account.name, each.instrument.symbol): each for each in expiry.positions}
    found: dict[int, int] = {}
    for each in form.exercised:
        try:
            position = held.get((each.account, each.symbol)) or held.get(
                (account_called(each.account).name, find_instrument(each.symbol).symbol)
            )
        except UnknownInstrument as unknown:
            raise Refused(str(unknown)) from None
        if position is None:
            raise Refused(f"{each.account} has no position in {each.symbol} that awaits this booking.")
        whose = f"{position.account}'s {position.instrument.name}"
        if position.pk in found:
            raise Refused(f"{whose} is given twice.")
        if each.quantity > (size := abs(position.quantity)):
            raise Refused(f"{whose} is {size:,} contracts, so {each.quantity:,} cannot be exercised or assigned.")
        found[position.pk] = each.quantity
    return found


def _bookings(
    expiry: Expiry, position: Position, value: int, instructed: int | None, form: ExpiryForm, future: Instrument | None
) -> Iterator[ExpiryBooking]:
    series, held = position.instrument, position.quantity
    intrinsic = max((value - (series.strike or 0)) * (1 if series.put_call == CALL else -1), 0)
    is_delivered = expiry.delivers_a_future and not form.cash_settled
    exercised = held * bool(intrinsic) if instructed is None else instructed * (1 if held > 0 else -1)
    same = {"account": position.account, "instrument": series, "settlement_value": value}
    if exercised and is_delivered:
        outcome = Outcome.EXERCISED if held > 0 else Outcome.ASSIGNED
        yield ExpiryBooking(**same, quantity=exercised, outcome=outcome, price=0, future=future or expiry.future())
    elif exercised and not intrinsic:
        raise Refused(f"{series.name} is not in the money at {format_price(value)}, so it settles for nothing.")
    elif exercised:
        yield ExpiryBooking(**same, quantity=exercised, outcome=Outcome.CASH, price=intrinsic)
    if held != exercised:
        yield ExpiryBooking(**same, quantity=held - exercised, outcome=Outcome.WORTHLESS, price=0)


def _adjustments(booking: ExpiryBooking, expiration: date) -> Iterator[Adjustment]:
    """The one that closes the option, and any that opens the future at the strike."""
    series, kinds = booking.instrument, Adjustment.Kind
    reason = f"{series.name}: {Outcome(booking.outcome).label.lower()}, on {format_price(booking.settlement_value)}."
    same = {"account": booking.account, "trade_date": expiration, "made_by": booking.made_by, "reason": reason}
    same["expiry"] = booking
    yield Adjustment(**same, kind=kinds.EXPIRY, instrument=series, quantity=-booking.quantity, price=booking.price)
    if future := booking.future:
        quantity, strike = booking.future_quantity, series.strike or 0
        yield Adjustment(**same, kind=kinds.DELIVERY, instrument=future, quantity=quantity, price=strike)
