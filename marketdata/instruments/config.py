"""Instruments as `[[instruments]]` tables, for a desk without a feed."""

import re
from collections import Counter
from datetime import date, datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction

from backbone import bus
from marketdata.instruments.definitions import Definition, store_definition
from marketdata.instruments.models import Instrument
from marketdata.instruments.products import usual_terms
from marketdata.tables import check_keys
from protocols.values import format_price, parse_price

_KEYS: dict[str, type | tuple[type, ...]] = {
    "symbol": str,
    "product": str,
    "expiration": (date, datetime, str),
    "tick": (str, int, float),
    "contract_size": int,
    "unit": int,
    "legs": list,
}
_LEG_KEYS: dict[str, type | tuple[type, ...]] = {"symbol": str, "ratio": int}
_CODE = re.compile(r"[A-Za-z0-9]{1,6}")
_YEAR_FIRST = re.compile(r"([0-9]{4})([-/.]?)([0-9]{1,2})\2([0-9]{1,2})")
_SPREAD_TICK = parse_price("0.01")
_LARGEST_TICK = parse_price("10000")
_LARGEST_RATIO = 9999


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
            store_definition(_definition(table), Instrument.Source.CONFIG)
        except ValidationError as error:
            which = f"'{str(table['symbol'])[:20]}'" if table.get("symbol") else number
            raise ValidationError(f"Instrument {which}: {error.messages[0]}") from None
    bus.wake(bus.STATUS_TOPIC)


def export_instruments() -> list[dict[str, Any]]:
    configured = Instrument.objects.filter(source=Instrument.Source.CONFIG, retired=False).order_by("pk")
    return [_table(instrument) for instrument in configured]


def _table(instrument: Instrument) -> dict[str, Any]:
    table = {
        "symbol": instrument.symbol,
        "product": instrument.report_symbol,
        "expiration": instrument.expiration,
        "tick": instrument.tick and format_price(instrument.tick),
        "contract_size": instrument.contract_size,
        "unit": instrument.unit,
        "legs": instrument.legs,
    }
    return {key: value for key, value in table.items() if value}


def _definition(table: dict[str, Any]) -> Definition:
    check_keys(table, _KEYS)
    symbol = _code(table, "symbol")
    legs = _legs(table.get("legs", []), symbol)
    if legs:
        nearest = min((leg for leg, _ in legs), key=lambda leg: leg.expiration or date.max)
        table = _table(nearest) | {"tick": format_price(_SPREAD_TICK)} | table
    product = _code(table, "product").upper()
    table = usual_terms(product) | table
    return Definition(
        symbol=symbol,
        report_symbol=product,
        unit=_between(table, "unit", 255),
        expiration=_expiration(_required(table, "expiration")),
        tick=_tick(_required(table, "tick")),
        contract_size=_between(table, "contract_size", 2**31 - 1),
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
        if not 0 < abs(ratio) <= _LARGEST_RATIO:
            raise ValidationError(f"legs: a ratio is 1 to {_LARGEST_RATIO}, and negative for a leg that is sold.")
        legs.append((leg, ratio))
    if legs and not 2 <= len({leg.symbol for leg, _ in legs}) == len(legs) <= 4:
        raise ValidationError("legs: a spread has two to four, all different.")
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


def _tick(given: str | float) -> int:
    try:
        tick = parse_price(given)
    except ValueError as error:
        raise ValidationError(f"tick: {error}.") from None
    if not 0 < tick <= _LARGEST_TICK:
        raise ValidationError(f"tick: it is above zero, and at most {format_price(_LARGEST_TICK)}.")
    return tick
