"""Django looks for models here. Each lives with its subject."""

from orders.access.models import Account, ApiToken, Role, User
from orders.clearing.models import Execution, Position
from orders.controls.models import Lockout
from orders.lifecycle.models import Order, Request
from orders.ports.models import JournalEntry, Port, PortState, Session
from orders.quotes.models import Quote
from orders.risk.models import Exposure

__all__ = [
    "Account",
    "ApiToken",
    "Execution",
    "Exposure",
    "JournalEntry",
    "Lockout",
    "Order",
    "Port",
    "PortState",
    "Position",
    "Quote",
    "Request",
    "Role",
    "Session",
    "User",
]
