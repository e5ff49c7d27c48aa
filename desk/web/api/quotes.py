"""Quotes."""

from datetime import datetime
from typing import Any

from django.http import HttpResponse
from ninja import Field, Query, Router, Schema

from desk.web.api.base import (
    Call,
    IdempotencyHeader,
    Page,
    Paging,
    Problem,
    fields_of,
    page_of,
    price_text,
    time_text,
    where,
)
from desk.web.api.requests import RequestOut, accepted
from orders.domain.input_types import Tag, Text
from orders.entry.quotes import (
    MoveTicket,
    PullTicket,
    QuoteBatch,
    QuoteTicket,
    move_quotes,
    pull_quotes,
    update_in_batch,
    update_quotes,
)
from orders.models import Quote
from orders.ports import ready_port_ids

router = Router(tags=["Quotes"])

_ANSWERS = {202: Page[RequestOut], 422: Problem}


class QuoteOut(Schema):
    id: int
    account: str
    symbol: str
    name: str
    side: str
    price: str | None
    leaves: int
    filled: int = Field(description="Over all its updates.")
    status: str = Field(description="pending, working, off or unknown.")
    cancel_deferred: bool = Field(description="The exchange has refused its pull for now, and the desk repeats it.")
    reason: str
    tag: str | None
    port: str
    exchange_id: str
    updated_at: datetime


class QuoteFilter(Paging):
    account: Text = ""
    tag: Tag = ""


@router.get("/quotes", response=Page[QuoteOut], summary="List quotes")
def listing(request: Call, wanted: Query[QuoteFilter]) -> dict[str, Any]:
    ready = ready_port_ids()
    rows = Quote.objects.filter(account__in=request.auth.visible_accounts())
    rows = rows.filter(account__name=wanted.account) if wanted.account else rows
    rows = (rows.filter(tag=wanted.tag) if wanted.tag else rows).select_related("account", "instrument", "port")
    return page_of(request, wanted, rows, lambda quote: quote_out(quote, port_is_ready=quote.port_id in ready))


@router.post("/quotes", response=_ANSWERS, summary="Set, reduce or cancel quotes")
def update(request: Call, ticket: QuoteTicket, key: IdempotencyHeader = "") -> HttpResponse:
    return accepted(update_quotes(request.auth, ticket, key))


@router.post("/quotes/batch", response=_ANSWERS, summary="Send several updates, of up to 1,000 quotes in all")
def update_many(request: Call, batch: QuoteBatch, key: IdempotencyHeader = "") -> HttpResponse:
    """If one quote is refused, none leaves. The answer waits until the port has caught up with what came before."""
    return accepted(update_in_batch(request.auth, batch, key))


@router.post("/quotes/move", response=_ANSWERS, summary="Shift or widen a product's quotes by ticks")
def move(request: Call, ticket: MoveTicket, key: IdempotencyHeader = "") -> HttpResponse:
    return accepted(move_quotes(request.auth, ticket, key))


@router.delete("/quotes", response=_ANSWERS, summary="Pull quotes")
def pull(request: Call, account: str = "", product: str = "", manual: bool = False) -> HttpResponse:
    return accepted(
        pull_quotes(request.auth, PullTicket.read({"account": account, "product": product, "manual": manual}))
    )


def quote_out(quote: Quote, *, port_is_ready: bool = True) -> dict[str, Any]:
    texts = {"price": price_text(quote.price), "tag": quote.tag or None, "updated_at": time_text(quote.updated_at)}
    status = quote.status(port_is_ready=port_is_ready)
    return fields_of(quote, QuoteOut, **where(quote), **texts, port=quote.port.name, status=status)
