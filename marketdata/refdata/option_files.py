"""Reading a file of options, of either market. Each row is checked as its `[[instruments]]` table would be."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from django.core.exceptions import ValidationError

from cfedesk.infra.sheets.previews import ColumnMapping
from cfedesk.infra.sheets.tables import BadRow, Column, Row, SizeLimit, Table, quote_cell
from cfedesk.protocols.values import format_price
from marketdata.instruments.definitions import current_rows
from marketdata.instruments.models import US_PREFIX, Instrument
from marketdata.instruments.options import OptionDefinition, check_replaces
from marketdata.instruments.products import (
    INDEX_ROOTS,
    is_cfe_option_root,
    is_root_of,
    option_product_code,
    option_rules,
)
from marketdata.instruments.series import ROOT, Series, put_call_in, read_osi
from marketdata.refdata.config import option_definition, table_of

OPTION_FILE_LIMIT = SizeLimit(bytes=8 * 1024 * 1024, rows=50_000)


def _optional(name: str, *aliases: str, numeric: bool = False, fallbacks: tuple[str, ...] = ()) -> Column:
    return Column(name, aliases, required=False, numeric=numeric, fallbacks=fallbacks)


_OSI = _optional("OSI symbol", "OSI", "OCC symbol", "Option symbol")
_SYMBOL = _optional("Symbol", "CFE symbol", "Symbol ID")
_CBOE_SYMBOL = _optional("Cboe symbol")
_MARKET = _optional("Market", "Exchange")
_ROOT = _optional("Root", "OSI root", "Option root", fallbacks=("Class",))
_PRODUCT = _optional("Product")
_EXPIRATION = _optional("Expiration", "Expiry", "Expiration date", "Expiry date", "Maturity", "Maturity date")
_STRIKE = _optional("Strike", "Strike price", numeric=True)
_PUT_CALL = _optional(
    "Put/call", "Call/put", "Put or call", "C/P", "P/C", "Right", "Option type", fallbacks=("Type", "Side")
)
_MULTIPLIER = _optional("Multiplier", "Contract size", "Contract multiplier", "Mult", numeric=True)
_TICK = _optional("Tick", "Tick size", numeric=True)
_UNIT = _optional("Unit", "Matching unit", numeric=True)
_UNDERLYING = _optional("Underlying")
_DESCRIPTION = _optional("Description", "Security description", "SecurityDesc")
# No one column is in every file, so the row of headings is known by any of these.
_ANY = Column(
    "Symbol or Strike",
    tuple(name for each in (_OSI, _SYMBOL, _CBOE_SYMBOL, _STRIKE) for name in (each.name, *each.aliases)),
)
_COLUMNS = (
    *(_ANY, _OSI, _SYMBOL, _CBOE_SYMBOL, _MARKET, _ROOT, _PRODUCT, _EXPIRATION, _STRIKE, _PUT_CALL),
    *(_MULTIPLIER, _TICK, _UNIT, _UNDERLYING, _DESCRIPTION),
)
"""What an adjusted, weekly or afternoon root adds to its underlying's letters."""
_IS_US = {"cfe": False} | dict.fromkeys(("us", "us options", "bzx", "c1", "c2", "edgx"), True)
_SYMBOL_LENGTH = 6


@dataclass(frozen=True)
class _KnownRoots:
    """The product of each root that the desk already lists, by market."""

    us: dict[str, str]
    cfe: dict[str, str]

    @classmethod
    def load(cls) -> "_KnownRoots":
        series = Instrument.objects.filter(strike__isnull=False, retired=False, product__isnull=False)
        known = cls({}, {})
        for market, root, code in series.values_list("market", "report_symbol", "product__code").distinct():
            (known.us if market == Instrument.Market.US else known.cfe)[root] = code.removeprefix(US_PREFIX)
        known.us.update((root, option_product_code(root, is_us=True).removeprefix(US_PREFIX)) for root in INDEX_ROOTS)
        return known


def read_option_file(content: bytes) -> tuple[list[tuple[int, OptionDefinition]], ColumnMapping]:
    """Return each option with its row, and how the columns were read. Raises BadFile.

    A term that the file leaves out stays as the desk has it.
    """
    table, known = Table(content, _COLUMNS, OPTION_FILE_LIMIT), _KnownRoots.load()
    given = dict(table.read(lambda row: (row.number, _entry(row, known))))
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

    return table.read(read), table.mapping(_ANY)


def _definition(entry: dict[str, Any], stored: Instrument | None) -> OptionDefinition:
    kept = table_of(stored) if stored and stored.series == entry["series"] else {}
    definition = option_definition(kept | {key: value for key, value in entry.items() if key != "series"})
    assert definition
    check_replaces(definition, stored)
    return definition


def _entry(row: Row, known: _KnownRoots) -> dict[str, Any]:
    osi, symbol = _symbols(row)
    series = osi or _series(row)
    if osi:
        _check_against_osi(row, osi)
    for heading, cell in row.ignored():
        if len(str(cell)) > 1 and put_call_in(str(cell)) not in ("", series.put_call):
            raise BadRow(f"{quote_cell(heading, cell)} contradicts {series.name}")
    entry: dict[str, Any] = {
        "series": series,
        "tick": "" if row.is_blank(_TICK) else format_price(row.price(_TICK)),
        "contract_size": "" if row.is_blank(_MULTIPLIER) else row.whole_number(_MULTIPLIER),
    }
    if _is_us(row, series.root, known, usually=bool(osi) or not symbol or not row.is_blank(_CBOE_SYMBOL)):
        try:
            entry |= {"symbol": series.unpadded_osi, "cboe_symbol": symbol}
        except ValueError as error:
            raise BadRow(error) from None
        entry["product"] = _us_product(row, series.root, known)
    elif not symbol:
        raise BadRow("Symbol is empty, and an option on a future needs CFE's")
    else:
        entry |= {
            "product": _cfe_product(row, series.root, known),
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


def _symbols(row: Row) -> tuple[Series | None, str]:
    """Return the series of the row's OSI symbol, and Cboe's six characters. Any column of symbols may hold either."""
    found: dict[bool, tuple[Series | str, Row, Column]] = {}
    for column in (_OSI, _SYMBOL, _CBOE_SYMBOL):
        for each in () if row.is_blank(column) else row.alternatives(column):
            value = _symbol(each, column)
            first, its_row, its_column = found.setdefault(isinstance(value, Series), (value, each, column))
            if first != value:
                raise BadRow(f"{its_row.quoted(its_column)} and {each.quoted(column)} disagree. Correct or remove one")
    values = [value for value, _, _ in found.values()]
    osi = next((each for each in values if isinstance(each, Series)), None)
    return osi, next((each for each in values if isinstance(each, str)), "")


def _symbol(row: Row, column: Column) -> Series | str:
    text = row.text(column)
    try:
        if series := read_osi(text):
            return series
    except ValueError:
        raise row.fault(column, "has no real date in it") from None
    if column is _OSI:
        raise row.fault(_OSI, "is not like VIX270120C00020000")
    if len(text) != _SYMBOL_LENGTH:
        raise row.fault(column, "is neither an OSI symbol nor Cboe's six characters. Keep any zeros at its start")
    return text


def _check_against_osi(row: Row, osi: Series) -> None:
    # SPXW's class is SPX, and a column headed Type may say no more than that it is an option.
    agrees: dict[Column, Callable[[], bool]] = {
        _ROOT: lambda: row.text(_ROOT).upper() == osi.root or is_root_of(osi.root, row.text(_ROOT).upper()),
        _EXPIRATION: lambda: row.day(_EXPIRATION) == osi.expiration,
        _STRIKE: lambda: row.price(_STRIKE) == osi.strike,
        _PUT_CALL: lambda: row.agreed(_PUT_CALL, _put_call) in ("", osi.put_call),
    }
    for column, does_agree in agrees.items():
        if not row.is_blank(column) and not does_agree():
            raise BadRow(f"{row.quoted(column)} contradicts its OSI symbol, which is of {osi.name}")


def _put_call(row: Row) -> str:
    return put_call_in(row.text(_PUT_CALL))


def _series(row: Row) -> Series:
    column = _PRODUCT if row.is_blank(_ROOT) and not row.is_blank(_PRODUCT) else _ROOT
    if not ROOT.fullmatch(root := row.text(column).upper()):
        raise row.fault(column, "is not up to 6 letters and digits")
    if not (put_call := row.agreed(_PUT_CALL, _put_call)):
        raise row.fault(_PUT_CALL, "is neither put nor call")
    return Series(root, row.day(_EXPIRATION), row.price(_STRIKE), put_call)


def _us_product(row: Row, root: str, known: _KnownRoots) -> str:
    """Return the product in whose limits a US series counts. All the series of a root are in one."""
    underlying = re.sub(r"[.^$]", "", _text(row, _UNDERLYING).upper())
    # A VIX option's underlying is often given as the future of its month, which is no product of options.
    implied = underlying if is_root_of(root, underlying) else root
    stated = _text(row, _PRODUCT).upper().removeprefix(US_PREFIX)
    product = known.us.setdefault(root, stated or implied)
    if stated and option_product_code(stated, is_us=True) != option_product_code(product, is_us=True):
        raise row.fault(_PRODUCT, f"is not {product}, in whose limits every {root} series counts")
    return product


def _cfe_product(row: Row, root: str, known: _KnownRoots) -> str:
    stated = option_product_code(_text(row, _PRODUCT).upper(), is_us=False)
    usual = option_product_code(root, is_us=False)
    product = known.cfe.setdefault(root, usual if is_cfe_option_root(root) else stated or usual)
    if stated not in ("", product):
        raise row.fault(_PRODUCT, f"is not {product}, in whose limits every {root} series counts")
    return product


def _is_us(row: Row, root: str, known: _KnownRoots, *, usually: bool) -> bool:
    if row.is_blank(_MARKET):
        if is_cfe_option_root(root):
            return False
        return root in known.us if (root in known.us) != (root in known.cfe) else usually
    if (is_us := _IS_US.get(row.text(_MARKET).lower())) is None:
        raise row.fault(_MARKET, "is neither CFE nor US")
    return is_us


def _text(row: Row, column: Column) -> str:
    return "" if row.is_blank(column) else row.text(column)
