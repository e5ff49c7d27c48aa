"""Entering, listing, amending, pausing and cancelling algos."""

from datetime import datetime
from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponse
from ninja import Body, Field, Query, Router, Schema
from pydantic import ConfigDict

from desk.web.api.base import Call, IdempotencyHeader, Page, Paging, Problem, json_answer, page_of, row_or_404
from orders.algos.entry import amend_algo, cancel_algo, enter_algo, pause_algo, resume_algo
from orders.algos.machines.kinds import KINDS, read_ticket
from orders.domain.algo_status import AlgoStatus
from orders.domain.input_types import Tag, Text
from orders.models import Algo, User
from orders.store.algos import WITH_NAMES, algo_out

router = Router(tags=["Algos"])

_TICKETS = {
    "oneOf": [
        kind.ticket_type.model_json_schema(ref_template="#/components/schemas/{model}") for kind in KINDS.values()
    ]
}


class AlgoOut(Schema):
    """It also has the other fields of its kind's ticket, as last amended."""

    model_config = ConfigDict(extra="allow")

    id: int
    kind: str
    account: str
    owner: str
    symbol: str
    name: str
    side: str
    quantity: int
    tag: str | None
    status: AlgoStatus
    open: bool
    can_resume: bool = Field(description="It, or one of its orders, waits to be resumed.")
    alarm: str | None = Field(description="Such as UNPROTECTED. `reason` has its words.")
    reason: str
    filled: int = Field(description="Net of busts. For a bracket, of its entry.")
    working: int
    average_price: str | None
    arrival_price: str | None = Field(description="The middle of the market when it was entered, if that was live.")
    slippage: str | None = Field(description="How much worse the average price is than that.")
    details: dict[str, Any]
    created_at: datetime
    updated_at: datetime


class AlgoFilter(Paging):
    account: Text = ""
    tag: Tag = ""
    kind: Text = ""
    status: AlgoStatus | None = None
    open: bool | None = None


@router.post(
    "/algos",
    response={201: AlgoOut, 422: Problem},
    summary="Enter an algo",
    openapi_extra={"requestBody": {"content": {"application/json": {"schema": _TICKETS}}}},
)
def enter(request: Call, ticket: Body[dict[str, Any]], key: IdempotencyHeader = "") -> HttpResponse:
    return json_answer(algo_out(enter_algo(request.auth, read_ticket(ticket), key)), 201)


@router.get("/algos", response=Page[AlgoOut], summary="List algos, oldest first")
def listing(request: Call, wanted: Query[AlgoFilter]) -> HttpResponse:
    asked = {"account__name": wanted.account, "tag": wanted.tag, "kind": wanted.kind, "status": wanted.status}
    algos = _visible(request.auth).filter(**{name: value for name, value in asked.items() if value})
    return json_answer(
        page_of(request, wanted, algos if wanted.open is None else algos.filter(is_open=wanted.open), algo_out)
    )


@router.get("/algos/{algo_id}", response=AlgoOut, summary="One algo")
def one(request: Call, algo_id: int) -> HttpResponse:
    return json_answer(algo_out(_algo(request, algo_id)))


@router.patch("/algos/{algo_id}", response={202: AlgoOut, 422: Problem}, summary="Amend an algo")
def amend(request: Call, algo_id: int, changes: Body[dict[str, Any]], key: IdempotencyHeader = "") -> HttpResponse:
    """The body has the fields of its ticket that are to change. Its orders follow."""
    return json_answer(algo_out(amend_algo(request.auth, _algo(request, algo_id), changes, key)), 202)


@router.post("/algos/{algo_id}/pause", response={202: AlgoOut, 422: Problem}, summary="Pause an algo")
def pause(request: Call, algo_id: int, key: IdempotencyHeader = "") -> HttpResponse:
    """Its orders are cancelled, exits too. Hedges go on."""
    return json_answer(algo_out(pause_algo(request.auth, _algo(request, algo_id), key, manual=False)), 202)


@router.post("/algos/{algo_id}/resume", response={202: AlgoOut, 422: Problem}, summary="Resume an algo")
def resume(request: Call, algo_id: int, exits_only: bool = False, key: IdempotencyHeader = "") -> HttpResponse:
    """It also sends again whatever was denied, rejected or cancelled by hand. `exits_only` leaves out an entry."""
    return json_answer(algo_out(resume_algo(request.auth, _algo(request, algo_id), key, exits_only=exits_only)), 202)


@router.delete("/algos/{algo_id}", response={202: AlgoOut}, summary="Cancel an algo and its orders")
def cancel(request: Call, algo_id: int, manual: bool = False) -> HttpResponse:
    """Cancelling an algo that has ended changes nothing."""
    return json_answer(algo_out(cancel_algo(request.auth, _algo(request, algo_id), manual=manual)), 202)


def _visible(user: User) -> QuerySet[Algo]:
    return Algo.objects.filter(account__in=user.visible_accounts()).select_related(*WITH_NAMES)


def _algo(request: Call, algo_id: int) -> Algo:
    return row_or_404(_visible(request.auth), algo_id)
