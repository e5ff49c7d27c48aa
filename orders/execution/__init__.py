"""What each exchange message does: dispatch, handlers, booking and recovery."""

from orders.execution import carried_orders, recovery
from orders.execution.dispatch import apply_events
from orders.execution.drop_copy import quoted_side
from orders.execution.mass_cancel_handlers import cancel_survivors
from orders.execution.order_handlers import EMPTIED
from orders.execution.placeholders import PlaceholderMerger
from orders.execution.recovery import NEVER_LIVE, NO_ANSWER
from orders.execution.us_options_handlers import bust_asked_by

__all__ = [
    "EMPTIED",
    "NEVER_LIVE",
    "NO_ANSWER",
    "PlaceholderMerger",
    "apply_events",
    "bust_asked_by",
    "cancel_survivors",
    "carried_orders",
    "quoted_side",
    "recovery",
]
