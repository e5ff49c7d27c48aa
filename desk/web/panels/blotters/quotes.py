"""The quotes blotter."""

import json
from collections.abc import Collection
from datetime import date, datetime
from html import escape
from typing import NamedTuple

from django.db.models import Q
from django.utils import timezone

from cfedesk.infra.prepared import ListParam, Prepared
from desk.web.panels.blotters import cells
from desk.web.panels.blotters.base import Blotter
from desk.web.panels.blotters.mass_cancels import awaiting_mass_cancel
from desk.web.panels.blotters.queues import Queues
from desk.web.panels.cache import remembered
from desk.web.panels.formatting import price
from desk.web.panels.queue_position import QueuePosition
from desk.web.panels.render_priority import once_a_round
from orders.models import Quote
from orders.ports.status import ready_port_ids

MOST_QUOTES = 300

_HEAD = (
    cells.PICK_ALL
    + cells.headings(time="wide", account="wide", instrument="", side="", working="num", price="num")
    + cells.headings(queue="num wide", status="")
    + cells.ACTIONS
    + cells.REASON
)
_INVITATION = ' Make a market on the <a href="/quotes">Quotes</a> page.'


class _Quote(NamedTuple):
    pk: int
    port: int
    port__exchange: str
    account__name: str
    instrument__symbol: str
    instrument__name: str
    instrument__is_option: bool
    side: str
    leaves: int
    price: int | None
    at_risk: int
    in_doubt: bool
    cancel_deferred: bool
    pending_modifies: str
    reason: str
    exchange_order_id: str
    updated_at: datetime


_LIVE = Prepared(
    Quote.objects.filter(Q(at_risk__gt=0) | Q(in_doubt=True), account__in=ListParam("accounts"))
    .order_by("instrument", "side", "pk")
    .values_list(*_Quote._fields)[:MOST_QUOTES]
)


class LiveQuotes(Blotter, name="live-quotes"):
    """The accounts' live quotes."""

    def lines(self, woken: Collection[str] | None) -> list[str]:
        quotes, trades = list(map(_Quote._make, _LIVE.rows(accounts=self.account_ids))), self.user.is_trader
        if not quotes:
            return cells.empty(f"No quotes are working.{_INVITATION * trades}")
        ready, today = once_a_round(ready_port_ids)(), timezone.localdate()
        queues = Queues({each.instrument__symbol for each in quotes if not each.instrument__is_option})
        places = (
            queues.place_of(each.instrument__symbol, each.side, each.price, each.exchange_order_id) for each in quotes
        )
        awaiting = awaiting_mass_cancel(Quote, {each.pk: each.port for each in quotes}, ready)
        rows = (
            _row(each, today, trades, each.port in ready, each.pk in awaiting, place)
            for each, place in zip(quotes, places, strict=True)
        )
        return cells.table("blotter quotes", _HEAD, rows)


@remembered
def _row(
    it: _Quote, today: date, may_modify: bool, port_is_ready: bool, in_mass_cancel: bool, place: QueuePosition | None
) -> str:
    pk, reason, pending_modifies = it.pk, escape(it.reason), json.loads(it.pending_modifies)
    quote = Quote(
        price=it.price, leaves=it.leaves, at_risk=it.at_risk, in_doubt=it.in_doubt, pending_modifies=pending_modifies
    )
    quote.cancel_deferred = it.cancel_deferred
    if port_is_ready:
        badges = cells.status_badge(quote.status(port_is_ready=True)) + cells.CANCEL_PENDING * it.cancel_deferred
    else:
        was = "working" if it.leaves else "pending"
        badges = cells.port_down_badges(was, cancelling=quote.is_being_pulled or in_mass_cancel)
    return (
        f'<tbody id="live-quote-{pk}" data-quote="{pk}">'
        f'<tr><td><input type="checkbox" class="pick" aria-label="Select quote {pk}"></td>'
        f'<td class="wide" data-value="{int(it.updated_at.timestamp())}">'
        f"{cells.time_link('quote-timeline', pk, it.updated_at, today)}</td>"
        f'<td class="wide">{escape(it.account__name)}</td>'
        f"<td>{cells.instrument_link(it.instrument__symbol, it.instrument__name, it.instrument__is_option)}</td>"
        f"{cells.SIDES[it.side]}"
        f'<td class="num leaves">{it.leaves:,}</td>'
        f'<td class="num price">{price(it.price)}</td>'
        f"{cells.place_cell(place)}"
        f"<td>{badges}</td>"
        f'<td class="actions">{_modify_button(it, *quote.intended) + " " if may_modify else ""}{cells.CANCEL}</td>'
        f'<td class="reason roomy" title="{reason}">{reason}</td></tr></tbody>'
    )


def _modify_button(it: _Quote, limit: int | None, total: int) -> str:
    if it.port__exchange:
        which = {"exchange": it.port__exchange, "symbol": it.instrument__symbol, "account": it.account__name}
        return cells.us_options_button("Requote", "small wide", form="quotes", **which)
    return (
        f'<button class="small wide" type="button" data-requote="{escape(it.instrument__symbol)}:{it.side}"'
        f' data-account="{escape(it.account__name)}"'
        f' data-about="{escape(it.instrument__name)} {"bid" if it.side == "buy" else "offer"}"'
        f' data-limit="{price(limit)}" data-total="{total}">Modify</button>'
    )
