"""Where our own orders and quotes stand in the exchange's queues. BOE and PITCH give an order the same id."""

from collections.abc import Iterable
from typing import NamedTuple

from cfedesk.protocols.pitch.book import Level
from marketdata.snapshots import Market
from orders.domain.terms import Side


class QueuePosition(NamedTuple):
    """An order's rank at its price, and the quantity ahead of it."""

    rank: int
    """From 1, among the orders at its price."""
    ahead: int
    """Contracts."""


def place_in(market: Market, side: str, price: int | None, exchange_order_id: str) -> QueuePosition | None:
    """Return an order's queue position, or None where the book is stale or lacks it. It is never estimated."""
    if market.stale or not exchange_order_id:
        return None
    levels: Iterable[Level] = market.bids if side == Side.BUY else market.asks
    wanted, ahead = int(exchange_order_id, 36), 0
    for rank, (order_id, quantity) in enumerate(next((each.orders for each in levels if each.price == price), ()), 1):
        if order_id == wanted:
            return QueuePosition(rank, ahead)
        ahead += quantity
    return None
