"""The journal's bytes, read again."""

from typing import Any

from orders.gateway.boe3.inbound import from_wire
from orders.models import JournalEntry
from orders.vocabulary.events import Event, ForOps
from protocols.boe3.codec import decode
from protocols.layout import DecodeError
from protocols.values import base36

_EXCHANGE_IDS = ("order_id", "exec_id", "secondary_exec_id", "exec_ref_id")


def event_in(entry: JournalEntry) -> Event | None:
    """What a received message told the desk. None for a session's messages, and for those that we sent."""
    if entry.direction == JournalEntry.Direction.OUT:
        return None
    try:
        return from_wire(decode(bytes(entry.raw))).event
    except DecodeError as error:
        return ForOps(f"It cannot be decoded: {error}.")


def fields_in(entry: JournalEntry) -> dict[str, Any]:
    """By the specification's names, with ids as decimal text: most readers of JSON round a 64-bit number.

    Empty if the message cannot be read.
    """
    try:
        message = decode(bytes(entry.raw)).message
    except DecodeError:
        return {}
    return _with_ids_as_text(message.describe()) if message else {}


def in_base36(decimal_id: str | None) -> str:
    return base36(int(decimal_id)) if decimal_id else ""


def _with_ids_as_text(fields: dict[str, Any]) -> dict[str, Any]:
    for name, value in fields.items():
        if name in _EXCHANGE_IDS:
            fields[name] = str(value)
        elif isinstance(value, list):
            fields[name] = [_with_ids_as_text(each) for each in value]
    return fields
