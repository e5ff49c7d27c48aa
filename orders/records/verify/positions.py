"""A position's arithmetic, done a second way: a running average price, and the cash that changed hands."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal, localcontext
from typing import NamedTuple


class Move(NamedTuple):
    """They sort into the order in which they count: by day, adjustments first, and then as they were booked."""

    trade_date: date
    is_trade: bool
    row: int
    quantity: int
    price: int
    contracts: int


@dataclass
class ToldPosition:
    """Money is in prices times contracts."""

    quantity: int = 0
    contracts: int = 0
    paid: int = 0
    cost: Decimal = Decimal(0)
    moves: int = 0
    last_date: date | None = None
    day_quantity: int = 0
    day_paid: int = 0
    opening_cost: Decimal = Decimal(0)
    opening_contracts: int = 0


def add_up(moves: Iterable[Move]) -> ToldPosition:
    total, average = ToldPosition(), Decimal(0)
    with localcontext(prec=50):
        for move in sorted(moves):
            held, after = total.quantity, total.quantity + move.quantity
            if move.trade_date != total.last_date:
                total.last_date, total.day_quantity, total.day_paid = move.trade_date, 0, 0
                total.opening_cost, total.opening_contracts = average * held, total.contracts
            if held * after <= 0:
                average = Decimal(move.price)
            elif abs(after) > abs(held):
                average = (average * held + move.price * move.quantity) / after
            total.quantity, total.moves = after, total.moves + 1
            total.contracts += move.contracts
            total.paid += move.quantity * move.price
            total.day_quantity += move.quantity
            total.day_paid += move.quantity * move.price
        total.cost = average * total.quantity
    return total
