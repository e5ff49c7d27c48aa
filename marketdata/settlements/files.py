"""Reading Cboe's daily settlement file."""

import re
from dataclasses import dataclass
from datetime import date

from backbone.sheets.tables import BadRow, Column, Row, Table
from marketdata.settlements.matching import is_same_expiry
from protocols.calendar import MONTH_CODES
from protocols.values import PRICE_SCALE, format_price

_SYMBOL = Column("Symbol", ("Contract", "Name"))
_EXPIRATION = Column("Expiration Date", ("Expiration", "Expiry Date", "Expiry"))
_PRICE = Column("Price", ("Settlement Price", "Daily Settlement Price", "Settlement", "Settle"), numeric=True)
_NAME = re.compile(rf"([A-Z][A-Z0-9]{{0,5}}) ?/? ?([{MONTH_CODES}][0-9]{{1,4}})")
_PRICE_LIMIT = 10_000_000 * PRICE_SCALE


@dataclass(frozen=True)
class FilePrice:
    row: int
    name: str
    expiration: date
    price: int


def read_settlement_file(content: bytes) -> list[FilePrice]:
    """Each contract once. Raises BadFile."""
    by_root: dict[str, list[FilePrice]] = {}

    def read_row(row: Row) -> FilePrice | None:
        if not (named := _NAME.fullmatch(row.text(_SYMBOL).upper())):
            raise row.fault(_SYMBOL, "is not a contract's name. Write it like VX/F7 or VX47/X6")
        read = FilePrice(row.number, f"{named[1]}/{named[2]}", row.day(_EXPIRATION), row.price(_PRICE))
        if abs(read.price) >= _PRICE_LIMIT:
            raise row.fault(_PRICE, f"must be under {_PRICE_LIMIT // PRICE_SCALE:,}")
        siblings = by_root.setdefault(named[1], [])
        first = next((each for each in siblings if each.name == read.name and is_same_expiry(each, read)), None)
        if first is None:
            siblings.append(read)
            return read
        if first.price != read.price:
            raise BadRow(f"{read.name} is also in row {first.row}, at {format_price(first.price)}. Keep one")
        return None

    return [each for each in Table(content, (_SYMBOL, _EXPIRATION, _PRICE)).read(read_row) if each]
