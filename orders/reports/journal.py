"""Decoding journal entries into events and fields."""

from typing import Any

from cfedesk.protocols.layout import DecodeError
from orders.domain.events import Event, OpsAlert
from orders.gateway import PROTOCOLS
from orders.models import JournalEntry


def events_in(entry: JournalEntry) -> tuple[Event, ...]:
    """What a received message told the desk. None for a session's messages, and for those that we sent."""
    if entry.direction == JournalEntry.Direction.OUT:
        return ()
    try:
        return PROTOCOLS[entry.protocol].reader.events(bytes(entry.raw), entry.port.kind, entry.cl_ord_id)
    except DecodeError as error:
        return (OpsAlert(f"It cannot be decoded: {error}."),)


def fields_in(entry: JournalEntry) -> dict[str, Any]:
    """Return a message's fields by the specification's names, with ids as text, or none if it cannot be read."""
    try:
        return PROTOCOLS[entry.protocol].reader.fields(bytes(entry.raw))
    except DecodeError:
        return {}


def in_base36(exchange_id: str | None, protocol: str = "boe3") -> str:
    """One of the ids in `fields_in`."""
    return PROTOCOLS[protocol].reader.in_base36(exchange_id) if exchange_id else ""
