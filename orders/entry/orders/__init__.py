"""Entering, modifying and canceling single orders."""

from orders.entry.orders.cancel import cancel_orders, queue_cancels
from orders.entry.orders.modify import modify_order, new_terms, queue_modify
from orders.entry.orders.new_order import OrderEntry, place_order, place_orders
from orders.entry.orders.preparation import OrderPreparer
from orders.entry.orders.us_modify import changeable

__all__ = [
    "OrderEntry",
    "OrderPreparer",
    "cancel_orders",
    "changeable",
    "modify_order",
    "new_terms",
    "place_order",
    "place_orders",
    "queue_cancels",
    "queue_modify",
]
