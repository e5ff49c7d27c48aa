"""The journal's bytes, read again."""

from orders.gateway.boe3.inbound import from_wire
from orders.models import JournalEntry
from orders.vocabulary.events import Event, ForOps
from protocols.boe3.codec import decode
from protocols.layout import DecodeError


def event_in(entry: JournalEntry) -> Event | None:
    """What a received message told the desk. None for a session's messages, and for those that we sent."""
    if entry.direction == JournalEntry.Direction.OUT:
        return None
    try:
        return from_wire(decode(bytes(entry.raw))).event
    except DecodeError as error:
        return ForOps(f"It cannot be decoded: {error}.")
