"""The fills blotter."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date, datetime
from html import escape
from typing import NamedTuple

from django.utils import timezone

from cfedesk.infra.prepared import ListParam, Param, Prepared
from desk.web.panels.blotters import cells
from desk.web.panels.blotters.base import Blotter
from desk.web.panels.cache import remembered
from desk.web.panels.formatting import price
from orders.domain.drop_copies import Origin
from orders.domain.terms import FillKind
from orders.models import Execution

MOST_FILLS = 100

_HEAD = cells.headings(
    time="", account="wide", instrument="", side="", size="num", price="num", note="wide", execution="wide"
)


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


_NEWEST = Prepared(Execution.objects.filter(account=Param("account")).order_by("-id").values_list("pk")[:MOST_FILLS])
_FILLS = Prepared(Execution.objects.filter(pk__in=ListParam("ids")).order_by("-id").values_list(*_Fill._fields))


class Fills(Blotter, name="fills"):
    """The latest fills. A leg is folded under its spread, unless that is too old to be shown."""

    most_rows = MOST_FILLS

    def lines(self, woken: Collection[str] | None) -> list[str]:
        if not (ids := [pk for (pk,) in self.newest(_NEWEST, self.most_rows)]):
            return cells.empty("No fills yet.")
        fills, today = list(map(_Fill._make, _FILLS.rows(ids=ids))), timezone.localdate()
        spreads = {(each.order, each.exec_id): each.pk for each in fills if each.kind == FillKind.SPREAD}
        under: dict[int | None, tuple[_Fill, ...]] = defaultdict(tuple)
        for fill in reversed(fills):
            under[spreads.get((fill.order, fill.spread_exec_id))] += (fill,)
        return cells.table("blotter fills", _HEAD, (_row(fill, under[fill.pk], today) for fill in under[None][::-1]))


@remembered
def _row(fill: _Fill, legs: tuple[_Fill, ...], today: date) -> str:
    folded = "".join([f'<tr class="leg">{_cells(leg, today, "")}</tr>' for leg in legs])
    return f'<tbody id="fill-{fill.pk}"><tr>{_cells(fill, today, cells.UNFOLD if legs else "")}</tr>{folded}</tbody>'


def _cells(it: _Fill, today: date, unfold: str) -> str:
    mark = "" if it.origin == Origin.DESK else f' <span class="badge">{Origin(it.origin).label}</span>'
    notes = '<span class="badge">leg</span> ' * (it.kind == "leg") + '<span class="badge">quote</span> ' * bool(
        it.quote
    )
    notes += "" if it.status == "final" else f'<span class="badge warn">{it.status}</span>'
    agreed_price = it.price if it.corrected_price is None else it.corrected_price
    return (
        f'<td data-value="{it.executed_at.timestamp():.6f}">'
        f"{cells.time_link('execution-timeline', it.pk, it.executed_at, today)}</td>"
        f'<td class="wide">{escape(it.account__name)}</td>'
        f"<td{cells.OPTION * it.instrument__is_option}>{unfold}{escape(it.instrument__name)}{mark}</td>"
        f"{cells.SIDES[it.side]}"
        f'<td class="num">{it.corrected_quantity or it.quantity:,}</td>'
        f'<td class="num{" void" * (it.status == "busted")}">{price(agreed_price)}</td>'
        f'<td class="wide">{notes}</td>'
        f'<td class="mono muted wide">{escape(it.exec_id)}</td>'
    )
