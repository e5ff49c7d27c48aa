"""The rows of the Reconciliation page: each execution, and what each source says of it."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date, datetime
from functools import cache
from typing import NamedTuple

from django.utils import timezone

from cfedesk.infra.prepared import ListParam, Prepared
from desk.web.panels.cache import remembered
from desk.web.panels.jinja import macros
from orders.domain.drop_copies import Origin
from orders.models import DropCopy, Execution
from orders.models.reconciliation import Finding

_TEMPLATE = "blotters/matched.html"


class _Trade(NamedTuple):
    pk: int
    order: int | None
    quote: int | None
    account__name: str
    instrument__name: str
    port__name: str
    exec_id: str
    kind: str
    side: str
    quantity: int
    price: int
    corrected_quantity: int | None
    corrected_price: int | None
    status: str
    origin: str
    executed_at: datetime
    match__verdict: str
    match__order_port: str
    match__drop_copy: str
    match__feed: str
    match__feed_quantity: int | None
    match__feed_price: int | None
    match__feed_broken: bool

    @property
    def origin_label(self) -> str:
        return Origin(self.origin).label


class _Copy(NamedTuple):
    execution: int
    port__name: str
    side: str
    quantity: int
    price: int


_TRADES = Prepared(Execution.objects.filter(pk__in=ListParam("ids")).order_by("-id").values_list(*_Trade._fields))
_COPIES = Prepared(DropCopy.objects.filter(execution__in=ListParam("ids")).order_by("id").values_list(*_Copy._fields))


def matched_rows(ids: Collection[int]) -> list[str]:
    """Return the rows of these executions, newest first."""
    today = timezone.localdate()
    copies: dict[int, tuple[_Copy, ...]] = defaultdict(tuple)
    for copy in map(_Copy._make, _COPIES.rows(ids=ids)):
        copies[copy.execution] += (copy,)
    return [_row(each, copies[each.pk], today) for each in map(_Trade._make, _TRADES.rows(ids=ids))]


@remembered
def _row(it: _Trade, copies: tuple[_Copy, ...], today: date) -> str:
    return str(macros(_TEMPLATE).row(it, copies, _findings(), today))


@cache
def _findings() -> dict[str, str]:
    return {each.value: macros(_TEMPLATE).finding(each) for each in Finding}
