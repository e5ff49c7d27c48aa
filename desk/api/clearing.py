"""Executions and positions."""

from datetime import date, datetime
from typing import Any

from ninja import Field, Query, Router, Schema

from desk.api.base import LARGEST_ID, Call, Page, Paging, fields_of, page_of, price_text, where
from orders.entry.typed import Text
from orders.models import Execution, Position

router = Router(tags=["Executions and positions"])


class ExecutionOut(Schema):
    id: int
    exec_id: str = Field(description="In base 36. It is unique only within a trade date, and both sides share it.")
    order: int | None
    quote: int | None
    account: str
    symbol: str
    name: str
    kind: str = Field(description="outright, or spread and then a leg for each leg. Positions follow the legs.")
    spread_exec_id: str
    side: str
    quantity: int
    price: str
    trade_date: date
    executed_at: datetime
    status: str
    liquidity: str
    fee_code: str


class PositionOut(Schema):
    account: str
    symbol: str
    name: str
    quantity: int = Field(description="Negative when short.")
    average_price: str | None


class PositionFilter(Paging):
    account: Text = ""


class ExecutionFilter(PositionFilter):
    order: int | None = Field(None, ge=0, le=LARGEST_ID)
    trade_date: date | None = None


@router.get("/executions", response=Page[ExecutionOut], summary="List executions, oldest first")
def executions(request: Call, wanted: Query[ExecutionFilter]) -> dict[str, Any]:
    def shown(row: Execution) -> dict[str, Any]:
        links = {"order": row.order_id, "quote": row.quote_id}
        return fields_of(row, ExecutionOut, **where(row), **links, price=price_text(row.price))

    rows = Execution.objects.filter(account__in=request.auth.visible_accounts(), **_filters(wanted))
    return page_of(request, wanted, rows.select_related("account", "instrument"), shown)


@router.get("/positions", response=Page[PositionOut], summary="List positions")
def positions(request: Call, wanted: Query[PositionFilter]) -> dict[str, Any]:
    def shown(row: Position) -> dict[str, Any]:
        return fields_of(row, PositionOut, **where(row), average_price=price_text(row.average_price))

    rows = Position.objects.filter(account__in=request.auth.visible_accounts(), **_filters(wanted))
    return page_of(request, wanted, rows.select_related("account", "instrument"), shown)


def _filters(wanted: PositionFilter) -> dict[str, Any]:
    given = wanted.model_dump(exclude=set(Paging.model_fields), exclude_defaults=True)
    return {"account__name" if name == "account" else name: value for name, value in given.items()}
