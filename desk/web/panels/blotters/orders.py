"""The orders blotter."""

import json
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from datetime import date, datetime
from typing import NamedTuple

from django.db.models import Q
from django.utils import timezone

from cfedesk.infra.prepared import ListParam, Param, Prepared
from desk.web.panels.blotters.base import Blotter
from desk.web.panels.blotters.mass_cancels import awaiting_mass_cancel
from desk.web.panels.blotters.queues import Queues, with_place
from desk.web.panels.cache import remembered
from desk.web.panels.jinja import macros
from desk.web.panels.render_priority import once_a_round
from marketdata.instruments.listing import names_of
from orders.domain.states import STATUSES
from orders.entry.orders import changeable
from orders.models import Execution, Exposure, Order, Quote, User
from orders.ports import ready_port_ids

MOST_OPEN, MOST_ENDED = 300, 50
_TEMPLATE = "blotters/orders.html"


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
    algo_id: int | None
    algo_role: str


class _Order(NamedTuple):
    stored: _Stored
    legs: tuple[tuple[str, int], ...]
    """Each one's name and ratio."""
    changeable: tuple[tuple[str, str | int], ...]
    amended: tuple[tuple[str, int], ...]
    """How much of it was "busted" and "corrected". It is 0 where only a spread's legs were."""


class _Asked(NamedTuple):
    quantity: int
    price: int | None
    stop_price: int | None


_OF_AN_ACCOUNT = Order.objects.filter(account=Param("account"))
_OPEN = Prepared(_OF_AN_ACCOUNT.filter(is_open=True).order_by("-id").values_list("pk", "version")[: MOST_OPEN + 1])
_ENDED = Prepared(
    _OF_AN_ACCOUNT.filter(is_open=False).order_by("-updated_at").values_list("updated_at", "pk", "version")[:MOST_ENDED]
)
_STORED = Prepared(Order.objects.filter(pk__in=ListParam("ids")).values_list(*_Stored._fields))
_WHOLE = Prepared(Order.objects.filter(pk__in=ListParam("ids")).select_related("port"))
_AMENDED = Prepared(
    Execution.objects.filter(
        Q(status=Execution.Status.BUSTED) | Q(corrected_price__isnull=False) | Q(corrected_quantity__isnull=False),
        order__in=ListParam("ids"),
    ).values_list("order", "status", "kind", "quantity")
)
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
        html = macros(_TEMPLATE)
        if not orders:
            return [html.empty(trades)]
        working = [each.stored for each in orders if each.stored.is_open]
        ready, today = once_a_round(ready_port_ids)() if working else (), timezone.localdate()
        queues = Queues({each.instrument__symbol for each in working if not each.instrument__is_option})
        awaiting = awaiting_mass_cancel(Order, {each.pk: each.port for each in working}, ready)
        rows = []
        for order in orders:
            if (it := order.stored).is_open:
                place = queues.place_of(it.instrument__symbol, it.side, it.price, it.exchange_order_id)
                shown = order._replace(stored=it._replace(cancelling=True)) if it.pk in awaiting else order
                rows.append(with_place(_row(shown, today, trades, it.port not in ready), place))
            else:
                rows.append(_row(order, today, False, False))
        return [html.head, *rows, html.foot(self._not_shown() if len(still_open) > self.most_rows else 0)]

    def _latest(self, versions: dict[int, int]) -> list[_Order]:
        """Return the orders, newest first, reading only those that have changed."""
        known = self._known
        if changed := [
            pk for pk, version in versions.items() if pk not in known or known[pk].stored.version != version
        ]:
            known = known | _read(changed)
        self._known = {pk: known[pk] for pk in sorted(versions, reverse=True)}
        return list(self._known.values())

    def _not_shown(self) -> int:
        """Return about how many open orders are left out.

        By the tallies that limits go by, which count quotes too. Counting the orders would read them all.
        """
        ours = self.account_ids
        at_risk = sum(sum(json.loads(by_user).values()) for (by_user,) in _TALLIES.rows(accounts=ours))
        return max(at_risk - len(_LIVE_QUOTES.rows(accounts=ours)) - self.most_rows, 1)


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
    amended = _amendments([each.pk for each in found if each.filled])
    return {
        each.pk: _Order(each, named[each.instrument__legs], more.get(each.pk, ()), amended.get(each.pk, ()))
        for each in found
    }


def _amendments(ids: Collection[int]) -> dict[int, tuple[tuple[str, int], ...]]:
    sizes: dict[int, Counter[str]] = defaultdict(Counter)
    for order, status, kind, quantity in _AMENDED.rows(ids=ids) if ids else ():
        sizes[order]["busted" if status == Execution.Status.BUSTED else "corrected"] += quantity * (kind != "leg")
    return {order: tuple(sorted(each.items())) for order, each in sizes.items()}


@remembered
def _row(order: _Order, today: date, may_modify: bool, port_is_down: bool) -> str:
    it = order.stored
    asked = (
        it
        if it.pending_modifies == "[]"
        else _Asked._make(map(json.loads(it.pending_modifies)[-1].get, _Asked._fields))
    )
    return str(
        macros(_TEMPLATE).row(
            it,
            order.legs,
            dict(order.changeable),
            order.amended,
            asked,
            STATUSES[it.state],
            today,
            may_modify,
            port_is_down,
        )
    )
