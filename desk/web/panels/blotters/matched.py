"""The rows of the Reconciliation page: each execution, and what each source says of it."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date, datetime
from functools import cache
from html import escape
from typing import NamedTuple

from django.template.loader import render_to_string
from django.utils import timezone

from cfedesk.infra.prepared import ListParam, Prepared
from desk.web.panels.blotters import cells
from desk.web.panels.cache import remembered
from desk.web.panels.formatting import clock_on, price
from orders.domain.drop_copies import Origin
from orders.models import DropCopy, Execution
from orders.models.reconciliation import Finding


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


class _Copy(NamedTuple):
    execution: int
    port__name: str
    side: str
    quantity: int
    price: int


_TRADES = Prepared(Execution.objects.filter(pk__in=ListParam("ids")).order_by("-id").values_list(*_Trade._fields))
_COPIES = Prepared(DropCopy.objects.filter(execution__in=ListParam("ids")).order_by("id").values_list(*_Copy._fields))


def matched_rows(ids: Collection[int]) -> list[str]:
    """Of these executions, newest first."""
    today = timezone.localdate()
    copies: dict[int, tuple[_Copy, ...]] = defaultdict(tuple)
    for copy in map(_Copy._make, _COPIES.rows(ids=ids)):
        copies[copy.execution] += (copy,)
    return [_row(each, copies[each.pk], today) for each in map(_Trade._make, _TRADES.rows(ids=ids))]


@remembered
def _row(it: _Trade, copies: tuple[_Copy, ...], today: date) -> str:
    size = _corrected(f"{it.quantity:,}", f"{it.corrected_quantity:,}" if it.corrected_quantity else "")
    is_ours = it.origin == Origin.DESK
    notes = "" if is_ours else f'<span class="badge">{Origin(it.origin).label}</span> '
    notes += '<span class="badge">quote</span> ' * bool(it.quote)
    notes += '<span class="badge warn">busted</span>' * (it.status == "busted")
    port = f" <small>{escape(it.port__name)}</small>" if is_ours else ""
    differs = it.match__drop_copy == Finding.DIFFERS
    told = ", ".join([f"{e.side} {e.quantity:,} at {price(e.price)} on " * differs + e.port__name for e in copies])
    printed = f"{it.match__feed_quantity:,} at {price(it.match__feed_price)}" if it.match__feed_quantity else ""
    return (
        f'<tr id="match-{it.pk}" data-verdict="{it.match__verdict}"'
        f' class="{it.kind}{" flagged" * (it.match__verdict == "unmatched")}">'
        f"<td>{clock_on(it.executed_at, today)}</td>"
        f'<td class="mono"><a href="{cells.path_to("execution-timeline", it.pk)}">{escape(it.exec_id)}</a></td>'
        f"<td>{escape(it.account__name)}{'' if it.order or it.quote else _assign_button(it)}</td>"
        f'<td class="symbol">{escape(it.instrument__name)}</td><td class="{it.side}">{it.side.capitalize()}</td>'
        f'<td class="num">{size}</td><td class="num">{_corrected(price(it.price), price(it.corrected_price))}</td>'
        f'<td>{notes}</td><td class="starts">{_finding(it.match__order_port)}{port}</td>'
        f'<td class="starts">{_finding(it.match__drop_copy)} <small>{escape(told)}</small></td>'
        f'<td class="starts">{_finding(it.match__feed)} <small>{"broken" if it.match__feed_broken else printed}</small>'
        "</td></tr>"
    )


def _corrected(was: str, now: str) -> str:
    return f'<s class="muted">{was}</s> {now}' if now else was


@cache
def _finding(finding: str) -> str:
    match finding:
        case Finding.AGREES:
            return '<span class="good" role="img" aria-label="Agrees">✓</span>'
        case Finding.WAITING:
            return '<span class="badge warn">waiting</span>'
        case Finding.MISSING | Finding.DIFFERS:
            return f'<span class="badge bad">✕ {finding}</span>'
    return f'<span class="muted">{escape(Finding(finding).label)}</span>'


def _assign_button(it: _Trade) -> str:
    """The same one as beside an exception."""
    trade = it._asdict() | {"account": {"name": it.account__name}}
    context = {"trade": trade, "instrument": {"name": it.instrument__name}, "class": " quiet"}
    return f" {render_to_string('reconciliation/assign.html', context)}"
