"""US options. Their orders are then modified, cancelled and listed by the usual routes."""

from datetime import datetime
from typing import Any

from django.http import HttpResponse
from ninja import Field, Query, Router, Schema, Status

from desk.web.api.base import Call, IdempotencyHeader, Page, Paging, Problem, fields_of, page_of, price_text
from desk.web.api.orders import Denial, OrderOut, entered, shown
from desk.web.api.requests import RequestOut, accepted
from orders.entry.us_options import (
    ConfirmationTicket,
    CrossTicket,
    DeletionTicket,
    FloorTradeTicket,
    UsOrderTicket,
    UsQuoteTicket,
    add_floor_trade,
    confirm_floor_trade,
    delete_floor_trade,
    orders_of,
    place_cross,
    place_us_order,
    update_us_quotes,
    visible_notices,
)
from orders.models import FloorNotice, Request

router = Router(tags=["US options"])

_AN_ORDER = {201: OrderOut, 422: Denial}
_REQUESTS = {202: Page[RequestOut], 422: Problem}


class CrossOut(Schema):
    request: int = Field(description="Follow it at /requests.")
    orders: list[OrderOut] = Field(description="The agency order, and then each contra.")


class CrossDenial(Problem):
    orders: list[OrderOut] = []


class FloorNoticeOut(Schema):
    id: int
    port: str
    exec_id: str = Field(description="In base 36.")
    symbol: str
    name: str
    side: str
    quantity: int
    price: str
    floor_trader: str
    contra_trader: str
    traded_at: datetime
    traded_through: str
    order: int | None = Field(description="Its latest confirmation.")
    can_be_confirmed: bool


@router.post("/us-options/orders", response=_AN_ORDER, summary="Enter a simple or complex order")
def enter(request: Call, ticket: UsOrderTicket, key: IdempotencyHeader = "") -> HttpResponse:
    return entered(place_us_order(request.auth, ticket, key))


@router.post("/us-options/crosses", response={201: CrossOut, 422: CrossDenial}, summary="Enter a cross")
def cross(request: Call, ticket: CrossTicket, key: IdempotencyHeader = "") -> Status[Any]:
    made = place_cross(request.auth, ticket, key)
    orders = [shown(each) for each in orders_of(made)]
    if made.outcome == Request.Outcome.DENIED:
        return Status(422, {"detail": made.reason, "orders": orders})
    return Status(201, {"request": made.pk, "orders": orders})


@router.post("/us-options/quotes", response=_REQUESTS, summary="Set or cancel quotes")
def quote(request: Call, ticket: UsQuoteTicket, key: IdempotencyHeader = "") -> HttpResponse:
    return accepted(update_us_quotes(request.auth, ticket, key))


@router.post("/us-options/floor-trades", response=_AN_ORDER, summary="Report a trade made on C1's floor")
def add(request: Call, ticket: FloorTradeTicket, key: IdempotencyHeader = "") -> HttpResponse:
    return entered(add_floor_trade(request.auth, ticket, key))


@router.get("/us-options/floor-notices", response=Page[FloorNoticeOut], summary="List floor notices, oldest first")
def notices(request: Call, paging: Query[Paging]) -> dict[str, Any]:
    return page_of(request, paging, visible_notices(request.auth), _notice)


@router.post("/us-options/floor-confirmations", response=_AN_ORDER, summary="Agree with a floor notice")
def confirm(request: Call, ticket: ConfirmationTicket, key: IdempotencyHeader = "") -> HttpResponse:
    return entered(confirm_floor_trade(request.auth, ticket, key))


@router.post("/us-options/floor-deletions", response=_REQUESTS, summary="Take back a floor trade")
def delete(request: Call, ticket: DeletionTicket, key: IdempotencyHeader = "") -> HttpResponse:
    return accepted([delete_floor_trade(request.auth, ticket, key)])


def _notice(notice: FloorNotice) -> dict[str, Any]:
    named = {"symbol": notice.instrument.symbol, "name": notice.instrument.name, "port": notice.port.name}
    return fields_of(notice, FloorNoticeOut, **named, price=price_text(notice.price), order=notice.order_id)
