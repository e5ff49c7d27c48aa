"""The desk's instruments, books and positions, in the terms of the algorithms."""

from collections.abc import Mapping
from functools import cached_property

from django.utils import timezone

from cfedesk.protocols.options_feeds.protocols import PITCH
from marketdata.instruments.calendar import desk_calendar
from marketdata.instruments.definitions import spreads_over
from marketdata.instruments.lookup import legs_of, price_range
from marketdata.models import Feed, Instrument
from marketdata.snapshots import Market, read_markets
from marketdata.snapshots.implied import implied_market, leg_symbols
from orders.algos.machines.cover import Claims, FreePosition, claims_of
from orders.algos.machines.view import Book, Contract
from orders.domain.refusals import Refused
from orders.domain.terms import Side
from orders.entry import has_lapsed, same_contract, tradable
from orders.models import Account, Algo, Position
from orders.risk import takes_gtc
from orders.store.algos import contract_key, net_positions

_REPLAYED = "It is a replay of a capture."


def contract_of(instrument: Instrument) -> Contract:
    product, multiplier = instrument.product, instrument.multiplier
    return Contract(
        symbol=instrument.symbol,
        name=instrument.name,
        tick=instrument.tick or 1,
        takes_stops=bool(product and product.takes_stop_orders) and not instrument.is_spread,
        takes_gtc=takes_gtc(instrument),
        is_tas=instrument.is_tas,
        legs=tuple((leg["symbol"], leg["ratio"]) for leg in instrument.legs),
        multiplier=float(multiplier) if multiplier else None,
        price_range=price_range(instrument) if product else None,
    )


def book_of(instrument: Instrument, markets: Mapping[str, Market]) -> Book:
    """Return an instrument's book. A spread's needs its legs', and is stale or halted when one of those is."""
    own = markets[instrument.symbol]
    parts = [own, *(markets[symbol] for symbol in leg_symbols(instrument))]
    implied = implied_market(instrument, markets) if instrument.is_spread else None
    return Book(
        bids=own.bids,
        asks=own.asks,
        why_stale=next((each.why_stale or _REPLAYED for each in parts if each.stale or each.replay), ""),
        is_trading=all(each.is_trading for each in parts),
        is_closed=not (own.stale or own.replay) and own.status == Instrument.TradingStatus.SUSPENDED,
        last=own.last,
        volume=own.day.volume,
        implied_bid=implied.bid.price if implied and implied.bid else None,
        implied_ask=implied.ask.price if implied and implied.ask else None,
    )


def _position_legs(instrument: Instrument) -> list[tuple[str, int]]:
    return [(contract_key(leg), ratio) for leg, ratio in legs_of(instrument) or [(instrument, 1)]]


def exit_claims(instrument: Instrument, side: Side | None) -> Claims:
    return claims_of(_position_legs(instrument), side) if side else ()


class AccountLookup:
    """The `Lookup` of one account's plan. `amending` is left out of what other parents cover."""

    def __init__(self, account: Account, amending: Algo | None = None) -> None:
        self._account, self._amending = account, amending
        self.now = timezone.now().timestamp()
        self._instruments: dict[str, Instrument] = {}
        self._books: dict[str, Book] = {}

    def instrument(self, typed: str) -> Instrument:
        if typed not in self._instruments:
            if (found := tradable(typed)).is_option:
                raise Refused(f"{found.name} is an option. Algos work futures, TAS and their spreads.")
            self._instruments[typed] = self._instruments[found.symbol] = found
        return self._instruments[typed]

    def contract(self, typed: str) -> Contract:
        return contract_of(self.instrument(typed))

    def spread(self, one: str, other: str) -> Contract:
        first, second = self.instrument(one), self.instrument(other)
        for spread in spreads_over(first):
            ratios = {leg["symbol"]: leg["ratio"] for leg in spread.legs}
            is_calendar = ratios.keys() == {first.symbol, second.symbol} and sorted(ratios.values()) == [-1, 1]
            if is_calendar and spread.takes_orders and not has_lapsed(spread):
                return self.contract(spread.symbol)
        raise Refused(f"No calendar spread is listed between {first.name} and {second.name}.")

    def tas(self, symbol: str) -> Contract:
        future = self.instrument(symbol)
        for each in same_contract(future)[1:]:
            if each.is_tas and each.takes_orders:
                return self.contract(each.symbol)
        raise Refused(f"{future.name} has no TAS contract.")

    def book(self, symbol: str) -> Book:
        if symbol not in self._books:
            instrument = self.instrument(symbol)
            self._books[symbol] = book_of(instrument, read_markets([instrument.symbol, *leg_symbols(instrument)]))
        return self._books[symbol]

    def has_feed(self) -> bool:
        return Feed.objects.filter(enabled=True, protocol=PITCH).exists()

    def tas_close(self) -> float:
        calendar = desk_calendar()
        return calendar.tas_close(calendar.trade_date(timezone.now())).timestamp()

    def rolling(self, symbol: str) -> int:
        rolls = Algo.objects.filter(account=self._account, is_open=True, kind="roll", ticket__symbol=symbol)
        return sum(details["remaining"] for details in rolls.values_list("details", flat=True))

    def position(self, symbol: str) -> int:
        return FreePosition(self._positions).held(_position_legs(self.instrument(symbol)))

    def average_price(self, symbol: str) -> int | None:
        held = Position.objects.filter(account=self._account, instrument=self.instrument(symbol))
        position = held.filter(in_variance_units=False).first()
        return position.average_price if position else None

    def room(self, symbol: str, side: Side) -> int:
        free, known = FreePosition(self._positions), dict[tuple[int, Side | None], Claims]()
        others = Algo.objects.filter(account=self._account, is_open=True, cover__gt=0)
        for algo in others.exclude(pk=self._amending.pk if self._amending else 0).only(
            "instrument", "planned", "cover"
        ):
            if (key := (algo.instrument_id, algo.exit_side)) not in known:
                known[key] = exit_claims(algo.instrument, algo.exit_side)
            free.take(known[key], max(min(algo.cover, free.room(known[key])), 0))
        return free.room(exit_claims(self.instrument(symbol), side))

    @cached_property
    def _positions(self) -> Mapping[str, int]:
        return net_positions(self._account.pk)
