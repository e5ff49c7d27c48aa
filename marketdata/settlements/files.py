"""Reading Cboe's daily settlement file."""

import re
from dataclasses import dataclass
from datetime import date

from cfedesk.infra.sheets.grids import BadFile
from cfedesk.infra.sheets.previews import ColumnMapping
from cfedesk.infra.sheets.tables import BadRow, Column, Row, Table
from cfedesk.protocols.calendar import MONTH_CODES
from cfedesk.protocols.values import PRICE_SCALE, format_price
from marketdata.settlements.contracts import is_same_expiry

_SYMBOL = Column("Symbol", ("Contract", "Name"))
_EXPIRATION = Column("Expiration Date", ("Expiration", "Expiry Date", "Expiry"))
_PRICE = Column(
    "Price",
    ("Settlement Price", "Daily Settlement Price", "Settle Price", "Daily Settlement", "Settlement", "Settle"),
    numeric=True,
    fallbacks=("Price",),
)
_PRODUCT = Column("Product", required=False)
_TRADE_DATE = Column("Trade Date", ("Business Date", "Date", "As Of", "As Of Date"), required=False)
_NAME = re.compile(rf"([A-Z][A-Z0-9]{{0,5}}) ?/? ?([{MONTH_CODES}][0-9]{{1,4}})")
_PRODUCT_CODE = re.compile(r"[A-Z][A-Z0-9]{0,5}")
_HEADS_A_SETTLEMENT = re.compile(r"(?!.*(?:prev|prior|last|date|type|time|change)).*settle", re.IGNORECASE)
_PRICE_LIMIT = 10_000_000 * PRICE_SCALE


@dataclass(frozen=True)
class FilePrice:
    """One row of a settlement file."""

    row: int
    name: str
    expiration: date
    price: int
    trade_date: date | None = None
    """Cboe's own file has none."""


def read_settlement_file(content: bytes) -> tuple[list[FilePrice], ColumnMapping]:
    """Return each contract's price once, and how the columns were read. Raises BadFile."""
    table = Table(content, (_SYMBOL, _EXPIRATION, _PRICE, _PRODUCT, _TRADE_DATE))
    columns = table.mapping()
    price = next(heading for heading, name in columns.fields.items() if name == _PRICE.name)
    if not _HEADS_A_SETTLEMENT.match(price) and (other := next(filter(_HEADS_A_SETTLEMENT.match, columns.ignored), "")):
        raise BadFile(f"Either '{price}' or '{other}' could be the settlement. Head the right one 'Settlement price'.")
    by_root: dict[str, list[FilePrice]] = {}

    def read_row(row: Row) -> FilePrice | None:
        naming = [each for each in row.alternatives(_SYMBOL) if _NAME.fullmatch(each.text(_SYMBOL).upper())]
        root, month = row.agreed(_SYMBOL, _root_and_month, among=naming)
        trade_date = None if row.is_blank(_TRADE_DATE) else row.day(_TRADE_DATE)
        read = FilePrice(row.number, f"{root}/{month}", row.day(_EXPIRATION), row.price(_PRICE), trade_date)
        product = "" if row.is_blank(_PRODUCT) else row.text(_PRODUCT).upper()
        if _PRODUCT_CODE.fullmatch(product) and not re.fullmatch(f"{product}[0-9]*", root):
            raise row.fault(_PRODUCT, f"is not the product of {read.name}")
        if abs(read.price) >= _PRICE_LIMIT:
            raise row.fault(_PRICE, f"must be under {_PRICE_LIMIT // PRICE_SCALE:,}")
        siblings = by_root.setdefault(root, [])
        first = next((each for each in siblings if each.name == read.name and is_same_expiry(each, read)), None)
        if first is None:
            siblings.append(read)
            return read
        if first.price != read.price:
            raise BadRow(f"{read.name} is also in row {first.row}, at {format_price(first.price)}. Keep one")
        return None

    return [each for each in table.read(read_row) if each], columns


def _root_and_month(row: Row) -> tuple[str, str]:
    if not (named := _NAME.fullmatch(row.text(_SYMBOL).upper())):
        raise row.fault(_SYMBOL, "is not a contract's name. Write it like VX/F7 or VX47/X6")
    return named[1], named[2]
