"""The fills blotter."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date, datetime
from typing import NamedTuple

from django.utils import timezone

from cfedesk.infra.prepared import ListParam, Param, Prepared
from desk.web.panels.blotters.base import Blotter
from desk.web.panels.cache import remembered
from desk.web.panels.jinja import macros
from orders.domain.drop_copies import Origin
from orders.domain.terms import FillKind
from orders.models import Execution

MOST_FILLS = 100
_TEMPLATE = "blotters/fills.html"


class _Fill(NamedTuple):
    pk: int
    order: int | None
    quote: int | None
    account__name: str
    instrument__name: str
    instrument__is_option: bool
    exec_id: str
    spread_exec_id: str
    kind: str
    side: str
    quantity: int
    price: int
    corrected_quantity: int | None
    corrected_price: int | None
    status: str
    origin: str
    executed_at: datetime
    order__algo_id: int | None
    order__algo_role: str | None

    @property
    def origin_label(self) -> str:
        return Origin(self.origin).label

    @property
    def sort_key(self) -> str:
        return f"{self.executed_at.timestamp():.6f}"


_NEWEST = Prepared(Execution.objects.filter(account=Param("account")).order_by("-id").values_list("pk")[:MOST_FILLS])
_FILLS = Prepared(Execution.objects.filter(pk__in=ListParam("ids")).order_by("-id").values_list(*_Fill._fields))


class Fills(Blotter, name="fills"):
    """The latest fills. A leg is folded under its spread, unless that is too old to be shown."""

    most_rows = MOST_FILLS

    def lines(self, woken: Collection[str] | None) -> list[str]:
        html = macros(_TEMPLATE)
        if not (ids := [pk for (pk,) in self.newest(_NEWEST, self.most_rows)]):
            return [html.empty]
        fills, today = list(map(_Fill._make, _FILLS.rows(ids=ids))), timezone.localdate()
        spreads = {(each.order, each.exec_id): each.pk for each in fills if each.kind == FillKind.SPREAD}
        under: dict[int | None, tuple[_Fill, ...]] = defaultdict(tuple)
        for fill in reversed(fills):
            under[spreads.get((fill.order, fill.spread_exec_id))] += (fill,)
        return [html.head, *(_row(fill, under[fill.pk], today) for fill in under[None][::-1]), html.foot]


@remembered
def _row(fill: _Fill, legs: tuple[_Fill, ...], today: date) -> str:
    return str(macros(_TEMPLATE).row(fill, legs, today))
