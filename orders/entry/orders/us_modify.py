"""The instructions that a modify may change, besides an order's terms."""

from cfedesk.protocols.boe2.messages import common
from cfedesk.protocols.boe2.venues import VENUES
from orders.domain.commands import Instructions
from orders.domain.refusals import Refused
from orders.entry.tickets import ModifyTicket
from orders.models import Order, Request

_LABELS = {"max_floor": "Size to show", "frequent_trader_id": "Frequent trader id"}


def changeable(order: Order) -> dict[str, str | int]:
    """Return the instructions that the order's exchange lets a modify change, each as it is now."""
    if not (order.port and order.port.venue.has_us_instructions):
        return {}
    handling, taken = order.handling, VENUES[order.port.venue.key].fields(common.ModifyOrder)
    now = {"max_floor": handling.us.get("max_floor", ""), "frequent_trader_id": handling.frequent_trader_id}
    return {name: value for name, value in now.items() if name in taken}


def instructions_after(order: Order, ticket: ModifyTicket) -> Instructions:
    """Return an order's instructions as a modify would leave them.

    They build on those of the last unanswered modify, as its terms do.
    """
    asked, allowed = ticket.model_dump(include=set(_LABELS), exclude_none=True), changeable(order)
    if barred := next((name for name in asked if name not in allowed), None):
        raise Refused(f"{_LABELS[barred]}: a modify on port {order.port} cannot change it.")
    latest = order.handling
    if allowed and order.pending_modifies:
        last = Request.objects.get(cl_ord_id=order.pending_modifies[-1]["cl_ord_id"])
        latest = Instructions.model_validate(last.payload["instructions"])
    if 0 < asked.get("max_floor", 0) <= (varies := int(latest.us.get("display_range", 0))):
        raise Refused(f"Size to show: it varies by up to {varies:,}, so it must be larger than that.")
    frequent_trader = ticket.frequent_trader_id or latest.frequent_trader_id
    return latest.model_copy(update={"us": latest.us | asked, "frequent_trader_id": frequent_trader})
