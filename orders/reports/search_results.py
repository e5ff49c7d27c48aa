"""An order, a quote or an execution in one line, so that a search can list all three alike."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from orders.domain.drop_copies import Origin
from orders.models import Execution, Order, Quote
from orders.ports import ready_port_ids
from orders.reports.search import ResultPage, Search

Kind = Literal["orders", "quotes", "executions"]
KINDS: tuple[Kind, ...] = ("orders", "quotes", "executions")
_ORIGINS: dict[str, str] = {
    Origin.EXTERNAL: "Made through another system.",
    Origin.BLOCK: "A block trade.",
    Origin.ECRP: "An ECRP trade.",
}


@dataclass(frozen=True)
class SearchResult:
    """An order, a quote or an execution, as one line of results."""

    id: int
    at: datetime
    account: str
    symbol: str
    name: str
    side: str
    quantity: int
    filled: int | None
    price: int | None
    status: str
    cl_ord_id: str
    exchange_id: str
    """The exchange's order id, or an execution's own."""
    note: str


def matches(search: Search, kind: Kind, before: int | None, limit: int) -> ResultPage[SearchResult]:
    find = search.orders if kind == "orders" else search.quotes if kind == "quotes" else search.executions
    found = find(before, limit)
    ready = ready_port_ids() if kind == "quotes" else set()
    return ResultPage([match_of(row, port_is_ready=row.port_id in ready) for row in found.rows], found.older)


def match_of(row: Order | Quote | Execution, *, port_is_ready: bool) -> SearchResult:
    what = (row.account.name, row.instrument.symbol, row.instrument.name, row.side)
    if isinstance(row, Order):
        ids = (row.cl_ord_id, row.exchange_order_id)
        return SearchResult(
            row.pk, row.created_at, *what, row.quantity, row.filled, row.price, row.status, *ids, row.reason
        )
    if isinstance(row, Quote):
        status = row.status(port_is_ready=port_is_ready)
        return SearchResult(
            row.pk,
            row.updated_at,
            *what,
            row.leaves,
            row.filled,
            row.price,
            status,
            "",
            row.exchange_order_id,
            row.reason,
        )
    note = f"A leg of {row.spread_exec_id}." if row.spread_exec_id else "Of a quote." if row.quote_id else ""
    note = f"{_ORIGINS.get(row.origin, '')} {note}".strip()
    return SearchResult(
        row.pk, row.executed_at, *what, row.quantity, None, row.price, row.status, row.cl_ord_id, row.exec_id, note
    )
