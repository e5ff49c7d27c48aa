"""Reading a file of options, of either market. Each row is checked as its `[[instruments]]` table would be."""

from functools import cache
from typing import Any

from django.core.exceptions import ValidationError

from backbone.sheets.tables import BadRow, Column, Row, Table
from marketdata.instruments.config import option_definition, table_of
from marketdata.instruments.definitions import current_rows
from marketdata.instruments.models import Instrument
from marketdata.instruments.options import OptionDefinition, check_replaces
from marketdata.instruments.products import is_cfe_option_root, option_rules
from marketdata.instruments.series import ROOT, Series, read_osi, read_put_call
from protocols.values import format_price


def _optional(name: str, *aliases: str, numeric: bool = False) -> Column:
    return Column(name, aliases, required=False, numeric=numeric)


_OSI = _optional("OSI symbol", "OSI", "OCC symbol", "Option symbol")
_SYMBOL = _optional("Symbol", "Cboe symbol", "CFE symbol", "Symbol ID")
_MARKET = _optional("Market", "Exchange")
_ROOT = _optional("Root", "OSI root", "Option root", "Class")
_PRODUCT = _optional("Product")
_EXPIRATION = _optional("Expiration", "Expiry", "Expiration date", "Expiry date", "Maturity", "Maturity date")
_STRIKE = _optional("Strike", "Strike price", numeric=True)
_PUT_CALL = _optional("Put/call", "Call/put", "Put or call", "C/P", "P/C", "Right", "Option type", "Type")
_MULTIPLIER = _optional("Multiplier", "Contract size", numeric=True)
_TICK = _optional("Tick", "Tick size", numeric=True)
_UNIT = _optional("Unit", "Matching unit", numeric=True)
_UNDERLYING = _optional("Underlying")
_DESCRIPTION = _optional("Description", "Security description", "SecurityDesc")
# No one column is in every file, so the row of headings is known by any of these.
_ANY = Column(
    "Symbol or Strike", tuple(name for each in (_OSI, _SYMBOL, _STRIKE) for name in (each.name, *each.aliases))
)
_COLUMNS = (
    *(_ANY, _OSI, _SYMBOL, _MARKET, _ROOT, _PRODUCT, _EXPIRATION, _STRIKE, _PUT_CALL),
    *(_MULTIPLIER, _TICK, _UNIT, _UNDERLYING, _DESCRIPTION),
)
_IS_US = {"cfe": False} | dict.fromkeys(("us", "us options", "bzx", "c1", "c2", "edgx"), True)
_SYMBOL_LENGTH = 6


def read_option_file(content: bytes) -> list[tuple[int, OptionDefinition]]:
    """With each one's row. A term that the file leaves out stays as the desk has it. Raises BadFile."""
    table = Table(content, _COLUMNS)
    given = dict(table.read(lambda row: (row.number, _entry(row))))
    stored = current_rows([entry["symbol"] for entry in given.values()])
    rows_of: dict[tuple[str, object], int] = {}
    check_product = cache(option_rules)

    def read(row: Row) -> tuple[int, OptionDefinition]:
        entry = given[row.number]
        try:
            definition = _definition(entry, stored.get(entry["symbol"]))
            check_product(definition.product_code)
        except ValidationError as error:
            raise BadRow(error.messages[0].replace("contract_size", "Multiplier")) from None
        for name in filter(None, (definition.series.name, definition.wire_symbol)):
            if (first := rows_of.setdefault((definition.market, name), row.number)) != row.number:
                raise BadRow(f"{name} is also in row {first}")
        return row.number, definition

    return table.read(read)


def _definition(entry: dict[str, Any], stored: Instrument | None) -> OptionDefinition:
    kept = table_of(stored) if stored and stored.series == entry["series"] else {}
    definition = option_definition(kept | {key: value for key, value in entry.items() if key != "series"})
    assert definition
    check_replaces(definition, stored)
    return definition


def _entry(row: Row) -> dict[str, Any]:
    osi, symbol = _osi(row), _wire_symbol(row)
    series = osi or _series(row)
    entry: dict[str, Any] = {
        "series": series,
        "product": _text(row, _PRODUCT),
        "tick": "" if row.is_blank(_TICK) else format_price(row.price(_TICK)),
        "contract_size": "" if row.is_blank(_MULTIPLIER) else row.whole_number(_MULTIPLIER),
    }
    if _is_us(row, series, usually=bool(osi) or not symbol):
        try:
            entry |= {"symbol": series.unpadded_osi, "cboe_symbol": symbol}
        except ValueError as error:
            raise BadRow(error) from None
        entry["product"] = entry["product"] or _text(row, _UNDERLYING).replace(".", "")
    elif not symbol:
        raise BadRow("Symbol is empty, and an option on a future needs CFE's")
    else:
        entry |= {
            "symbol": symbol,
            "root": series.root,
            "expiration": series.expiration,
            "strike": format_price(series.strike),
            "put_call": series.put_call,
            "unit": "" if row.is_blank(_UNIT) else row.whole_number(_UNIT),
            "underlying": _text(row, _UNDERLYING),
            "description": _text(row, _DESCRIPTION),
        }
    return {key: value for key, value in entry.items() if value != ""}


def _osi(row: Row) -> Series | None:
    column = _SYMBOL if row.is_blank(_OSI) else _OSI
    try:
        series = read_osi(_text(row, column))
    except ValueError:
        raise row.fault(column, "has no real date in it") from None
    if column is _OSI and series is None:
        raise row.fault(_OSI, "is not like VIX270120C00020000")
    return series


def _wire_symbol(row: Row) -> str:
    symbol = _text(row, _SYMBOL)
    if not symbol or (len(symbol) > _SYMBOL_LENGTH and _is_osi(symbol)):
        return ""
    if len(symbol) != _SYMBOL_LENGTH:
        raise row.fault(_SYMBOL, "is neither an OSI symbol nor Cboe's six characters. Keep any zeros at its start")
    return symbol


def _is_osi(text: str) -> bool:
    try:
        return read_osi(text) is not None
    except ValueError:
        return False


def _series(row: Row) -> Series:
    column = _PRODUCT if row.is_blank(_ROOT) and not row.is_blank(_PRODUCT) else _ROOT
    if not ROOT.fullmatch(root := row.text(column).upper()):
        raise row.fault(column, "is not up to 6 letters and digits")
    right = row.text(_PUT_CALL)
    try:
        put_call = read_put_call(right)
    except ValueError:
        raise row.fault(_PUT_CALL, "is neither put nor call") from None
    return Series(root, row.day(_EXPIRATION), row.price(_STRIKE), put_call)


def _is_us(row: Row, series: Series, *, usually: bool) -> bool:
    if row.is_blank(_MARKET):
        return usually and not is_cfe_option_root(series.root)
    if (is_us := _IS_US.get(row.text(_MARKET).lower())) is None:
        raise row.fault(_MARKET, "is neither CFE nor US")
    return is_us


def _text(row: Row, column: Column) -> str:
    return "" if row.is_blank(column) else row.text(column)
