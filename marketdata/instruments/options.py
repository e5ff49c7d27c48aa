"""Storing options: series from a feed, a file or an order, and the complex instruments that an exchange makes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import groupby
from typing import NamedTuple

from django.core.exceptions import ValidationError
from django.db import transaction

from cfedesk.infra.rows import table_of
from marketdata.instruments.cboe_symbols import free_cboe_symbols, series_called
from marketdata.instruments.definitions import current_instrument, current_rows, has_expired, retire
from marketdata.instruments.markets import Market
from marketdata.instruments.models import NAME_LENGTH, Instrument, Leg
from marketdata.instruments.products import (
    PENNY,
    US_MULTIPLIER,
    option_product_code,
    option_product_for,
    usual_us_multiplier,
)
from marketdata.instruments.series import Series

IN_THE_CHAIN = "Its market is in the chain, on the Options page."
FEWEST_LEGS, MOST_LEGS = 2, 16
LARGEST_RATIO = 99_999

Legs = Sequence[tuple[Instrument, int]]
"""Each with its ratio, which is negative for a leg that is sold."""

_IN_USE = Instrument.objects.filter(retired=False).select_related("product")


@dataclass(frozen=True, kw_only=True)
class OptionDefinition:
    """The terms of an option series that is to be stored."""

    market: Market
    series: Series
    wire_symbol: str = ""
    """A US series can do without."""
    product: str = ""
    """Left out, the root decides."""
    tick: int = PENNY
    contract_size: int | None = US_MULTIPLIER
    unit: int = 0
    underlying: str = ""
    description: str = ""

    @property
    def symbol(self) -> str:
        return self.series.unpadded_osi if self.market == Market.US else self.wire_symbol

    @property
    def product_code(self) -> str:
        return option_product_code(self.product or self.series.root, is_us=self.market == Market.US)


class ComplexDefinition(NamedTuple):
    """A spread as its exchange made it on a trade date, or with no date as it is configured."""

    wire_symbol: str
    legs: Legs
    trade_date: date | None
    exchange: str = ""

    @property
    def symbol(self) -> str:
        return _symbol_on(self.exchange, self.wire_symbol)

    @property
    def stored_legs(self) -> list[Leg]:
        return [{"symbol": leg.symbol, "ratio": ratio} for leg, ratio in self.legs]


@transaction.atomic
def store_options(definitions: Sequence[OptionDefinition], source: str = Instrument.Source.CONFIG) -> list[Instrument]:
    """Add or correct series, in a few statements however many there are. Raises ValidationError."""
    stored, product_for = current_rows([each.symbol for each in definitions]), cache(option_product_for)
    options = []
    for definition in definitions:
        option, series = _row_for(definition, stored.get(definition.symbol), source), definition.series
        if option.source != Instrument.Source.CONFIG:
            option.source = source
        option.market = definition.market
        option.product = product_for(definition.product_code)
        option.is_option, option.name, option.report_symbol = True, series.name, series.root
        option.expiration, option.strike, option.put_call = series.expiration, series.strike, series.put_call
        option.tick, option.contract_size, option.unit = definition.tick, definition.contract_size, definition.unit
        option.underlying, option.description = definition.underlying, definition.description
        if definition.market == Market.US and definition.wire_symbol:
            option.cboe_symbol, option.cboe_symbol_from = definition.wire_symbol, ""
        options.append(option)
    free_cboe_symbols([each.cboe_symbol for each in options if each.cboe_symbol and not each.cboe_symbol_from])
    known, new = [each for each in options if each.pk], [each for each in options if not each.pk]
    table_of(Instrument).update((each, None) for each in known)
    table_of(Instrument).insert(new)
    return options


def check_replaces(definition: OptionDefinition, stored: Instrument | None) -> None:
    """Refuse a definition that would take the symbol of a contract still in use.

    Orders and positions rest on a row, so its symbol goes to another contract only once it is finished with.
    """
    if stored is None or _is_kept(stored, definition):
        return
    if not (stored.from_replay or has_expired(stored) or stored.defined_on):
        raise ValidationError(f"symbol: {stored.symbol} is already {stored.name}, of {stored.product}.")


@transaction.atomic
def us_option(series: Series, cboe_symbol: str = "") -> Instrument:
    """A series that nobody has set up gets the usual terms. Raises ValueError if it can have no OSI symbol."""
    usual = OptionDefinition(market=Market.US, series=series, contract_size=usual_us_multiplier(series.root))
    option = current_instrument(series.unpadded_osi) or store_options([usual])[0]
    if cboe_symbol not in ("", option.cboe_symbol):
        free_cboe_symbols([cboe_symbol])
        option.cboe_symbol, option.cboe_symbol_from = cboe_symbol, ""
        option.save(update_fields=["cboe_symbol", "cboe_symbol_from"])
    return option


def us_instrument_for(exchange: str, cboe_symbol: str) -> Instrument:
    """What a US exchange means by a symbol. One that the desk does not know gets a placeholder."""
    if cboe_symbol and (series := series_called(exchange, [cboe_symbol]).get(cboe_symbol)):
        return series
    symbol = _symbol_on(exchange, cboe_symbol)
    unknown = {"name": symbol, "unit": 0, "is_option": True, "exchange": exchange, "cboe_symbol": cboe_symbol}
    return _IN_USE.get_or_create(symbol=symbol, market=Market.US, retired=False, defaults=unknown)[0]


def store_complex(wire_symbol: str, legs: Legs, trade_date: date | None, exchange: str = "") -> Instrument:
    return store_complexes([ComplexDefinition(wire_symbol, legs, trade_date, exchange)])[0]


@transaction.atomic
def store_complexes(definitions: Sequence[ComplexDefinition], *, from_feed: bool = False) -> list[Instrument]:
    """Add or renew spreads, in a few statements however many there are. A symbol's earlier meaning is retired."""
    stored, table = current_rows([each.symbol for each in definitions]), table_of(Instrument)
    spreads, known, replaced = [], [], []
    for definition in definitions:
        made = stored.get(definition.symbol)
        if made and (made.product_id or made.from_replay) and _leg_set(made.legs) != _leg_set(definition.stored_legs):
            if made.is_spread:
                replaced.append(made.pk)
            else:
                retire(made)
            made = None
        if made:
            known.append((made, table.columns(made)))
        spreads.append(_fill_complex(made or Instrument(symbol=definition.symbol), definition, from_feed=from_feed))
    Instrument.objects.filter(pk__in=replaced).update(retired=True)
    table.update(known)
    table.insert([each for each in spreads if not each.pk])
    return spreads


def _fill_complex(made: Instrument, definition: ComplexDefinition, *, from_feed: bool) -> Instrument:
    wire_symbol, legs, trade_date, exchange = definition
    if made.source != Instrument.Source.CONFIG:
        if from_feed:
            made.source = made.source or Instrument.Source.FEED
        else:
            made.source = Instrument.Source.EXCHANGE if trade_date else Instrument.Source.CONFIG
    if from_feed and made.defined_on and trade_date:
        made.defined_on = max(made.defined_on, trade_date)
        return made  # Orders give their legs' position effects in the order that is stored.
    made.defined_on = None if made.source == Instrument.Source.CONFIG else trade_date
    options = [leg for leg, _ in legs if leg.product_id] or [legs[0][0]]
    nearest = min(options, key=lambda leg: leg.expiration or date.max)
    for shared in ("market", "product", "report_symbol", "expiration", "contract_size", "unit"):
        setattr(made, shared, getattr(nearest, shared))
    made.is_option, made.legs, made.tick = True, definition.stored_legs, PENNY
    made.exchange, made.cboe_symbol = exchange, wire_symbol if exchange else ""
    made.name = complex_name(legs, exchange)
    return made


def _leg_set(legs: list[Leg]) -> set[tuple[str, int]]:
    return {(leg["symbol"], leg["ratio"]) for leg in legs}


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


def _row_for(definition: OptionDefinition, stored: Instrument | None, source: str) -> Instrument:
    if source != Instrument.Source.FEED:
        check_replaces(definition, stored)
    elif stored and stored.series and stored.source == Instrument.Source.CONFIG and not has_expired(stored):
        return stored  # What was typed is being corrected.
    if stored and _is_kept(stored, definition):
        return stored
    if stored:
        retire(stored)
    return Instrument(symbol=definition.symbol)


def _is_kept(stored: Instrument, definition: OptionDefinition) -> bool:
    """Return whether a stored row is the same series, or a placeholder for a symbol that traded unknown."""
    if stored.product is None:
        return not stored.from_replay
    return (stored.series, stored.product.code) == (definition.series, definition.product_code)


def _symbol_on(exchange: str, wire_symbol: str) -> str:
    return f"{exchange}:{wire_symbol}" if exchange else wire_symbol
