"""The orders blotter."""

import json
from collections.abc import Collection, Mapping
from datetime import date, datetime
from html import escape
from typing import NamedTuple

from django.db.models import Q
from django.utils import timezone

from cfedesk.infra.prepared import ListParam, Param, Prepared
from desk.web.panels.blotters import cells
from desk.web.panels.blotters.base import Blotter
from desk.web.panels.blotters.mass_cancels import awaiting_mass_cancel
from desk.web.panels.blotters.queues import Queues
from desk.web.panels.cache import remembered
from desk.web.panels.formatting import clock_on, price
from desk.web.panels.queue_position import QueuePosition
from desk.web.panels.render_priority import once_a_round
from marketdata.instruments.listing import names_of
from orders.domain.states import STATUSES
from orders.domain.terms import Side
from orders.entry.orders.us_modify import changeable
from orders.models import Exposure, Order, Quote, User
from orders.ports.status import ready_port_ids

MOST_OPEN, MOST_ENDED = 300, 50

_HEAD = (
    cells.PICK_ALL
    + cells.headings(time="wide", account="wide", instrument="", side="", total="num roomy", filled="num roomy")
    + cells.headings(working="num", price="num", type="wide", queue="num wide", status="")
    + cells.ACTIONS
    + cells.REASON
)


class _Stored(NamedTuple):
    pk: int
    version: int
    port: int | None
    port__exchange: str | None
    account__name: str
    instrument__symbol: str
    instrument__name: str
    instrument__is_option: bool
    instrument__legs: str
    side: str
    quantity: int
    filled: int
    leaves: int
    price: int | None
    stop_price: int | None
    min_quantity: int
    time_in_force: str
    expire_time: datetime | None
    state: str
    is_open: bool
    cancelling: bool
    cancel_deferred: bool
    pending_modifies: str
    reason: str
    exchange_order_id: str
    created_at: datetime


class _Order(NamedTuple):
    stored: _Stored
    legs: tuple[tuple[str, int], ...]
    """Each one's name and ratio."""
    changeable: tuple[tuple[str, str | int], ...]


_OF_AN_ACCOUNT = Order.objects.filter(account=Param("account"))
_OPEN = Prepared(_OF_AN_ACCOUNT.filter(is_open=True).order_by("-id").values_list("pk", "version")[: MOST_OPEN + 1])
_ENDED = Prepared(
    _OF_AN_ACCOUNT.filter(is_open=False).order_by("-updated_at").values_list("updated_at", "pk", "version")[:MOST_ENDED]
)
_STORED = Prepared(Order.objects.filter(pk__in=ListParam("ids")).values_list(*_Stored._fields))
_WHOLE = Prepared(Order.objects.filter(pk__in=ListParam("ids")).select_related("port"))
_TALLIES = Prepared(
    Exposure.objects.filter(Q(buying__gt=0) | Q(selling__gt=0), account__in=ListParam("accounts")).values_list("orders")
)
_LIVE_QUOTES = Prepared(Quote.objects.filter(account__in=ListParam("accounts"), at_risk__gt=0).values_list("pk"))


class Orders(Blotter, name="orders"):
    """The newest open orders, and those that ended last. A row keeps its place when its order ends."""

    most_rows = MOST_OPEN

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        self._known: dict[int, _Order] = {}

    def lines(self, woken: Collection[str] | None) -> list[str]:
        # The open ones first, so that one which ends between the two queries is in both, and not in neither.
        still_open = self.newest(_OPEN, self.most_rows + 1)
        ended = {pk: version for _, pk, version in self.newest(_ENDED, min(MOST_ENDED, self.most_rows))}
        orders, trades = self._latest(dict(still_open[: self.most_rows]) | ended), self.user.is_trader
        if not orders:
            return cells.empty("No orders yet." + " Send one from the ticket or a ladder." * trades)
        working = [stored for stored, _, _ in orders if stored.is_open]
        ready, today = once_a_round(ready_port_ids)() if working else (), timezone.localdate()
        queues = Queues({each.instrument__symbol for each in working if not each.instrument__is_option})
        awaiting = awaiting_mass_cancel(Order, {each.pk: each.port for each in working}, ready)
        rows = []
        for order in orders:
            if (it := order.stored).is_open:
                place = queues.place_of(it.instrument__symbol, it.side, it.price, it.exchange_order_id)
                shown = order._replace(stored=it._replace(cancelling=True)) if it.pk in awaiting else order
                rows.append(_row(shown, today, trades, it.port not in ready, place))
            else:
                rows.append(_row(order, today, False, False, None))
        return cells.table("blotter orders", _HEAD, rows, self._not_shown() if len(still_open) > self.most_rows else "")

    def _latest(self, versions: dict[int, int]) -> list[_Order]:
        """Newest first. Only those that have changed are read."""
        known = self._known
        if changed := [
            pk for pk, version in versions.items() if pk not in known or known[pk].stored.version != version
        ]:
            known = known | _read(changed)
        self._known = {pk: known[pk] for pk in sorted(versions, reverse=True)}
        return list(self._known.values())

    def _not_shown(self) -> str:
        """By the tallies that limits go by, which count quotes too. Counting the orders would read them all."""
        ours = self.account_ids
        at_risk = sum(sum(json.loads(by_user).values()) for (by_user,) in _TALLIES.rows(accounts=ours))
        hidden = max(at_risk - len(_LIVE_QUOTES.rows(accounts=ours)) - self.most_rows, 1)
        return (
            f'<p class="callout warn">{hidden:,} older open orders are not shown. '
            "Records lists them all, and Cancel everything reaches them.</p>"
        )


def _read(ids: Collection[int]) -> dict[int, _Order]:
    found = list(map(_Stored._make, _STORED.rows(ids=ids)))
    legs = {text: json.loads(text) for text in {each.instrument__legs for each in found}}
    symbols = {leg["symbol"] for each in legs.values() for leg in each}
    names = names_of(symbols) if symbols else {}
    named = {
        text: tuple((names.get(leg["symbol"], leg["symbol"]), leg["ratio"]) for leg in each)
        for text, each in legs.items()
    }
    in_the_us = [each.pk for each in found if each.port__exchange]
    more = {each.pk: tuple(changeable(each).items()) for each in (_WHOLE.all(ids=in_the_us) if in_the_us else ())}
    return {each.pk: _Order(each, named[each.instrument__legs], more.get(each.pk, ())) for each in found}


@remembered
def _row(order: _Order, today: date, may_modify: bool, port_is_down: bool, place: QueuePosition | None) -> str:
    it = order.stored
    pk, status, reason, limit = it.pk, STATUSES[it.state], escape(it.reason), price(it.price)
    total, shown_price = f"{it.quantity:,}", limit or "market"
    asked_total, asked_limit, asked_stop = it.quantity, limit, price(it.stop_price)
    if it.pending_modifies != "[]":
        asked = json.loads(it.pending_modifies)[-1]
        asked_total, asked_limit, asked_stop = asked["quantity"], price(asked["price"]), price(asked["stop_price"])
        total = total if asked_total == it.quantity else _changing(total, f"{asked_total:,}")
        shown_price = shown_price if asked_limit == limit else _changing(f"at {limit}", asked_limit or "market")
    if it.is_open:
        ended, pick = "", f'<input type="checkbox" class="pick" aria-label="Select order {pk}">'
        modify = _modify_button(order, asked_total, asked_limit, asked_stop) if may_modify else ""
        last_cells = f'<td class="actions">{modify}{cells.CANCEL}</td><td class="reason roomy"'
    else:
        ended, pick, last_cells = ' class="ended"', "", '<td class="reason" colspan="2"'
    return (
        f'<tbody id="order-{pk}" data-order="{pk}" data-status="{status}" data-version="{it.version}"{ended}>'
        f"<tr><td>{pick}</td>"
        f'<td class="wide" data-value="{pk}">{cells.time_link("order-timeline", pk, it.created_at, today)}</td>'
        f'<td class="wide">{escape(it.account__name)}</td>'
        f"<td>{cells.UNFOLD if order.legs else ''}"
        f"{cells.instrument_link(it.instrument__symbol, it.instrument__name, it.instrument__is_option)}</td>"
        f"{cells.SIDES[it.side]}"
        f'<td class="num roomy total">{total}</td>'
        f'<td class="num roomy filled">{it.filled:,}</td>'
        f'<td class="num leaves">{it.leaves:,}</td>'
        f'<td class="num price">{shown_price}</td>'
        f"{_type_cell(order, today)}{cells.place_cell(place)}"
        f'<td title="{reason}">{_badge(status, it.cancelling, it.cancel_deferred, port_is_down)}</td>'
        f'{last_cells} title="{reason}">{reason}</td></tr>'
        f"{''.join([_leg(it, *leg) for leg in order.legs]) if order.legs else ''}</tbody>"
    )


def _changing(now: str, asked: str) -> str:
    return f'<span class="warn" title="It is {now} until the exchange accepts the change">→{asked}</span>'


def _type_cell(order: _Order, today: date) -> str:
    it, title = order.stored, ""
    words = it.time_in_force.upper()
    if it.stop_price is not None:
        words += f" stop {price(it.stop_price)}"
    if it.min_quantity:
        words += f" min {it.min_quantity:,}"
    if order.changeable and (shown := int(dict(order.changeable).get("max_floor") or 0)):
        words, title = f"{words} shows {shown:,}", f' title="It shows {shown:,} at a time"'
    if it.expire_time:
        title = f' title="Until {clock_on(it.expire_time, today)}"'
    return f'<td class="wide type"{title}>{words}</td>'


def _badge(status: str, cancelling: bool, cancel_deferred: bool, port_is_down: bool) -> str:
    if port_is_down:
        return cells.port_down_badges(status, cancelling=cancelling)
    if cancel_deferred:
        return cells.status_badge(status) + cells.CANCEL_PENDING
    return '<span class="badge warn">cancelling</span>' if cancelling else cells.status_badge(status)


def _modify_button(order: _Order, total: int, limit: str, stop: str) -> str:
    it = order.stored
    more = "".join([f' data-{name}="{escape(str(value))}"' for name, value in order.changeable])
    return (
        f'<button class="small wide" type="button" data-modify="{cells.path_to("modify-order", it.pk)}"'
        f' data-about="{it.side.capitalize()} {escape(it.instrument__name)}" data-total="{total}"'
        f' data-filled="{it.filled}" data-limit="{limit}" data-stop="{stop}"{more}{" disabled" * it.cancelling}'
        ">Modify</button> "
    )


def _leg(it: _Stored, name: str, ratio: int) -> str:
    side, size = Side.BUY if ratio * Side(it.side).sign > 0 else Side.SELL, abs(ratio)
    return (
        '<tr class="leg"><td></td><td class="wide"></td><td class="wide"></td>'
        f"<td{cells.OPTION * it.instrument__is_option}>{escape(name)}</td>{cells.SIDES[side]}"
        f'<td class="num roomy">{size * it.quantity:,}</td><td class="num roomy">{size * it.filled:,}</td>'
        f'<td class="num">{size * it.leaves:,}</td><td></td></tr>'
    )
