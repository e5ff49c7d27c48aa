"""Storing the series and spreads that an options feed defines, in the rows that orders and imports also use.

No feed gives a tick or a multiplier. A stored series keeps its own, and a new one takes those of its root.
"""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from functools import cache
from typing import Any, TypeVar

from django.core.exceptions import ValidationError
from django.db.models import Exists, ForeignObjectRel, Max, OuterRef

from cfedesk.protocols.calendar import MONTH_CODES
from cfedesk.protocols.options_feeds import messages as m
from cfedesk.protocols.options_feeds.codec import decode
from cfedesk.protocols.values import date_from_wire, parse_price
from marketdata.instruments.cboe_symbols import series_called, store_cboe_symbols
from marketdata.instruments.definitions import current_instrument, current_rows, has_expired
from marketdata.instruments.markets import Market
from marketdata.instruments.models import Instrument
from marketdata.instruments.options import (
    FEWEST_LEGS,
    MOST_LEGS,
    ComplexDefinition,
    OptionDefinition,
    store_complexes,
    store_options,
)
from marketdata.instruments.products import (
    is_root_of,
    option_product_code,
    option_rules,
    usual_terms,
    usual_us_multiplier,
)
from marketdata.instruments.series import ROOT, Series, read_osi, read_put_call

logger = logging.getLogger(__name__)

Definitions = Mapping[str, tuple[bytes, date | None]]
"""By the desk's symbol: the message, and the trade date on which it came."""
M = TypeVar("M", m.SymbolMapping, m.CfeSymbolMapping)


class DefinitionStore:
    """Stores one feed's definitions."""

    def __init__(self, protocol: str, exchange: str) -> None:
        self._types = m.OPTIONS_FEED_TYPES[protocol]
        self._exchange = exchange
        self._root_terms: dict[str, dict[str, Any]] = {}

    def read_roots(self) -> None:
        """Learn the terms that were typed or imported for each root. It reads every series, so take no lock first."""
        market = Market.US if self._exchange else Market.CFE
        typed = Instrument.objects.filter(market=market, source=Instrument.Source.CONFIG, retired=False)
        sized = typed.filter(strike__isnull=False, contract_size__isnull=False)
        latest = sized.values("report_symbol").annotate(last=Max("pk")).values("last")
        rows = Instrument.objects.filter(pk__in=latest).select_related("product")
        self._root_terms = {each.report_symbol: _terms_of(each) for each in rows}

    def store(self, unit: int, definitions: Definitions) -> set[str]:
        """Call it within a transaction. Returns the spreads that must wait for their legs."""
        messages = {symbol: decode(raw, self._types) for symbol, (raw, _) in definitions.items()}
        if us := [each for each in messages.values() if isinstance(each, m.SymbolMapping)]:
            self._store_us_series(us)
        if cfe := [each for each in messages.values() if isinstance(each, m.CfeSymbolMapping)]:
            self._store_cfe_series(cfe, unit)
        spreads = {
            symbol: (each, definitions[symbol][1])
            for symbol, each in messages.items()
            if isinstance(each, m.ComplexInstrumentDefinitionExpanded) and _is_sound(each)
        }
        return self._store_spreads(spreads) if spreads else set()

    def _store_us_series(self, mappings: list[m.SymbolMapping]) -> None:
        given = {each.symbol: each for each in _readable(mappings, self._us_definition)}
        stored = current_rows(given)
        new = [replace(each, wire_symbol="") for symbol, each in given.items() if symbol not in stored]
        stored |= {each.symbol: each for each in store_options(new, Instrument.Source.FEED)}
        store_cboe_symbols(self._exchange, {each.wire_symbol: stored[symbol] for symbol, each in given.items()})

    def _us_definition(self, mapping: m.SymbolMapping) -> OptionDefinition:
        if (series := read_osi(mapping.osi_symbol)) is None or not series.strike:
            raise ValueError("it has no OSI symbol")
        product = mapping.underlying if is_root_of(series.root, mapping.underlying) else series.root
        terms: dict[str, Any] = {"product": product, "contract_size": usual_us_multiplier(series.root)}
        terms |= self._root_terms.get(series.root, {})
        return OptionDefinition(market=Market.US, series=series, wire_symbol=mapping.feed_symbol, **terms)

    def _store_cfe_series(self, mappings: list[m.CfeSymbolMapping], unit: int) -> None:
        stored, future_named = current_rows([each.feed_symbol for each in mappings]), cache(_future_name)

        def definition(mapping: m.CfeSymbolMapping) -> OptionDefinition:
            future = future_named(mapping.futures_symbol, mapping.futures_product, mapping.futures_expiration)
            return self._cfe_definition(mapping, unit, future, stored.get(mapping.feed_symbol))

        changed = [each for each in _readable(mappings, definition) if not _is_stored(each, stored.get(each.symbol))]
        store_options(changed, Instrument.Source.FEED)

    def _cfe_definition(
        self, mapping: m.CfeSymbolMapping, unit: int, future: str, stored: Instrument | None
    ) -> OptionDefinition:
        expiration, root = date_from_wire(mapping.options_expiration), mapping.root
        if not (expiration and ROOT.fullmatch(root) and mapping.strike_price > 0 and _is_text(mapping.options_name)):
            raise ValueError("its name, expiration or strike is unsound")
        if stored and _is_live_future(stored):
            raise ValueError(f"its symbol is that of {stored.name}")
        series = Series(root, expiration, mapping.strike_price, read_put_call(mapping.call_put_indicator))
        product = option_product_code(root, is_us=False)
        option_rules(product)
        usual = usual_terms(product)
        terms: dict[str, Any] = {"product": product, "unit": unit, "contract_size": None}
        if "tick" in usual:
            terms |= usual | {"tick": parse_price(usual["tick"])}
        terms |= _terms_of(stored) if stored and stored.series == series else self._root_terms.get(root, {})
        terms |= {"underlying": future, "description": mapping.options_name.upper()}
        return OptionDefinition(market=Market.CFE, series=series, wire_symbol=mapping.feed_symbol, **terms)

    def _store_spreads(self, spreads: dict[str, tuple[m.ComplexInstrumentDefinitionExpanded, date | None]]) -> set[str]:
        symbols = {leg.leg_symbol for message, _ in spreads.values() for leg in message.legs}
        found = series_called(self._exchange, symbols) if self._exchange else current_rows(symbols)
        futures = {} if self._exchange else current_rows([each.complex_instrument_id for each, _ in spreads.values()])
        waiting, ready = set(), []
        for symbol, (message, trade_date) in spreads.items():
            legs = [
                (series, leg.leg_ratio)
                for leg in message.legs
                # An expired series' symbol now means another, whose mapping has yet to come.
                if (series := found.get(leg.leg_symbol))
                and series.takes_orders
                and (series.expiration or date.min) >= (trade_date or date.min)
            ]
            if len(legs) == len(message.legs) and not _is_live_future(futures.get(message.complex_instrument_id)):
                ready.append(ComplexDefinition(message.complex_instrument_id, legs, trade_date, self._exchange))
            else:
                waiting.add(symbol)
        store_complexes(ready, from_feed=True)
        return waiting


def lapsed_spreads(exchange: str, made_before: date) -> list[int]:
    """Return the ids of the spreads that a feed defined on earlier days. An exchange makes many thousands a day."""
    made = Instrument.objects.filter(source=Instrument.Source.FEED, exchange=exchange, defined_on__lt=made_before)
    return list(made.values_list("pk", flat=True))


def delete_unused(ids: list[int], made_before: date) -> None:
    """Delete those of these spreads that are still lapsed, and that no order, trade or other row refers to."""
    unused = Instrument.objects.filter(pk__in=ids, source=Instrument.Source.FEED, defined_on__lt=made_before)
    for relation in Instrument._meta.get_fields(include_hidden=True):
        if isinstance(relation, ForeignObjectRel):
            referring = relation.related_model._base_manager.filter(**{relation.field.name: OuterRef("pk")})
            unused = unused.exclude(Exists(referring))
    unused.delete()


def _readable(mappings: list[M], read: Callable[[M], OptionDefinition]) -> Iterator[OptionDefinition]:
    for mapping in mappings:
        try:
            if not _is_text(mapping.feed_symbol):
                raise ValueError("its symbol is empty, or is not printable")
            yield read(mapping)
        except (ValueError, ValidationError) as error:
            logger.warning("A feed sent a definition that cannot be stored: %r: %s", mapping, error)


def _is_sound(spread: m.ComplexInstrumentDefinitionExpanded) -> bool:
    symbols = [spread.complex_instrument_id, *(leg.leg_symbol for leg in spread.legs)]
    has_legs = FEWEST_LEGS <= len(spread.legs) <= MOST_LEGS and all(leg.leg_ratio for leg in spread.legs)
    if not (is_sound := has_legs and all(map(_is_text, symbols))):
        logger.warning("A feed sent a definition that cannot be stored: %r", spread)
    return is_sound


def _is_live_future(stored: Instrument | None) -> bool:
    return stored is not None and stored.takes_orders and not (stored.is_option or has_expired(stored))


def _is_text(text: str) -> bool:
    return bool(text) and text.isascii() and text.isprintable()


def _is_stored(definition: OptionDefinition, stored: Instrument | None) -> bool:
    said = definition.series, definition.underlying, definition.description
    return stored is not None and (stored.series, stored.underlying, stored.description) == said


def _terms_of(series: Instrument) -> dict[str, Any]:
    if series.product is None:
        return {}
    return {"product": series.product.root} | {key: getattr(series, key) for key in ("tick", "contract_size", "unit")}


def _future_name(symbol: str, product: str, yyyymmdd: int) -> str:
    """The name of the future that the desk has under that symbol, or else that of the month's contract."""
    expiration = date_from_wire(yyyymmdd)
    future = current_instrument(symbol) if _is_text(symbol) else None
    if future and future.product and future.expiration == expiration:
        return future.name
    return (
        f"{product}/{MONTH_CODES[expiration.month - 1]}{expiration.year % 10}"
        if expiration and _is_text(product)
        else ""
    )
