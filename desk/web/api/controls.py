"""Mass cancels, purges, lockouts and risk resets."""

from datetime import datetime
from typing import Any

from django.http import HttpResponse
from ninja import Field, Router, Schema

from desk.web.api.base import Call, IdempotencyHeader, Page, Problem, whole_list
from desk.web.api.requests import RequestOut, accepted
from orders.entry import TimerTicket, set_timer
from orders.entry.mass_cancel import MassCancelTicket, PurgeTicket, ResetTicket, mass_cancel, reset_risk
from orders.models import Lockout

router = Router(tags=["Mass cancels and lockouts"])

_ANSWERS = {202: Page[RequestOut], 422: Problem}


class LockoutOut(Schema):
    id: int
    unit: int
    exchange: str = Field(description="Empty at CFE.")
    efid: str
    level: str
    securities: str = Field(description="futures, options or all.")
    product: str
    custom_group: int
    cause: str = Field(description="lockout if the desk asked for it, or risk_trip.")
    reason: str
    since: datetime
    may_have_lapsed: bool = Field(
        description="It is from before a restart or an earlier trade date. Do not rely on it."
    )


@router.post("/mass-cancels", response=_ANSWERS, summary="Cancel what the desk's own ports sent")
def cancel_many(request: Call, ticket: MassCancelTicket, key: IdempotencyHeader = "") -> HttpResponse:
    return accepted(mass_cancel(request.auth, ticket, key))


@router.post("/purges", response=_ANSWERS, summary="Cancel what any of the firm's sessions sent")
def purge(request: Call, ticket: PurgeTicket, key: IdempotencyHeader = "") -> HttpResponse:
    return accepted(mass_cancel(request.auth, ticket, key))


@router.get("/lockouts", response=Page[LockoutOut], summary="List active lockouts and risk trips")
def lockouts(request: Call) -> dict[str, Any]:
    return whole_list(Lockout.objects.filter(cleared_at=None).order_by("id"))


@router.post("/risk-resets", response=_ANSWERS, summary="Clear a lockout or a risk trip")
def reset(request: Call, ticket: ResetTicket, key: IdempotencyHeader = "") -> HttpResponse:
    return accepted(reset_risk(request.auth, ticket, key))


class TimerOut(Schema):
    tag: str
    due_at: datetime | None = Field(description="Null once it is disarmed.")


@router.post(
    "/cancel-after", response={200: TimerOut, 422: Problem}, summary="Cancel a tag unless this is repeated in time"
)
def cancel_after(request: Call, ticket: TimerTicket) -> dict[str, Any]:
    """It reaches the caller's own orders, quotes and algos with the tag. Each call starts the time afresh."""
    return {"tag": ticket.tag, "due_at": set_timer(request.auth, ticket)}
