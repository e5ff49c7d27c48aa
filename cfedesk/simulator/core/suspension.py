"""The state of CFE's products between a restart and their opening."""

from dataclasses import dataclass, field

from cfedesk.protocols.values import NANOSECONDS
from cfedesk.simulator.config import RestateAt

CANCEL_ONLY_PERIOD = 5 * 60 * NANOSECONDS
"""From the last product's close."""


@dataclass
class Suspension:
    """One restart's schedule and progress. Its fields are its stored form."""

    restate_at: RestateAt = "startup"
    reload_at: int | None = None
    """None where only a command reloads."""
    open_at: int | None = None
    unloaded: list[str] = field(default_factory=list)
    """The products whose carried orders are off the book, and cannot be cancelled."""
    reloaded: list[str] = field(default_factory=list)
    """Those that have them back, and have not opened yet."""
