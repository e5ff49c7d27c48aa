"""Orders, quotes, fills and positions. The browser sorts and filters them."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import partial, reduce
from operator import or_
from typing import Any, NamedTuple, TypeVar

from django.db.models import Model, Q, QuerySet
from django.template.loader import get_template
from django.utils.safestring import SafeString

from desk.live.market import Recalled
from desk.live.panels import Panel
from desk.live.places import Place, place_in
from marketdata.instruments.calendar import latest_trade_date
from marketdata.instruments.listing import named_legs
from marketdata.snapshots import Market, read_queues
from orders.clearing.valuation import unexpired, value
from orders.models import Execution, Order, Position, Quote, User
from orders.ports.status import ready_port_ids
from orders.us_options.modifying import changeable
from orders.vocabulary.terms import FillKind, Side

M = TypeVar("M", bound=Model)

MOST_OPEN, MOST_ENDED, MOST_FILLS, MOST_POSITIONS = 300, 50, 100, 300
_QUEUES_EVERY_SECONDS = 0.25


class AccountPanel(Panel):
    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        self.accounts = list(user.visible_accounts())

    def topics(self) -> Collection[str]:
        return [account.topic for account in self.accounts]

    def newest(self, rows: QuerySet[M], order: str, most: int) -> QuerySet[M]:
        """Each account's own newest come first, by its index. Sorting them all together would read every row."""
        rows = rows.order_by(order)
        if not self.user.is_trader:
            return rows[:most]
        of_each = (Q(pk__in=rows.filter(account=account).values("pk")[:most]) for account in self.accounts)
        return rows.model._default_manager.filter(reduce(or_, of_each, Q(pk__in=[]))).order_by(order)[:most]


class QueuedPanel(AccountPanel):
    """It shows places in queues."""

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        self._books: dict[str, Recalled[Market]] = {}

    def books(self, symbols: Collection[str]) -> dict[str, Market]:
        self._books = {
            symbol: self._books.get(symbol) or Recalled(partial(read_queues, symbol, wait=0), _QUEUES_EVERY_SECONDS)
            for symbol in symbols
        }
        return {symbol: book() for symbol, book in self._books.items()}


class OrderRow(NamedTuple):
    """While these stay the same, so does the row."""

    pk: int
    version: int
    port_is_down: bool = False
    place: Place | None = None


class Orders(QueuedPanel, name="orders"):
    """The newest open orders, and those that ended last. A row keeps its place when its order ends."""

    template = "blotters/orders.html"

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        self._drawn: dict[OrderRow, str] = {}

    def context(self) -> dict[str, Any]:
        ours = Order.objects.filter(account__in=self.accounts)
        columns = ("pk", "version", "port", "instrument__symbol", "side", "price", "exchange_id")
        still_open = list(ours.filter(is_open=True).order_by("-id").values_list(*columns)[: MOST_OPEN + 1])
        ended = self.newest(Order.objects.filter(is_open=False), "-updated_at", MOST_ENDED).values_list("pk", "version")
        ready, books = ready_port_ids(), self.books({each[3] for each in still_open})
        latest = {
            pk: OrderRow(pk, version, port not in ready, place_in(books[symbol], side, price, exchange_id))
            for pk, version, port, symbol, side, price, exchange_id in still_open[:MOST_OPEN]
        } | {pk: OrderRow(pk, version) for pk, version in ended}
        changed = ours.filter(pk__in=[pk for pk, row in latest.items() if row not in self._drawn])
        template = get_template("blotters/order.html")
        for order in changed.select_related("account", "instrument", "port"):
            row = latest[order.pk]
            about = {"order": order, "row": row, "legs": _legs(order), "changeable": changeable(order)}
            self._drawn[row] = template.render(about | {"user": self.user})
        self._drawn = {latest[pk]: self._drawn[latest[pk]] for pk in sorted(latest, reverse=True)}
        hidden = ours.filter(is_open=True).count() - MOST_OPEN if len(still_open) > MOST_OPEN else 0
        return {"rows": self._drawn.values(), "hidden": hidden}


def _legs(order: Order) -> list[dict[str, object]]:
    return [
        {
            "name": name,
            "side": Side.BUY if ratio * Side(order.side).sign > 0 else Side.SELL,
            **{column: abs(ratio) * getattr(order, column) for column in ("quantity", "filled", "leaves")},
        }
        for _, name, ratio in (named_legs(order.instrument) if order.instrument.is_spread else [])
    ]


class LiveQuotes(QueuedPanel, name="live-quotes"):
    template = "blotters/quotes.html"

    def context(self) -> dict[str, Any]:
        live = Quote.objects.filter(Q(at_risk__gt=0) | Q(in_doubt=True), account__in=self.accounts)
        live = live.select_related("account", "instrument", "port")
        quotes = list(live.order_by("instrument", "side", "pk")[:MOST_OPEN])
        ready, books = ready_port_ids() if quotes else (), self.books({each.instrument.symbol for each in quotes})
        return {
            "rows": [
                (
                    each,
                    each.status(port_is_ready=each.port_id in ready),
                    place_in(books[each.instrument.symbol], each.side, each.price, each.exchange_id),
                )
                for each in quotes
            ]
        }


class Fills(AccountPanel, name="fills"):
    template = "blotters/fills.html"

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        self._drawn: tuple[object, SafeString] = (None, SafeString())
        self._fills = self.newest(Execution.objects.all(), "-id", MOST_FILLS)

    def content(self) -> SafeString:
        shown = list(self._fills.values_list("pk", "status", "corrected_price", "corrected_quantity"))
        if shown != self._drawn[0]:
            self._drawn = shown, super().content()
        return self._drawn[1]

    def context(self) -> dict[str, Any]:
        """A leg is folded under its spread, unless that is too old to be shown."""
        fills = list(self._fills.select_related("account", "instrument"))
        spreads = {(each.order_id, each.exec_id): each.pk for each in fills if each.kind == FillKind.SPREAD}
        under: dict[int | None, list[Execution]] = defaultdict(list)
        for fill in fills:
            under[spreads.get((fill.order_id, fill.spread_exec_id))].append(fill)
        return {"fills": [(fill, under[fill.pk][::-1]) for fill in under[None]]}


class Positions(AccountPanel, name="positions"):
    """Those that are open, or that moved today."""

    template = "blotters/positions.html"

    def context(self) -> dict[str, Any]:
        today = latest_trade_date()
        rows = Position.objects.filter(unexpired(today), ~Q(quantity=0) | Q(last_date__gte=today))
        order = ("account__name", "instrument__product__code", "instrument__expiration", "pk")
        valued = value(rows.filter(account__in=self.accounts).order_by(*order), most=MOST_POSITIONS + 1)
        more = len(valued) > MOST_POSITIONS
        columns = [row.open for row in valued], [row.day for row in valued]
        sums = [total_of([*column, None] if more else column) for column in columns]
        return {"rows": valued[:MOST_POSITIONS], "more": more, "sums": sums}


def total_of(figures: Collection[int | None]) -> tuple[int | None, bool]:
    """The sum, and whether it leaves out a figure that is not known. Beside unknowns, zeros alone make no total."""
    if None in figures and not any(figures):
        return None, False
    return sum(filter(None, figures)), None in figures
