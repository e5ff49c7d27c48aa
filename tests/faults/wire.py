"""What the desk wrote to the exchange, read from the relays. It counts what was lost on the way, or rejected."""

from typing import NamedTuple

from cfedesk.protocols.boe2.dialects import DIALECTS
from cfedesk.protocols.boe3.codec import Framer as Boe3Framer
from cfedesk.protocols.fix.codec import Framer as FixFramer


class Sent(NamedTuple):
    kind: str
    client_id: str
    marks: tuple = ()
    """What tells each of a trader's wishes from all others, whatever id the desk gives it."""


def sent_through(relay, protocol):
    """New orders, modifies and quote updates. A cancel may be repeated."""
    found, first_ids = [], {}
    for connection in list(relay.connections):
        written = b"".join(list(connection.requests))
        for sent in _fix(written) if protocol == "fix" else _boe(written, protocol):
            if sent.kind == "modify":
                named, quantity = sent.marks
                first_id = first_ids[sent.client_id] = first_ids.get(named, named)
                found.append(sent._replace(marks=(f"of {first_id} to {quantity}",)))
            else:
                found.append(sent)
    return found


def _fix(written):
    for message in FixFramer().feed(written):
        if message.type == "D":
            yield Sent("order", message[11])
        elif message.type == "G":
            yield Sent("modify", message[11], (message[41], message[38]))


def _boe(written, protocol):
    for frame in (Boe3Framer() if protocol == "boe3" else DIALECTS[protocol].framer()).feed(written):
        message = frame.message
        if frame.name == "NewOrderCross":
            yield from (Sent("order", side.cl_ord_id) for side in message.allocations)
        elif frame.name.startswith(("NewOrder", "NewComplexOrder")):
            yield Sent("order", message.cl_ord_id)
        elif frame.name.startswith("Modify"):
            yield Sent("modify", message.cl_ord_id, (message.orig_cl_ord_id, message.order_qty))
        elif frame.name.startswith("QuoteUpdate"):
            sides = (
                f"in group {message.custom_group_id}, side {each.side}" for each in message.quotes if each.order_qty
            )
            yield Sent("quote", message.quote_update_id, tuple(sides))
