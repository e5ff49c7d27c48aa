"""Reading a file of opening positions."""

from datetime import date
from functools import cache

from backbone.sheets.grids import BadFile
from backbone.sheets.tables import BadRow, Column, Row, Table
from marketdata.models import Product
from orders.clearing.adjusting import account_called, begun, check_adjustment, future_called
from orders.models import Adjustment, Position
from orders.vocabulary.refusals import Refused

_ACCOUNT = Column("Account", ("Account Name", "Acct"))
_SYMBOL = Column("Symbol", ("Contract", "Instrument", "Name"))
_PRICE = Column("Price", ("Average Price", "Avg Price", "Opening Price"), numeric=True)
_QUANTITY = Column("Quantity", ("Qty", "Position", "Net Quantity", "Net Position", "Net"), required=False, numeric=True)
_LONG = Column("Long", ("Long Quantity", "Long Qty"), required=False, numeric=True)
_SHORT = Column("Short", ("Short Quantity", "Short Qty"), required=False, numeric=True)
_SIDE = Column("Side", ("Long/Short", "Buy/Sell", "B/S", "L/S", "Direction"), required=False)
_UNIT = Column("Unit", ("Units",), required=False)
_SIGNS = dict.fromkeys(("long", "l", "buy", "b"), 1) | dict.fromkeys(("short", "s", "sell"), -1)
_IN_VARIANCE_UNITS = {"contract": False, "variance unit": True, "variance": True}

Holding = tuple[int, int, bool]


def holding_of(row: Adjustment | Position) -> Holding:
    return row.account_id, row.instrument_id, row.in_variance_units


def read_opening_file(content: bytes, trade_date: date) -> dict[int, Adjustment]:
    """By row, and not yet saved. Raises BadFile, or Refused for the date."""
    begun(trade_date)
    table = Table(content, (_ACCOUNT, _SYMBOL, _QUANTITY, _PRICE, _LONG, _SHORT, _SIDE, _UNIT))
    is_net = table.has(_QUANTITY)
    if not is_net and not (table.has(_LONG) and table.has(_SHORT)):
        raise BadFile("The file has no column headed Quantity, and no pair headed Long and Short.")
    account, future = cache(account_called), cache(future_called)
    first_rows: dict[Holding, int] = {}

    def read_row(row: Row) -> tuple[int, Adjustment]:
        quantity = _net(row, has_sides=table.has(_SIDE)) if is_net else _size(row, _LONG) - _size(row, _SHORT)
        try:
            opening = Adjustment(
                account=account(row.text(_ACCOUNT)),
                instrument=future(row.text(_SYMBOL)),
                in_variance_units=_in_variance_units(row),
                kind=Adjustment.Kind.OPENING,
                quantity=quantity,
                price=row.price(_PRICE) if quantity else 0,
                trade_date=trade_date,
            )
            if (product := opening.instrument.product) and product.kind == Product.Kind.TAS:
                raise BadRow(f"{opening.instrument} is TAS, which clears into its future each day. Give the future")
            check_adjustment(opening)
        except Refused as refusal:
            raise BadRow(str(refusal)) from None
        if (first := first_rows.setdefault(holding_of(opening), row.number)) != row.number:
            raise BadRow(f"row {first} also has {opening.account}'s {opening.instrument}. Give one net position")
        return row.number, opening

    return dict(table.read(read_row))


def _net(row: Row, *, has_sides: bool) -> int:
    quantity = row.whole_number(_QUANTITY)
    if not has_sides or not quantity or (quantity < 0 and row.is_blank(_SIDE)):
        return quantity
    if (sign := _SIGNS.get(row.text(_SIDE).lower())) is None:
        raise row.fault(_SIDE, "is neither long nor short")
    if quantity < 0 < sign:
        raise row.fault(_SIDE, "does not go with a negative quantity")
    return sign * abs(quantity)


def _size(row: Row, column: Column) -> int:
    size = 0 if row.is_blank(column) else row.whole_number(column)
    if size < 0 and column is _LONG:
        raise row.fault(column, "is negative")
    return abs(size)


def _in_variance_units(row: Row) -> bool:
    word = "contract" if row.is_blank(_UNIT) else row.text(_UNIT).lower().replace("_", " ").removesuffix("s")
    if word not in _IN_VARIANCE_UNITS:
        raise row.fault(_UNIT, "is neither contracts nor variance units")
    return _IN_VARIANCE_UNITS[word]
