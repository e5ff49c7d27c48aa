"""Exporting tables as files, streamed in chunks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from django.utils import timezone

from orders.reports.criteria import Scope
from orders.reports.exports import audit_trail, formats, positions, trades
from orders.reports.exports.formats import ExportTable

__all__ = ["FORMATS", "TABLES", "Export", "Format", "Name", "export"]


Name = Literal["executions", "restatements", "positions", "audit-trail"]
Format = Literal["csv", "xlsx"]

TABLES: dict[str, Callable[[Scope], ExportTable]] = {
    "executions": trades.executions,
    "restatements": trades.restatements,
    "positions": positions.positions,
    "audit-trail": audit_trail.audit_trail,
}
FORMATS: dict[str, tuple[Callable[[ExportTable], Iterator[bytes]], str]] = {
    "csv": (formats.as_csv, "text/csv; charset=utf-8"),
    "xlsx": (formats.as_xlsx, "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
}


@dataclass(frozen=True)
class Export:
    file_name: str
    content_type: str
    pieces: Iterator[bytes]
    """No query, lock or transaction is open between two of them."""


def export(scope: Scope, name: str, file_format: str) -> Export:
    write, content_type = FORMATS[file_format]
    is_dated = scope.trade_date and name != "positions"
    when = scope.trade_date if is_dated else f"at-{timezone.localtime():%Y-%m-%d-%H%M%S}"
    return Export(f"{name}-{when}.{file_format}", content_type, write(TABLES[name](scope)))
