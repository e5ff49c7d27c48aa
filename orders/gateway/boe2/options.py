"""The dialect of BZX, C1, C2 and EDGX."""

from cfedesk.protocols.boe2 import reasons
from cfedesk.protocols.boe2.message import Entry, Message
from cfedesk.protocols.boe2.messages import common, complex_orders, crosses, floor, options
from orders.domain.commands import NewOrder, Terms, UpdateQuotes
from orders.domain.events import Event
from orders.domain.terms import OrderType, TimeInForce
from orders.gateway import codes
from orders.gateway.boe2 import inbound, options_inbound, options_outbound
from orders.gateway.boe2.inbound import given, side_in
from orders.gateway.boe2.options_inbound import symbol_in
from orders.gateway.boe2.translator import Translator
from orders.gateway.codes import is_summary_only
from orders.gateway.reader import Sent, SentCross, SentMassCancel, SentModify, SentOrder, SentQuotes
from orders.gateway.wire import word_for
from orders.models import Request


class OptionsTranslator(Translator):
    """The translator for a US options exchange's BOEv2."""

    reasons = reasons.OPTIONS
    wanted = options_inbound.WANTED

    def message_for(self, request: Request) -> Message:
        return options_outbound.message_for(request, self.venue)

    def events_in(self, message: Message) -> tuple[Event, ...]:
        told = options_inbound.events_in(message, self.venue.label) or super().events_in(message)
        return tuple(options_inbound.with_particulars(event, message) for event in told)

    def sent_in(self, message: Message) -> Sent | None:
        match message:
            case common.NewOrder() | complex_orders.NewComplexOrder():
                lasting = word_for(codes.TIMES_IN_FORCE, given(message, "time_in_force"), "time in force")
                return _order(message, message, inbound.terms_in(message), lasting)
            case crosses.NewOrderCross() | crosses.NewOrderCrossMultileg():
                sides = (_order(each, message, _limit(each.alloc_qty, message.price)) for each in message.allocations)
                return SentCross(message.cross_id, tuple(sides))
            case floor.AddFloorTrade():
                return _order(message, message, _limit(message.order_qty, message.price))
            case common.ModifyOrder():
                return SentModify(message.cl_ord_id, message.orig_cl_ord_id)
            case options.QuoteUpdate():
                return SentQuotes(message.quote_update_id, message.account)
            case options.CancelOrder() | options.PurgeOrders() if message.mass_cancel_inst:
                return SentMassCancel(given(message, "mass_cancel_id"), is_summary_only(message.mass_cancel_inst))
            case (
                options.QuoteUpdateShort(quote_update_id=cl_ord_id) | floor.FloorTradeConfirmation(cl_ord_id=cl_ord_id)
            ):
                return _as_requested(cl_ord_id)
        return None


def _limit(quantity: int, price: int) -> Terms:
    return Terms(type=OrderType.LIMIT, quantity=quantity, price=price)


def _order(party: Entry, message: Message, terms: Terms, lasting: TimeInForce = TimeInForce.DAY) -> SentOrder:
    ids = given(party, "cl_ord_id"), given(party, "account")
    return SentOrder(*ids, symbol_in(message), None, side_in(party), terms, lasting)


def _as_requested(cl_ord_id: str) -> Sent | None:
    """A short quote update names no account, and a confirmation no terms either, so only their requests can tell."""
    request = Request.objects.filter(cl_ord_id=cl_ord_id).first()
    match request.command if request else None:
        case UpdateQuotes(instructions=handling):
            return SentQuotes(cl_ord_id, handling.account)
        case NewOrder() as order:
            account = order.instructions.account
            return SentOrder(cl_ord_id, account, order.symbol, None, order.side, order.terms, order.time_in_force)
    return None
