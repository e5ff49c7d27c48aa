"""Entering US orders, quotes and crosses on BZX, C1, C2 and EDGX, and C1's floor trades."""

from orders.entry.us_options.entry import cross_types, orders_of, place_cross, place_us_order, update_us_quotes
from orders.entry.us_options.floor import (
    add_floor_trade,
    confirm_floor_trade,
    delete_floor_trade,
    floor_executions,
    visible_notices,
)
from orders.entry.us_options.tickets import (
    MOST_CONTRAS,
    MOST_LEGS,
    ConfirmationTicket,
    CrossTicket,
    DeletionTicket,
    FloorTradeTicket,
    SeriesFields,
    UsOrderTicket,
    UsQuoteTicket,
)

__all__ = [
    "MOST_CONTRAS",
    "MOST_LEGS",
    "ConfirmationTicket",
    "CrossTicket",
    "DeletionTicket",
    "FloorTradeTicket",
    "SeriesFields",
    "UsOrderTicket",
    "UsQuoteTicket",
    "add_floor_trade",
    "confirm_floor_trade",
    "cross_types",
    "delete_floor_trade",
    "floor_executions",
    "orders_of",
    "place_cross",
    "place_us_order",
    "update_us_quotes",
    "visible_notices",
]
