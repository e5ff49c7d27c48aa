"""The price ladder. Its prices are fixed when it is opened, so none ever moves under the pointer."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from django.template.loader import render_to_string
from django.utils.safestring import SafeString

from desk.live.blotters import AccountPanel
from desk.live.market import InstrumentPanel
from desk.live.places import Place, place_in
from marketdata.instruments.lookup import price_range
from marketdata.models import Instrument
from marketdata.snapshots import Market, market_topic, read_market, read_queues
from orders.models import Order, Position, Quote, User
from orders.ports.status import ready_port_ids
from orders.vocabulary.terms import Side
from protocols.values import PRICE_SCALE, format_price, parse_price

RUNGS_EACH_WAY = 50
_FINEST_TICK = PRICE_SCALE // 100
_MOST_OWN = 500
_FIRST_DRAWING_WAITS_SECONDS = 0.5


class Own(NamedTuple):
    """One of the account's orders or quotes, as a rung shows it."""

    kind: str
    """order, stop or quote."""
    pk: int
    working: int
    state: str
    place: Place | None


class Rung(NamedTuple):
    price: int
    bid: int
    ask: int
    buys: tuple[Own, ...]
    sells: tuple[Own, ...]
    volume: int
    volume_share: int
    """In tenths of the largest."""
    is_last: bool
    is_average: bool


def _middle_of(market: Market) -> int | None:
    best = [levels[0].price for levels in (market.bids, market.asks) if levels]
    known = (sum(best) // len(best) if best else None, market.last, market.previous_settlement)
    return next((price for price in known if price is not None), None)


def _first_centre(instrument: Instrument) -> str:
    """The market's middle, else zero where that is a price."""
    if (middle := _middle_of(read_market(instrument.symbol))) is not None:
        return format_price(middle)
    return "0" if instrument.takes_orders and price_range(instrument)[0] <= 0 else "none"


class Ladder(AccountPanel, InstrumentPanel, name="ladder"):
    """It takes `symbol`, `centre` (else the market's) and `account` (else all of the user's)."""

    template = "ladder/rungs.html"

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        self.accounts = [each for each in self.accounts if arguments.get("account") in (None, each.name)]
        instrument = self.instrument()
        # The page keeps the centre among the arguments, so a reconnection draws the same prices.
        self.arguments = {**arguments, "centre": arguments.get("centre") or _first_centre(instrument)}
        self._tick = instrument.tick or _FINEST_TICK
        self._centre: int | None = None
        self._prices: list[int] = []
        self._wait = _FIRST_DRAWING_WAITS_SECONDS
        with suppress(ValueError):
            centre = self._centre = self._nearest(parse_price(self.arguments["centre"]))
            lowest, highest = price_range(instrument) if instrument.takes_orders else (-math.inf, math.inf)
            about = (centre - step * self._tick for step in range(-RUNGS_EACH_WAY, RUNGS_EACH_WAY + 1))
            self._prices = [price for price in about if lowest <= price <= highest]

    def topics(self) -> Collection[str]:
        return [*super().topics(), market_topic(self.symbol)]

    def context(self) -> dict[str, Any]:
        market, self._wait = read_queues(self.symbol, wait=self._wait), 0
        ours = {"account__in": self.accounts, "instrument": self.instrument().pk}
        held = list(Position.objects.filter(**ours).exclude(contracts=0))
        average = held[0].average_price if len(held) == 1 and not held[0].in_variance_units else None
        own, middle = self._own(ours, market), _middle_of(market)
        working = {
            side: sum(each.working for (its, _), at in own.items() if its == side for each in at) for side in Side
        }
        return {
            "market": market,
            "account": self.arguments.get("account", ""),
            "middle": None if middle is None else self._nearest(middle),
            "position": sum(each.contracts for each in held),
            "average": average,
            "buying": working[Side.BUY],
            "selling": working[Side.SELL],
            "centre": self._centre,
            "prices": self._prices,
            "rungs": SafeString("".join(_draw(self.symbol, rung) for rung in self._rungs(market, own, average))),
        }

    def _own(self, ours: dict[str, Any], market: Market) -> dict[tuple[str, int | None], list[Own]]:
        """By side and price, as they will be once their changes are accepted."""
        own: dict[tuple[str, int | None], list[Own]] = defaultdict(list)
        ready = ready_port_ids()
        for order in Order.objects.filter(**ours, is_open=True).order_by("id")[:_MOST_OWN]:
            terms, kind = order.latest_terms, "order" if order.stop_price is None else "stop"
            state = "cancelling" if order.cancelling else "pending" if order.unanswered else order.status
            state = state if order.port_id in ready else "unknown"
            place = place_in(market, order.side, terms.price, order.exchange_id)
            own[order.side, terms.price].append(Own(kind, order.pk, terms.quantity - order.filled, state, place))
        for quote in Quote.objects.filter(**ours, at_risk__gt=0):
            price, size = quote.intended if quote.intended[1] else (quote.price, quote.leaves)
            state = quote.status(port_is_ready=quote.port_id in ready)
            place = place_in(market, quote.side, price, quote.exchange_id)
            own[quote.side, price].append(Own("quote", quote.pk, size, state, place))
        return own

    def _rungs(
        self, market: Market, own: Mapping[tuple[str, int | None], list[Own]], average: int | None
    ) -> list[Rung]:
        bids, asks = ({level.price: level.quantity for level in side} for side in (market.bids, market.asks))
        volume: Counter[int] = Counter()
        for price, traded in market.volume_at.items():
            volume[self._nearest(price)] += traded
        largest = max(volume.values(), default=0) or 1
        last, at_average = (None if price is None else self._nearest(price) for price in (market.last, average))
        return [
            Rung(
                price,
                bids.get(price, 0),
                asks.get(price, 0),
                tuple(own.get((Side.BUY, price), ())),
                tuple(own.get((Side.SELL, price), ())),
                volume[price],
                math.ceil(10 * volume[price] / largest),
                is_last=price == last,
                is_average=price == at_average,
            )
            for price in self._prices
        ]

    def _nearest(self, price: int) -> int:
        """A spread's leg can trade between two rungs."""
        return (price + self._tick // 2) // self._tick * self._tick


@lru_cache(maxsize=8192)
def _draw(symbol: str, rung: Rung) -> str:
    """Few rungs change from one drawing to the next."""
    return render_to_string("ladder/rung.html", {"symbol": symbol, "rung": rung})
