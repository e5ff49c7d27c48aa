"""Option expiries: what awaits booking, booking it, and taking a booking back."""

from datetime import date, datetime
from typing import Any

from ninja import Field, Query, Router, Schema, Status

from desk.web.api.base import Call, IdempotencyHeader, Page, Paging, Problem, page_of, price_text, where, whole_list
from desk.web.api.imports import asking_to_confirm
from orders.domain.input_types import Text
from orders.models import ExpiryBooking
from orders.posttrade import Expiry, due_expiries, expiry_booking

router = Router(tags=["Option expiries"])


class HeldOut(Schema):
    account: str
    symbol: str
    name: str
    quantity: int = Field(description="As held. Negative when short.")


class ExpiryOut(Schema):
    root: str
    expiration: date
    market: str
    positions: list[HeldOut]


class ExpiryBookingOut(HeldOut):
    id: int | None = Field(description="Null in a preview.")
    outcome: ExpiryBooking.Outcome
    settlement_value: str
    price: str = Field(description="At which the option is closed: 0 unless it is cash-settled.")
    future: str | None = Field(description="The name of the future that is delivered at the strike.")
    future_quantity: int
    made_by: str
    made_at: datetime
    reversed_at: datetime | None


class ExpiryBookingsOut(Schema):
    bookings: list[ExpiryBookingOut]


class ExpiryPreviewOut(ExpiryBookingsOut):
    edition: str
    warnings: list[str]
    questions: list[str] = Field(description="Those of the warnings that stop a booking without `confirm`.")


class ExpiryBookingFilter(Paging):
    account: Text = ""


@router.get("/expiries", response=Page[ExpiryOut], summary="List the option expiries that can be booked")
def expiries(request: Call) -> dict[str, Any]:
    return whole_list(map(_expiry, due_expiries(request.auth.visible_accounts())))


@router.post("/expiries/preview", response={200: ExpiryPreviewOut, 422: Problem}, summary="Try an expiry booking")
def preview_expiry(request: Call, form: expiry_booking.ExpiryForm) -> dict[str, Any]:
    preview = expiry_booking.preview_expiry(request.auth, form)
    doubts = {"warnings": preview.questions + preview.warnings, "questions": preview.questions}
    return _bookings(preview.bookings) | {"edition": preview.edition} | doubts


@router.post("/expiries/book", response={201: ExpiryBookingsOut, 422: Problem}, summary="Book an option expiry")
def book_expiry(request: Call, form: expiry_booking.ExpiryForm, key: IdempotencyHeader = "") -> Status[Any]:
    with asking_to_confirm():
        return Status(201, _bookings(expiry_booking.book_expiry(request.auth, form, key)))


@router.post("/expiries/reverse", response={200: ExpiryBookingsOut, 422: Problem}, summary="Take a booking back")
def reverse_expiry(request: Call, form: expiry_booking.ReversalForm, key: IdempotencyHeader = "") -> dict[str, Any]:
    return _bookings(expiry_booking.reverse_expiry(request.auth, form, key))


@router.get("/expiries/bookings", response=Page[ExpiryBookingOut], summary="List expiry bookings, oldest first")
def expiry_bookings(request: Call, wanted: Query[ExpiryBookingFilter]) -> dict[str, Any]:
    rows = expiry_booking.visible_bookings(request.auth)
    return page_of(request, wanted, rows.filter(account__name=wanted.account) if wanted.account else rows, _booking)


def _expiry(expiry: Expiry) -> dict[str, Any]:
    held = [where(each) | {"quantity": each.quantity} for each in expiry.positions]
    return {"root": expiry.root, "expiration": expiry.expiration, "market": expiry.market, "positions": held}


def _bookings(rows: list[ExpiryBooking]) -> dict[str, Any]:
    return {"bookings": list(map(_booking, rows))}


def _booking(row: ExpiryBooking) -> dict[str, Any]:
    plain = ("id", "quantity", "outcome", "future_quantity", "made_at", "reversed_at")
    return {name: getattr(row, name) for name in plain} | {
        "account": row.account.name,
        "symbol": row.instrument.symbol,
        "name": row.instrument.name,
        "settlement_value": price_text(row.settlement_value),
        "price": price_text(row.price),
        "future": row.future and row.future.name,
        "made_by": row.made_by.username,
    }
