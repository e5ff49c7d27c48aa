"""Trading states and the kill switch."""

from orders.entry.trading_state import kill_switch
from orders.entry.trading_state.kill_switch import enforce_kill_switch
from orders.entry.trading_state.progress import PortProgress, open_orders, progress_of
from orders.entry.trading_state.states import set_state
from orders.entry.trading_state.tickets import KillTicket, ReleaseTicket, StateTicket

__all__ = [
    "KillTicket",
    "PortProgress",
    "ReleaseTicket",
    "StateTicket",
    "enforce_kill_switch",
    "kill_switch",
    "open_orders",
    "progress_of",
    "set_state",
]
