"""Strategies, and the import of options. An option's orders and quotes go by the usual routes."""

from datetime import datetime
from typing import Any

from ninja import Field, Query, Router, Schema, Status

from desk.web.api.base import Call, IdempotencyHeader, Page, Paging, Problem, page_of, row_or_404
from desk.web.api.imports import TAKES_A_FILE, ImportOut, outcome_of, refusing_a_bad_file, upload_in
from desk.web.api.market_schemas import LegOut
from marketdata.instruments.calendar import latest_trade_date
from marketdata.instruments.listing import names_of
from marketdata.models import Leg
from marketdata.refdata.option_files import OPTION_FILE_LIMIT
from orders.entry.options import StrategyTicket, define_strategy, import_options, visible_strategies
from orders.models import ComplexInstrumentRequest

router = Router(tags=["Options"])


class StrategyOut(Schema):
    id: int
    account: str
    port: str
    outcome: str = Field(description="queued, sent, accepted, rejected, denied or unanswered.")
    reason: str
    asked: list[LegOut]
    symbol: str | None = Field(None, description="Of the instrument that the exchange made.")
    name: str | None = None
    legs: list[LegOut] = Field(
        [], description="As the exchange revised them. An order's leg_effects follow this order."
    )
    revisions: list[str] = []
    side: str | None = Field(None, description="The side of the instrument that trades the legs as they were asked.")
    quantity: int | None = Field(None, description="How many of the instrument make one of what was asked.")
    made_today: int | None = Field(description="How many the firm has made in this underlying, says the exchange.")
    created_at: datetime


class OptionRowOut(Schema):
    row: int
    symbol: str
    name: str
    market: str
    effect: str = Field(description="new, changed or unchanged.")
    changed: list[str]


class OptionImportOut(ImportOut):
    rows: list[OptionRowOut]


@router.post("/strategies", response={202: StrategyOut, 422: Problem}, summary="Ask for a spread of options")
def create(request: Call, ticket: StrategyTicket, key: IdempotencyHeader = "") -> Status[Any]:
    return Status(202, _shown(define_strategy(request.auth, ticket, key)))


@router.get("/strategies", response=Page[StrategyOut], summary="List strategies, oldest first")
def listing(request: Call, paging: Query[Paging]) -> dict[str, Any]:
    return page_of(request, paging, visible_strategies(request.auth), _shown)


@router.get("/strategies/{strategy_id}", response=StrategyOut, summary="One strategy, with the exchange's revisions")
def one(request: Call, strategy_id: int) -> dict[str, Any]:
    return _shown(row_or_404(visible_strategies(request.auth), strategy_id))


@router.post(
    "/options/import",
    response={200: OptionImportOut, 422: Problem},
    summary="Import options of either market",
    openapi_extra=TAKES_A_FILE,
)
def import_file(request: Call, preview: bool = False, confirm: bool = False) -> dict[str, Any]:
    """With `preview`, it says what would change, and changes nothing. `confirm` answers its `questions` with yes."""
    upload = upload_in(request, latest_trade_date(), OPTION_FILE_LIMIT, is_confirmed=confirm)
    with refusing_a_bad_file():
        found = import_options(request.auth, upload, only_preview=preview)
    rows = [
        {"symbol": line.given.symbol, "name": line.given.series.name, "market": line.given.market} | vars(line)
        for line in found.lines
    ]
    return outcome_of(found, rows, stored=not preview)


def _shown(strategy: ComplexInstrumentRequest) -> dict[str, Any]:
    request, made, revision = strategy.request, strategy.instrument, strategy.revision
    shown = {
        "id": strategy.pk,
        "account": str(request.account),
        "port": str(request.port),
        "outcome": request.outcome,
        "reason": request.reason,
        "asked": _named(strategy.asked),
        "made_today": strategy.made_today,
        "created_at": request.created_at,
    }
    if made and revision:
        shown |= {"symbol": made.symbol, "name": made.name, "legs": _named(made.legs)}
        shown |= {"revisions": revision.changes, "side": revision.side, "quantity": revision.quantity}
    return shown


def _named(legs: list[Leg]) -> list[dict[str, Any]]:
    names = names_of([leg["symbol"] for leg in legs])
    return [{**leg, "name": names.get(leg["symbol"], leg["symbol"])} for leg in legs]
