"""The quotes blotter."""

import json
from collections.abc import Collection
from datetime import date, datetime
from typing import NamedTuple

from django.db.models import Q
from django.utils import timezone

from cfedesk.infra.prepared import ListParam, Prepared
from desk.web.panels.blotters.base import Blotter
from desk.web.panels.blotters.mass_cancels import awaiting_mass_cancel
from desk.web.panels.blotters.queues import Queues, with_place
from desk.web.panels.cache import remembered
from desk.web.panels.jinja import macros
from desk.web.panels.render_priority import once_a_round
from orders.models import Quote
from orders.ports import ready_port_ids

MOST_QUOTES = 300
_TEMPLATE = "blotters/quotes.html"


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
        html = macros(_TEMPLATE)
        if not quotes:
            return [html.empty(trades)]
        ready, today = once_a_round(ready_port_ids)(), timezone.localdate()
        queues = Queues({each.instrument__symbol for each in quotes if not each.instrument__is_option})
        places = (
            queues.place_of(each.instrument__symbol, each.side, each.price, each.exchange_order_id) for each in quotes
        )
        awaiting = awaiting_mass_cancel(Quote, {each.pk: each.port for each in quotes}, ready)
        rows = (
            with_place(_row(each, today, trades, each.port in ready, each.pk in awaiting), place)
            for each, place in zip(quotes, places, strict=True)
        )
        return [html.head, *rows, html.foot]


@remembered
def _row(it: _Quote, today: date, may_modify: bool, port_is_ready: bool, in_mass_cancel: bool) -> str:
    quote = Quote(price=it.price, leaves=it.leaves, at_risk=it.at_risk, in_doubt=it.in_doubt)
    quote.pending_modifies, quote.cancel_deferred = json.loads(it.pending_modifies), it.cancel_deferred
    return str(macros(_TEMPLATE).row(it, quote, today, may_modify, port_is_ready, in_mass_cancel))
