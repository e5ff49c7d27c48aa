"""Journalled BOEv3 messages, read again."""

from typing import Any

from cfedesk.protocols.boe3 import messages
from cfedesk.protocols.boe3.codec import decode
from orders.domain.events import Event
from orders.gateway import codes
from orders.gateway.boe.inbound_fields import in_base36, with_ids_as_text
from orders.gateway.boe3.inbound import from_wire, terms_of
from orders.gateway.codes import is_summary_only
from orders.gateway.reader import JournalReader, Sent, SentMassCancel, SentModify, SentOrder, SentQuotes
from orders.gateway.wire import word_for


def _events(raw: bytes, kind: str, cl_ord_id: str) -> tuple[Event, ...]:
    return from_wire(decode(raw)).events


def _sent(raw: bytes) -> Sent | None:
    match message := decode(raw).message:
        case messages.NewOrderV1() | messages.NewOrderOption():
            side = word_for(codes.SIDES, message.side, "side")
            lasting = word_for(codes.TIMES_IN_FORCE, message.time_in_force, "time in force")
            return SentOrder(message.cl_ord_id, message.account, message.symbol, None, side, terms_of(message), lasting)
        case messages.ModifyOrder():
            return SentModify(message.cl_ord_id, message.orig_cl_ord_id)
        case messages.QuoteUpdate() | messages.QuoteUpdateOption():
            return SentQuotes(message.quote_update_id, message.account)
        case messages.MassCancelOrder() | messages.PurgeOrders():
            return SentMassCancel(message.mass_cancel_id, is_summary_only(message.mass_cancel_inst))
    return None


def _fields(raw: bytes) -> dict[str, Any]:
    message = decode(raw).message
    return with_ids_as_text(message.describe()) if message else {}


READER = JournalReader(_events, _sent, _fields, in_base36)
