"""A drop port's FIX messages as events. Only what is said of trades is acted on.

An order-by-order drop also copies acknowledgements, modifies, cancels and rejects, of every system in the firm. They
are journalled and no more: our own come on their order port, and those of others are not ours to adopt.
"""

from dataclasses import replace

from cfedesk.protocols.fix.message import Message
from cfedesk.protocols.fix.messages import MsgType
from cfedesk.protocols.fix.tags import Tag
from orders.domain.drop_copies import DropCopyDetails, Origin
from orders.domain.events import Event, Filled, Restated
from orders.domain.terms import RestatementKind
from orders.gateway.fix import inbound

_FILLS = ("1", "2")
_BUST_OR_CORRECTION = ("1", "2")
_STATUS = "3"
_OFF_BOOK = {"1": Origin.BLOCK, "2": Origin.ECRP}


def events_of(message: Message) -> tuple[Event, ...]:
    if not _is_about_a_trade(message):
        return ()
    return tuple(_as_copied(event, message) for event in inbound.events_of(message))


def _is_about_a_trade(message: Message) -> bool:
    if message.type != MsgType.ExecutionReport:
        return message.type == MsgType.TradeCancelCorrect
    purpose = message.get(Tag.ExecTransType)
    return purpose in _BUST_OR_CORRECTION or (message[Tag.ExecType] in _FILLS and purpose != _STATUS)


def _as_copied(event: Event, report: Message) -> Event:
    # Only variance trades have a clearing size. FIX no longer takes them, but a drop may copy a BOE port that does.
    units = _whole(report, Tag.ClearingSize)
    match event:
        case Filled():
            return replace(event, copy=_copy(report, event), pending=bool(units), clearing_quantity=units)
        case Restated() if units:
            return replace(event, kind=RestatementKind.VARIANCE)
    return event


def _copy(report: Message, fill: Filled) -> DropCopyDetails:
    """Return a drop copy's details.

    None of it is worth losing the fill for, so what cannot be read is left out.
    """
    try:
        exchange_order_id = inbound.exchange_id(report.get(Tag.OrderID) or "0")
    except ValueError:
        exchange_order_id = 0
    try:
        order_price = report.price(Tag.Price)
    except ValueError:
        order_price = None
    return DropCopyDetails(
        off_book=_OFF_BOOK.get(report.get(Tag.TrdType) or ""),
        account=inbound.text_of(report, Tag.Account, 16).strip(),
        clearing_account=inbound.text_of(report, Tag.ClearingAccount, 4).strip(),
        exchange_order_id=exchange_order_id,
        order_quantity=_whole(report, Tag.OrderQty),
        order_price=order_price,
        order_filled=_whole(report, Tag.CumQty) or max(_whole(report, Tag.OrderQty) - fill.leaves, 0),
        cmta_number=_whole(report, Tag.CMTANumber),
    )


def _whole(report: Message, tag: int) -> int:
    try:
        number = report.integer(tag)
    except ValueError:
        return 0
    return number if 0 <= number < 2**63 else 0
