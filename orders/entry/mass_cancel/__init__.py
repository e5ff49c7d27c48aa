"""Entering mass cancels, purges, lockouts and risk resets."""

from orders.entry.mass_cancel import piggyback_reset
from orders.entry.mass_cancel.entry import mass_cancel, reset_for, reset_risk
from orders.entry.mass_cancel.lockouts import impose, lift_imposed_by, lift_reset_by, note_acceptance, note_trip
from orders.entry.mass_cancel.queued_lockouts import send_again
from orders.entry.mass_cancel.scope import note_cancelled, resting_within_scope, scope_of, within_scope
from orders.entry.mass_cancel.staff_lockouts import is_from_staff
from orders.entry.mass_cancel.tickets import MassCancelTicket, PurgeTicket, ResetTicket

__all__ = [
    "MassCancelTicket",
    "PurgeTicket",
    "ResetTicket",
    "impose",
    "is_from_staff",
    "lift_imposed_by",
    "lift_reset_by",
    "mass_cancel",
    "note_acceptance",
    "note_cancelled",
    "note_trip",
    "piggyback_reset",
    "reset_for",
    "reset_risk",
    "resting_within_scope",
    "scope_of",
    "send_again",
    "within_scope",
]
