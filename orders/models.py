"""Django looks for models here. Each lives with its subject."""

from orders.access.models import Account, ApiToken, Role, User, WrongGuess
from orders.clearing.models import Adjustment, Assignment, Correction, DropCopy, Execution, ExpiryBooking, Position
from orders.controls.models import Lockout
from orders.entry.models import RefusedKey
from orders.halts.models import KillStep, Restriction
from orders.lifecycle.models import Order, Request
from orders.options.models import Strategy
from orders.ports.models import JournalEntry, JournalEpoch, Port, PortState, Session
from orders.preferences.models import SavedPreferences
from orders.quotes.models import Quote
from orders.reconciliation.models import Match
from orders.restatements.models import Restatement, SeenSettlement, SignOff, TradeException
from orders.risk.models import AwaitedLeg, Exposure, Limit, Pace
from orders.us_options.models import FloorNotice

__all__ = [
    "Account",
    "Adjustment",
    "ApiToken",
    "Assignment",
    "AwaitedLeg",
    "Correction",
    "DropCopy",
    "Execution",
    "ExpiryBooking",
    "Exposure",
    "FloorNotice",
    "JournalEntry",
    "JournalEpoch",
    "KillStep",
    "Limit",
    "Lockout",
    "Match",
    "Order",
    "Pace",
    "Port",
    "PortState",
    "Position",
    "Quote",
    "RefusedKey",
    "Request",
    "Restatement",
    "Restriction",
    "Role",
    "SavedPreferences",
    "SeenSettlement",
    "Session",
    "SignOff",
    "Strategy",
    "TradeException",
    "User",
    "WrongGuess",
]
