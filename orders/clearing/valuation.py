"""Positions with their profit and loss, marked to the market and then to settlement."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Literal

from django.db.models import F, OuterRef, Q, QuerySet, Subquery

from backbone.prepared import Given
from marketdata.instruments.calendar import desk_calendar, latest_trade_date
from marketdata.models import Settlement
from marketdata.settlements.storing import OFFICIAL
from marketdata.snapshots import Market, read_markets
from orders.clearing.models import FINE
from orders.models import Execution, Position
from protocols.values import PRICE_SCALE

VEGA_A_CONTRACT = 1000
_LOWEST_VARIANCE_PRICE = 100 * PRICE_SCALE

Source = Literal["market", "settlement", "last settlement", "final settlement", "differential"]


@dataclass(frozen=True)
class Valued:
    """Money is in cents, and None where a price that it needs is not known."""

    position: Position
    quantity: int
    """Zero once it has expired."""
    opening: int
    """At the start of the trade date."""
    expired: bool
    mark: int | None
    source: Source | None
    realised: int | None
    open: int | None
    day: int | None
    """Since the last settlement, or since each of today's trades."""

    @property
    def total(self) -> int | None:
        return None if self.realised is None or self.open is None else self.realised + self.open

    @property
    def average_price(self) -> int | None:
        return self.position.average_price if self.quantity else None


def with_settlements(positions: QuerySet[Position], today: date) -> QuerySet[Position]:
    return with_settlements_of(positions, today, desk_calendar().previous_business_day(today))


def with_settlements_of(positions: QuerySet[Position], today: date | Given, before: date | Given) -> QuerySet[Position]:
    official = Settlement.objects.filter(instrument=OuterRef("instrument"), issue__in=OFFICIAL)
    # R sorts before S, and outranks it.
    newest = official.order_by("-trade_date", "issue").values("price")
    pending_variance = Execution.objects.filter(status=Execution.Status.PENDING, restatement_kind="variance")
    return positions.select_related("account", "instrument__product").annotate(
        todays_settlement=Subquery(newest.filter(trade_date=today)[:1]),
        last_settlement=Subquery(newest.filter(trade_date__lt=today)[:1]),
        yesterdays_settlement=Subquery(newest.filter(trade_date=before)[:1]),
        in_volatility=Q(instrument__in=pending_variance.values("instrument")),
        final_settlement=Subquery(newest.filter(trade_date=F("instrument__expiration"))[:1]),
    )


def unexpired(today: date | Given) -> Q:
    return Q(instrument__expiration=None) | Q(instrument__expiration__gte=today)


def value(positions: QuerySet[Position], most: int | None = None) -> list[Valued]:
    today = latest_trade_date()
    return value_rows(with_settlements(positions, today)[:most], today)


def value_rows(annotated: Iterable[Position], today: date) -> list[Valued]:
    rows = list(annotated)
    markets = read_markets(list({row.instrument.symbol for row in rows if not row.instrument.retired}))
    return [_valued(row, markets.get(row.instrument.symbol), today) for row in rows]


def _valued(position: Position, market: Market | None, today: date) -> Valued:
    expiration, settled = position.instrument.expiration, vars(position)
    expired = expiration is not None and expiration < today
    mark, source = _mark(position, market, expired=expired)
    traded_today = position.last_date is not None and position.last_date >= today
    opening = position.quantity - position.day_quantity * traded_today
    worth = _worth(position.quantity, mark)
    unrealised = None if worth is None else worth - position.cost
    if expired:
        whole = _cents(position, None if unrealised is None else position.realised + unrealised)
        return Valued(position, 0, 0, True, mark, source, realised=whole, open=0, day=0)
    yesterday = mark if source == "differential" else _on_its_scale(position, settled["yesterdays_settlement"])
    opened_at = _worth(opening, yesterday)
    day = None if worth is None or opened_at is None else worth - opened_at - position.day_cost * traded_today
    realised = _cents(position, position.realised)
    # The total is rounded, and not each part, so that the parts add up to it.
    total = _cents(position, None if unrealised is None else position.realised + unrealised)
    still_open = None if total is None or realised is None else total - realised
    return Valued(
        position, position.quantity, opening, False, mark, source, realised, still_open, _cents(position, day)
    )


def _mark(position: Position, market: Market | None, *, expired: bool) -> tuple[int | None, Source | None]:
    settled = vars(position)
    if position.instrument.is_tas:
        return 0, "differential"
    marks: list[tuple[int | None, Source]] = [(settled["final_settlement"], "final settlement")]
    if not expired:
        marks += [
            (settled["todays_settlement"], "settlement"),
            (market_price(market), "market"),
            (settled["last_settlement"], "last settlement"),
        ]
    return next(
        ((price, source) for price, source in marks if _on_its_scale(position, price) is not None), (None, None)
    )


def _on_its_scale(position: Position, price: int | None) -> int | None:
    """A variance future's price may be in volatility or in variance points, and nothing but its size says which."""
    if price is None or not (position.in_variance_units or vars(position)["in_volatility"]):
        return price
    return price if (price >= _LOWEST_VARIANCE_PRICE) == position.in_variance_units else None


def market_price(market: Market | None) -> int | None:
    """The last trade, kept within the bid and the offer; or with no trade, midway between them."""
    if market is None or market.stale:
        return None
    bid, ask = (levels[0].price if levels else None for levels in (market.bids, market.asks))
    if market.last is None:
        return None if bid is None or ask is None else (bid + ask) // 2
    raised = market.last if bid is None else max(market.last, bid)
    return raised if ask is None else min(raised, ask)


def _worth(quantity: int, price: int | None) -> int | None:
    return 0 if not quantity else None if price is None else quantity * price * FINE


def _cents(position: Position, money: int | None) -> int | None:
    """Halves round away from zero."""
    size = _dollars_a_point(position)
    if money is None or (money and size is None):
        return None
    cent = FINE * PRICE_SCALE // 100
    return (1 if money > 0 else -1) * ((abs(money) * (size or 0) + cent // 2) // cent)


def _dollars_a_point(position: Position) -> int | None:
    if position.in_variance_units:
        return 1
    if vars(position)["in_volatility"]:
        # VAO's size is in variance units and its price in volatility, and their product is not money.
        return None if str(position.instrument.product).endswith("O") else VEGA_A_CONTRACT
    return position.instrument.contract_size
