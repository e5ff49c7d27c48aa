"""Search, timelines and exports."""

from dataclasses import asdict
from datetime import datetime
from typing import Any

from django.http import Http404, HttpResponseBase
from ninja import Field, Query, Router, Schema

from cfedesk.protocols.values import format_time
from desk.web.api.base import LARGEST_ID, Call, Page, price_text
from desk.web.downloads import download
from orders.models import JournalEntry
from orders.reports import KINDS, Criteria, Kind, Scope, Search, SearchResult, fields_in, matches
from orders.reports.exports import FORMATS, Format, Name, export
from orders.reports.timelines import Step, subject_of, timeline_of

router = Router(tags=["Records"])


class MatchOut(Schema):
    id: int
    at: datetime = Field(description="When an order was entered, a quote last changed, or an execution traded.")
    account: str
    symbol: str
    name: str
    side: str
    quantity: int
    filled: int | None
    price: str | None
    status: str
    client_id: str
    exchange_id: str = Field(description="The exchange's order id, or for an execution, its id. In base 36.")
    note: str


class Matches(Schema):
    orders: Page[MatchOut]
    quotes: Page[MatchOut]
    executions: Page[MatchOut]


class Wanted(Criteria):
    limit: int = Field(100, ge=1, le=1000)
    before: int | None = Field(None, ge=1, le=LARGEST_ID, description="Follow `next` rather than setting this.")


class Place(Schema):
    place: int = Field(0, ge=0, le=LARGEST_ID, description="Follow `next` rather than setting this.")


class RequestOfStep(Schema):
    id: int
    client_id: str
    operator_id: str
    manual: bool
    outcome: str


class MessageOut(Schema):
    name: str
    port: str
    direction: str
    epoch: int
    sequence: int
    fields: dict[str, Any] = Field(description="By the specification's names. Ids are decimal strings.")
    hex: str


class StepOut(Schema):
    at: str = Field(description="By the desk's clock, in UTC, to the nanosecond.")
    party: str = Field(description="user, desk or exchange.")
    user: str | None
    title: str
    detail: str
    execution: int | None
    request: RequestOfStep | None
    message: MessageOut | None


@router.get("/records", response=Matches, summary="Search orders, quotes and executions, newest first")
def search(request: Call, wanted: Query[Wanted]) -> dict[str, Any]:
    finder = Search(Scope.of(request.auth, wanted))
    return {kind: _found(request, finder, kind, wanted) for kind in KINDS}


@router.get(
    "/records/exports/{name}.{file_format}",
    summary="Stream a table as CSV or XLSX",
    openapi_extra={"responses": {200: {"content": {content_type: {} for _, content_type in FORMATS.values()}}}},
)
def download_export(request: Call, name: Name, file_format: Format, wanted: Query[Criteria]) -> HttpResponseBase:
    return download(request, export(Scope.of(request.auth, wanted), name, file_format))


@router.get("/records/{kind}", response=Page[MatchOut], summary="Search one kind of record, newest first")
def search_one_kind(request: Call, kind: Kind, wanted: Query[Wanted]) -> dict[str, Any]:
    return _found(request, Search(Scope.of(request.auth, wanted)), kind, wanted)


@router.get("/records/{kind}/{number}", response=Page[StepOut], summary="Follow a timeline, down to the bytes")
def timeline(request: Call, kind: Kind, number: int, wanted: Query[Place]) -> dict[str, Any]:
    """Oldest first. `next` has the later steps, or for a quote, the earlier updates."""
    if (subject := subject_of(request.auth, kind, number)) is None:
        raise Http404
    found = timeline_of(request.auth, subject, wanted.place)
    following = request.build_absolute_uri(f"{request.path}?place={found.more}") if found.more else None
    return {"items": [_step(step) for step in found.steps], "next": following}


def _found(request: Call, finder: Search, kind: Kind, wanted: Wanted) -> dict[str, Any]:
    found, following = matches(finder, kind, wanted.before, wanted.limit), None
    if found.older:
        query = request.GET.copy()
        query["before"] = str(found.older)
        following = request.build_absolute_uri(f"{request.path.removesuffix(f'/{kind}')}/{kind}?{query.urlencode()}")
    return {"items": [_result(each) for each in found.rows], "next": following}


def _result(result: SearchResult) -> dict[str, Any]:
    shown = asdict(result) | {"price": price_text(result.price)}
    return shown | {"client_id": shown.pop("cl_ord_id")}


def _step(step: Step) -> dict[str, Any]:
    asked = step.request
    return {
        **{name: getattr(step, name) for name in ("party", "title", "detail", "execution")},
        "at": format_time(step.at_ns),
        "user": step.who or None,
        "request": asked
        and {"id": asked.pk, "client_id": asked.cl_ord_id, "outcome": asked.outcome, **asked.payload["sender"]},
        "message": step.entry and _message(step.entry),
    }


def _message(entry: JournalEntry) -> dict[str, Any]:
    return {
        **{name: getattr(entry, name) for name in ("direction", "epoch", "sequence")},
        "name": entry.message_name,
        "port": entry.port.name,
        "fields": fields_in(entry),
        "hex": bytes(entry.raw).hex(),
    }
