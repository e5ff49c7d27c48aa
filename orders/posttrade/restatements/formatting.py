"""A trade, as an exception or an alert names it."""

from cfedesk.protocols.values import format_price
from orders.models import Execution


def describe(execution: Execution) -> str:
    trade = f"{execution.side} {execution.quantity:,} {execution.instrument.name} at {format_price(execution.price)}"
    return f"Execution {execution.exec_id} ({trade})"
