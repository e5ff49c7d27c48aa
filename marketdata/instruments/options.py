"""Storing options. No feed defines them: series are configured or imported, and an exchange makes complex ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from django.core.exceptions import ValidationError
from django.db import transaction

from marketdata.instruments.definitions import has_expired, retire
from marketdata.instruments.models import NAME_LENGTH, Instrument, Product
from marketdata.instruments.products import PENNY, US_MULTIPLIER, option_product_for
from marketdata.instruments.series import Series

NO_FEED = "Options have no feed, so the desk has no price or book for them."
FEWEST_LEGS, MOST_LEGS = 2, 16
LARGEST_RATIO = 99_999

Market = Instrument.Market
Legs = Sequence[tuple[Instrument, int]]
"""Each with its ratio, which is negative for a leg that is sold."""


@dataclass(frozen=True, kw_only=True)
class OptionDefinition:
    market: Market
    series: Series
    wire_symbol: str = ""
    """A US series can do without."""
    product: str = ""
    """Left out, the root decides."""
    tick: int = PENNY
    contract_size: int = US_MULTIPLIER
    unit: int = 0
    underlying: str = ""
    description: str = ""

    @property
    def symbol(self) -> str:
        return self.series.unpadded_osi if self.market == Market.US else self.wire_symbol


@transaction.atomic
def store_option(definition: OptionDefinition) -> Instrument:
    """Add or correct a series. Raises ValidationError."""
    series, is_us = definition.series, definition.market == Market.US
    product = option_product_for(definition.product or series.root, is_us=is_us)
    option = _row_for(definition.symbol, product, series)
    option.source, option.market, option.product = Instrument.Source.CONFIG, definition.market, product
    option.is_option, option.name, option.report_symbol = True, series.name, series.root
    option.expiration, option.strike, option.put_call = series.expiration, series.strike, series.put_call
    option.tick, option.contract_size, option.unit = definition.tick, definition.contract_size, definition.unit
    option.underlying, option.description = definition.underlying, definition.description
    option.save()
    if is_us and definition.wire_symbol:
        _give_cboe_symbol(option, definition.wire_symbol)
    return option


@transaction.atomic
def us_option(series: Series, cboe_symbol: str = "") -> Instrument:
    """A series that nobody has set up gets the usual terms. Raises ValueError if it can have no OSI symbol."""
    option = _current(series.unpadded_osi) or store_option(OptionDefinition(market=Market.US, series=series))
    if cboe_symbol:
        _give_cboe_symbol(option, cboe_symbol)
    return option


def us_instrument_for(exchange: str, cboe_symbol: str) -> Instrument:
    """What a US exchange means by a symbol. One that the desk does not know gets a placeholder."""
    current = Instrument.objects.filter(market=Market.US, retired=False).select_related("product")
    if cboe_symbol and (series := current.filter(cboe_symbol=cboe_symbol, exchange="").first()):
        return series
    symbol = _symbol_on(exchange, cboe_symbol)
    unknown = {"name": symbol, "unit": 0, "is_option": True, "exchange": exchange, "cboe_symbol": cboe_symbol}
    return current.get_or_create(symbol=symbol, market=Market.US, retired=False, defaults=unknown)[0]


@transaction.atomic
def store_complex(wire_symbol: str, legs: Legs, trade_date: date | None, exchange: str = "") -> Instrument:
    """As its exchange made it on a trade date, or with none as configured. The symbol's earlier meaning is retired."""
    symbol = _symbol_on(exchange, wire_symbol)
    stored_legs = [{"symbol": leg.symbol, "ratio": ratio} for leg, ratio in legs]
    made = _current(symbol)
    if made and (made.product_id or made.from_replay) and made.legs != stored_legs:
        retire(made)
        made = None
    made = made or Instrument(symbol=symbol)
    if made.source != Instrument.Source.CONFIG:
        made.source = Instrument.Source.EXCHANGE if trade_date else Instrument.Source.CONFIG
    made.defined_on = None if made.source == Instrument.Source.CONFIG else trade_date
    options = [leg for leg, _ in legs if leg.product_id] or [legs[0][0]]
    nearest = min(options, key=lambda leg: leg.expiration or date.max)
    for shared in ("market", "product", "report_symbol", "expiration", "contract_size", "unit"):
        setattr(made, shared, getattr(nearest, shared))
    made.is_option, made.legs, made.tick = True, stored_legs, PENNY
    made.exchange, made.cboe_symbol = exchange, wire_symbol if exchange else ""
    made.name = complex_name(legs, exchange)
    made.save()
    return made


def complex_name(legs: Legs, exchange: str = "") -> str:
    """What buying it does to each leg: "UX3C 20Jan27 +20C -2x25C +30C"."""
    words = []
    for expiry, alike in groupby(legs, key=lambda leg: leg[0].series and leg[0].series.expiry_name):
        words += [expiry] if expiry else []
        for leg, ratio in alike:
            times = {1: "+", -1: "-"}.get(ratio, f"{ratio:+d}x")
            words.append(times + (leg.series.short_name if leg.series else leg.name))
    name, where = " ".join(words), f" on {exchange}" if exchange else ""
    if len(name + where) > NAME_LENGTH:
        where = f" … ({len(legs)} legs){where}"
        name = name[: NAME_LENGTH - len(where) + 1].rpartition(" ")[0]
    return name + where


def _row_for(symbol: str, product: Product, series: Series) -> Instrument:
    """Orders and positions rest on a row, so one never turns into another contract."""
    stored = _current(symbol)
    if stored is None or (stored.product_id is None and not stored.from_replay):
        return stored or Instrument(symbol=symbol)
    if stored.series == series and stored.product_id == product.pk:
        return stored
    if not (stored.from_replay or has_expired(stored) or stored.source == Instrument.Source.EXCHANGE):
        raise ValidationError(f"symbol: {symbol} is already {stored.name}, of {stored.product}. Remove that first.")
    retire(stored)
    return Instrument(symbol=symbol)


def _give_cboe_symbol(option: Instrument, cboe_symbol: str) -> None:
    """Cboe gives a symbol to another series once its last has expired."""
    if option.cboe_symbol != cboe_symbol:
        Instrument.objects.filter(cboe_symbol=cboe_symbol, exchange="").update(cboe_symbol="")
        option.cboe_symbol = cboe_symbol
        option.save(update_fields=["cboe_symbol"])


def _current(symbol: str) -> Instrument | None:
    return Instrument.objects.filter(symbol=symbol, retired=False).select_related("product").first()


def _symbol_on(exchange: str, wire_symbol: str) -> str:
    return f"{exchange}:{wire_symbol}" if exchange else wire_symbol
