"""A book as JSON, the same from `desk book` and from the API."""

from collections.abc import Iterable
from typing import Any

from cfedesk.protocols.pitch.book import Level
from cfedesk.protocols.values import format_price


def describe_levels(levels: Iterable[Level]) -> list[dict[str, Any]]:
    return [
        {
            "price": format_price(level.price),
            "quantity": level.quantity,
            "orders": [{"order_id": order_id, "quantity": quantity} for order_id, quantity in level.orders],
        }
        for level in levels
    ]
