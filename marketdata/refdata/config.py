"""Instruments as `[[instruments]]` tables: options, and futures for a desk without a feed."""

import re
from collections import Counter
from datetime import date, datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction

from cfedesk.infra import bus
from cfedesk.protocols.values import format_price, parse_price
from marketdata.instruments.definitions import has_expired
from marketdata.instruments.models import US_PREFIX, Instrument, Product
from marketdata.instruments.options import (
    FEWEST_LEGS,
    LARGEST_RATIO,
    MOST_LEGS,
    OptionDefinition,
    store_complex,
    store_options,
)
from marketdata.instruments.products import PENNY, option_product_code, product_for, usual_terms, usual_us_multiplier
from marketdata.instruments.series import Series, read_osi, read_put_call
from marketdata.refdata.futures import Definition, store_definition
from marketdata.tables import check_keys

_Keys = dict[str, type | tuple[type, ...]]

_KEYS: _Keys = {
    "symbol": str,
    "product": str,
    "expiration": (date, datetime, str),
    "tick": (str, int, float),
    "contract_size": int,
    "unit": int,
    "legs": list,
}
_SHARED_BY_OPTIONS = ("symbol", "product", "tick", "contract_size")
_US_OPTION_KEYS = {key: _KEYS[key] for key in _SHARED_BY_OPTIONS} | {"cboe_symbol": str}
_CFE_OPTION_KEYS: _Keys = {key: _KEYS[key] for key in (*_SHARED_BY_OPTIONS, "expiration", "unit")} | {
    "root": str,
    "strike": (str, int, float),
    "put_call": str,
    "underlying": str,
    "description": str,
}
_LEG_KEYS: _Keys = {"symbol": str, "ratio": int}
_CODE = re.compile(r"[A-Za-z0-9]{1,6}")
_YEAR_FIRST = re.compile(r"([0-9]{4})([-/.]?)([0-9]{1,2})\2([0-9]{1,2})")
_LARGEST_TICK = parse_price("10000")
_LARGEST_STRIKE = parse_price("99999999")
_LARGEST_FUTURES_RATIO, _MOST_FUTURES_LEGS = 9999, 4


@transaction.atomic
def apply_instruments(tables: list[Any]) -> None:
    """Add or correct each one. What the feed has defined stays as the feed defined it."""
    for table in tables:
        if not isinstance(table, dict):
            raise ValidationError("Write each instrument as an [[instruments]] table.")
    for symbol, times in Counter(str(table.get("symbol", "")).strip() for table in tables).items():
        if symbol and times > 1:
            raise ValidationError(f"Instrument '{symbol[:20]}' is given twice.")
    for number, table in sorted(enumerate(tables, 1), key=lambda entry: bool(entry[1].get("legs"))):
        try:
            _store(table)
        except ValidationError as error:
            which = f"'{str(table['symbol'])[:21]}'" if table.get("symbol") else number
            raise ValidationError(f"Instrument {which}: {error.messages[0]}") from None
    bus.wake(bus.STATUS_TOPIC)


def export_instruments() -> list[dict[str, Any]]:
    configured = Instrument.objects.filter(source=Instrument.Source.CONFIG, retired=False).order_by("pk")
    return [table_of(instrument) for instrument in configured.select_related("product")]


def table_of(instrument: Instrument) -> dict[str, Any]:
    table: dict[str, Any] = {
        "symbol": instrument.symbol,
        "product": instrument.report_symbol,
        "expiration": instrument.expiration,
        "tick": instrument.tick and format_price(instrument.tick),
        "contract_size": instrument.contract_size,
        "unit": instrument.unit,
        "legs": instrument.legs,
    }
    if series := instrument.series:
        table |= {
            "product": instrument.product and instrument.product.root,
            "root": series.root,
            "strike": series.strike_name,
            "put_call": series.put_call,
            "underlying": instrument.underlying,
            "description": instrument.description,
            "cboe_symbol": instrument.cboe_symbol,
        }
        keys = _US_OPTION_KEYS if instrument.market == Instrument.Market.US else _CFE_OPTION_KEYS
        table = {key: value for key, value in table.items() if key in keys}
    elif instrument.is_option:
        table = {key: table[key] for key in ("symbol", "legs")}
    return {key: value for key, value in table.items() if value}


def option_definition(table: dict[str, Any]) -> OptionDefinition | None:
    """Return the option that a table defines, or None for a future or a spread."""
    try:
        if series := read_osi(str(table.get("symbol", ""))):
            return _us_option(table, series)
    except ValueError as error:
        raise ValidationError(f"symbol: {error}.") from None
    return _cfe_option(table) if table.keys() & {"put_call", "strike"} else None


def _store(table: dict[str, Any]) -> None:
    if option := option_definition(table):
        store_options([option])
        return
    check_keys(table, _KEYS)
    symbol = _code(table, "symbol")
    legs = _legs(table.get("legs", []), symbol)
    is_complex = any(leg.is_option for leg, _ in legs)
    taken = Instrument.objects.filter(symbol=symbol, retired=False).first()
    is_another_kind = taken and (taken.series or taken.is_option != is_complex)
    if taken and is_another_kind and taken.takes_orders and not (has_expired(taken) or taken.defined_on):
        raise ValidationError(f"symbol: {symbol} is already {taken.name}. Remove that first.")
    if is_complex:
        store_complex(symbol, legs, None)
    else:
        store_definition(_definition(table, symbol, legs), Instrument.Source.CONFIG)


def _us_option(table: dict[str, Any], series: Series) -> OptionDefinition:
    check_keys(table, _US_OPTION_KEYS)
    named = table.get("product", series.root).strip().upper().removeprefix(US_PREFIX)
    table = {"tick": format_price(PENNY)} | table | {"product": named}
    size = _between(table, "contract_size", 2**31 - 1) if "contract_size" in table else usual_us_multiplier(series.root)
    if not series.strike:
        raise ValueError("its strike is zero")
    return OptionDefinition(
        market=Instrument.Market.US,
        series=series,
        wire_symbol=_code(table, "cboe_symbol") if "cboe_symbol" in table else "",
        product=_code(table, "product"),
        tick=_price(table, "tick", _LARGEST_TICK),
        contract_size=size,
    )


def _cfe_option(table: dict[str, Any]) -> OptionDefinition:
    check_keys(table, _CFE_OPTION_KEYS)
    root = _code(table, "root" if "root" in table else "product").upper()
    product = option_product_code(_code(table, "product").upper() if "product" in table else root, is_us=False)
    table = {"tick": format_price(PENNY)} | usual_terms(product) | table
    try:
        put_call = read_put_call(_required(table, "put_call"))
    except ValueError as error:
        raise ValidationError(f"put_call: {error}.") from None
    expiration, strike = _expiration(_required(table, "expiration")), _price(table, "strike", _LARGEST_STRIKE)
    return OptionDefinition(
        market=Instrument.Market.CFE,
        series=Series(root, expiration, strike, put_call),
        wire_symbol=_code(table, "symbol"),
        product=product,
        tick=_price(table, "tick", _LARGEST_TICK),
        contract_size=_between(table, "contract_size", 2**31 - 1),
        unit=_between(table, "unit", 255),
        underlying=_text(table, "underlying", 20),
        description=_text(table, "description", 16).upper(),
    )


def _definition(table: dict[str, Any], symbol: str, legs: list[tuple[Instrument, int]]) -> Definition:
    if legs:
        nearest = min((leg for leg, _ in legs), key=lambda leg: leg.expiration or date.max)
        table = table_of(nearest) | {"tick": format_price(PENNY)} | table
    product = _code(table, "product").upper()
    if product_for(product).kind == Product.Kind.OPTION:
        raise ValidationError(f"{product} is a product of options, so give its strike and put_call.")
    table = usual_terms(product) | table
    needs_size = "contract_size" in table or not product_for(product).multiplier
    return Definition(
        symbol=symbol,
        report_symbol=product,
        unit=_between(table, "unit", 255),
        expiration=_expiration(_required(table, "expiration")),
        tick=_price(table, "tick", _LARGEST_TICK),
        contract_size=_between(table, "contract_size", 2**31 - 1) if needs_size else None,
        legs=tuple((leg.symbol, ratio) for leg, ratio in legs),
    )


def _legs(entries: list[Any], spread: str) -> list[tuple[Instrument, int]]:
    legs = []
    for entry in entries:
        if not isinstance(entry, dict):
            raise ValidationError('legs: write each like {symbol = "0003i4", ratio = -1}.')
        check_keys(entry, _LEG_KEYS)
        symbol, ratio = _code(entry, "symbol"), _required(entry, "ratio")
        leg = Instrument.objects.filter(symbol=symbol, retired=False).first()
        if leg is None or not leg.takes_orders or leg.is_spread or symbol == spread:
            raise ValidationError(f"legs: '{symbol}' is not a future that this file or the feed defines.")
        if not 0 < abs(ratio) <= (largest := LARGEST_RATIO if leg.is_option else _LARGEST_FUTURES_RATIO):
            raise ValidationError(f"legs: a ratio is 1 to {largest}, and negative for a leg that is sold.")
        legs.append((leg, ratio))
    of_options = any(leg.is_option for leg, _ in legs)
    if of_options and len({leg.product_id for leg, _ in legs}) > 1:
        raise ValidationError("legs: those of a spread of options are all options of one product.")
    most, in_words = (MOST_LEGS, "sixteen") if of_options else (_MOST_FUTURES_LEGS, "four")
    if legs and not FEWEST_LEGS <= len({leg.symbol for leg, _ in legs}) == len(legs) <= most:
        raise ValidationError(f"legs: a spread has two to {in_words}, all different.")
    return legs


def _required(table: dict[str, Any], key: str) -> Any:
    if key not in table:
        raise ValidationError(f"{key}: it is required.")
    return table[key]


def _code(table: dict[str, Any], key: str) -> str:
    code: str = _required(table, key).strip()
    if not _CODE.fullmatch(code):
        raise ValidationError(f"{key}: it is up to 6 letters and digits.")
    return code


def _between(table: dict[str, Any], key: str, most: int) -> int:
    number: int = _required(table, key)
    if not 1 <= number <= most:
        raise ValidationError(f"{key}: it is a number from 1 to {most:,}.")
    return number


def _expiration(given: date | str) -> date:
    if isinstance(given, date):
        return given.date() if isinstance(given, datetime) else given
    if spelled := _YEAR_FIRST.fullmatch(given.strip()):
        try:
            return date(int(spelled[1]), int(spelled[3]), int(spelled[4]))
        except ValueError:
            raise ValidationError(f"expiration: there is no such day as {given.strip()}.") from None
    raise ValidationError("expiration: write the year first, like 2027-01-20.")


def _price(table: dict[str, Any], key: str, most: int) -> int:
    try:
        price = parse_price(_required(table, key))
    except ValueError as error:
        raise ValidationError(f"{key}: {error}.") from None
    if not 0 < price <= most:
        raise ValidationError(f"{key}: it is above zero, and at most {format_price(most)}.")
    return price


def _text(table: dict[str, Any], key: str, longest: int) -> str:
    text = " ".join(table.get(key, "").split())
    if len(text) > longest or not (text.isascii() and text.isprintable()):
        raise ValidationError(f"{key}: it is up to {longest} plain characters.")
    return text
