"""What a protocol and the rest of the gateway say to each other."""

from collections.abc import Callable
from dataclasses import dataclass

from orders.models import Port, PortState, Request
from orders.vocabulary.events import Event


@dataclass(frozen=True, slots=True)
class Wired:
    """A message, either way, as the journal keeps it."""

    name: str
    raw: bytes
    sequence: int = 0
    client_id: str = ""
    event: Event | None = None


Encoder = Callable[[Request, Port, int], Wired]
"""From a request and its sequence number."""


class Ended(Exception):
    """A connection is over, or never began. Its text says why."""

    def __init__(self, why: str, state: PortState = PortState.DOWN, *, at_once: bool = False) -> None:
        super().__init__(why)
        self.state = state
        self.at_once = at_once
        """Nothing went wrong, and the next connection need not wait."""
