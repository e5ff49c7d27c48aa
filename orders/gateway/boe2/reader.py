"""Journalled BOEv2 messages, read again."""

from dataclasses import replace
from typing import Any

from orders.domain.events import Event, Rejected
from orders.gateway.boe.inbound_fields import in_base36, with_ids_as_text
from orders.gateway.boe2.translators import TRANSLATORS
from orders.gateway.reader import JournalReader, Sent


def reader_for(venue: str) -> JournalReader:
    translator = TRANSLATORS[venue]
    decode = translator.dialect.decode

    def events(raw: bytes, kind: str, cl_ord_id: str) -> tuple[Event, ...]:
        """A refusal that names nothing was journalled under the id of the request that the connection found for it."""
        return tuple(
            replace(event, cl_ord_id=cl_ord_id) if isinstance(event, Rejected) and not event.cl_ord_id else event
            for event in translator.from_wire(decode(raw)).events
        )

    def sent(raw: bytes) -> Sent | None:
        message = decode(raw).message
        return translator.sent_in(message) if message else None

    def fields(raw: bytes) -> dict[str, Any]:
        frame = decode(raw)
        shown = with_ids_as_text(frame.message.describe()) if frame.message else {}
        return shown | {"warning": frame.warning} if frame.warning else shown

    return JournalReader(events, sent, fields, in_base36)
