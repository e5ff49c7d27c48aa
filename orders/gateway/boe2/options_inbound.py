"""The US options exchanges' own answers as events, and their way of naming an instrument."""

from dataclasses import replace

from cfedesk.protocols.boe2 import reasons
from cfedesk.protocols.boe2.message import Message
from cfedesk.protocols.boe2.messages import common, complex_orders, crosses, floor, options
from cfedesk.protocols.reasons import explain
from cfedesk.protocols.values import date_from_wire, time_from_wire
from marketdata.instruments.series import CALL, PUT, Series
from orders.domain import events
from orders.domain.commands import Instructions, Terms
from orders.domain.events import Event, Reason
from orders.domain.terms import OrderType, TimeInForce
from orders.gateway import codes
from orders.gateway.boe import inbound_fields
from orders.gateway.boe2 import inbound
from orders.gateway.boe2.inbound import given, side_in
from orders.gateway.wire import word_for

_DISCONNECTS = ("J", "K")
_OSI = "maturity_date strike_price put_or_call"
WANTED = inbound.wanted_with(
    {
        common.OrderAcknowledgment: _OSI,
        common.OrderExecution: f"{_OSI} exec_leg_cfi_code",
        common.TradeCancelOrCorrect: _OSI,
        common.OrderRejected: "subreason",
        common.OrderCancelled: "subreason",
        common.CancelRejected: "mass_cancel_id",
        options.OrderRestated: f"{inbound.TERMS} leaves_qty",
        complex_orders.ComplexInstrumentAccepted: "leg_cfi_code leg_maturity_date leg_strike_price",
        crosses.CrossOrderAcknowledgment: f"symbol {_OSI} price side alloc_qty capacity account give_up_firm_id",
    }
)

_DONE_FOR_DAY = "D"
_RIGHTS = {"1": CALL, "0": PUT, "OC": CALL, "OP": PUT}
_TRADED_THROUGH = {
    "1": "the national best price",
    "2": "C1's best price",
    "3": "the price implied by its legs",
    "4": "a customer's order in the book",
    "5": "a price that due diligence would have found",
}


def symbol_in(message: Message) -> str:
    """Return a message's symbol: Cboe's own, or the unpadded OSI symbol."""
    return _symbol(given(message, "symbol"), *(getattr(message, name, None) for name in _OSI.split()))


def _symbol(symbol: str, maturity: int | None = None, strike: int | None = None, right: str | None = None) -> str:
    # Cboe's own symbols begin with a digit, and may come with the parts of their series.
    if not (symbol[:1].isalpha() and (expiration := date_from_wire(maturity or 0))):
        return symbol
    if right not in _RIGHTS:
        raise ValueError(f"it is neither a put nor a call, but {right!r}")
    return Series(symbol, expiration, strike or 0, _RIGHTS[right]).unpadded_osi


def with_particulars(event: Event, message: Message) -> Event:
    """One of the events that both dialects have, with what only this one says."""
    match event, message:
        case events.Acknowledged(), common.OrderAcknowledgment(sub_liquidity_indicator=code):
            return replace(event, symbol=symbol_in(message), maturity=None, done_for_day=code == _DONE_FOR_DAY)
        case events.Filled(), common.OrderExecution(exec_leg_cfi_code=code, put_or_call=right):
            put_call = _RIGHTS.get(code or right or "", "")
            return replace(event, symbol=symbol_in(message), maturity=None, put_call=put_call)
        case events.TradeCorrected(), _:
            return replace(event, symbol=symbol_in(message), maturity=None)
        case ((events.Rejected() | events.Cancelled() | events.QuoteCancelled()), _):
            code = getattr(message, "subreason", None) or getattr(message, "cancel_subreason", None)
            if more := reasons.SUBREASON.get(code or ""):
                words, is_disconnect = f"{event.reason.words} {more}.", code in _DISCONNECTS
                return replace(event, reason=replace(event.reason, words=words, is_disconnect=is_disconnect))
    return event


def events_in(message: Message, exchange: str) -> tuple[Event, ...]:
    match message:
        case options.OrderRestated(cl_ord_id=cl_ord_id):
            terms, why = inbound.terms_in(message), explain(reasons.ORDER_RESTATED, message.restatement_reason)
            leaves = given(message, "leaves_qty")
            if terms.quantity:
                return (events.Modified(cl_ord_id, cl_ord_id, message.order_id, terms, leaves, why),)
            if leaves:
                raise ValueError("it gives no size")
            return (events.Cancelled(cl_ord_id, Reason(why)),)
        case options.PurgeNotification(mass_cancel_id=purge_id, clearing_firm=efid, risk_root=root):
            lockout = message.mass_cancel_lock_out in ("Y", "1")  # Its table has the one, and its example the other.
            return (events.PurgeNotified(purge_id, message.cancelled_order_count, efid, root, lockout),)
        case complex_orders.ComplexInstrumentAccepted():
            legs = tuple(map(_leg, message.legs))
            return (
                events.ComplexInstrumentDefined(
                    message.cl_ord_id, message.symbol, legs, message.no_of_securities, exchange
                ),
            )
        case complex_orders.ComplexInstrumentRejected():
            return (events.Rejected(message.cl_ord_id, _reason(message.order_reject_reason, message.text)),)
    return _cross_events(message) or _floor_events(message)


def _cross_events(message: Message) -> tuple[Event, ...]:
    match message:
        case crosses.CrossOrderAcknowledgment():
            sides = (_side_acknowledged(message, each) for each in message.allocations)
            return (events.CrossAccepted(message.cross_id, message.auction_id), *sides)
        case crosses.CrossOrderRejected():
            return (events.Rejected(message.cross_id, _reason(message.order_reject_reason, message.text)),)
        case crosses.CrossOrderCancelled():
            return tuple(
                events.Cancelled(each.cl_ord_id, _reason(message.cancel_reason)) for each in message.allocations
            )
    return ()


def _side_acknowledged(cross: crosses.CrossOrderAcknowledgment, side: crosses.CrossedOrder) -> Event:
    terms = Terms(type=OrderType.LIMIT, quantity=given(side, "alloc_qty"), price=given(cross, "price"))
    handling = Instructions(
        account=side.account or "", efid=side.give_up_firm_id or "", capacity=side.capacity or "", cti_code=""
    )
    what = symbol_in(cross), None, side_in(side), terms, TimeInForce.DAY, 0, None
    return events.Acknowledged(side.cl_ord_id, side.order_id, *what, handling, terms.quantity, 0, carried=False)


def _floor_events(message: Message) -> tuple[Event, ...]:
    match message:
        case floor.FloorTradeNotification():
            notice = events.FloorTradeNotified(
                exec_id=message.exec_id,
                symbol=symbol_in(message),
                side=side_in(message),
                quantity=message.order_qty,
                price=message.price,
                floor_trader=message.floor_trader_acronym,
                contra_trader=message.contra_trader,
                traded_at=time_from_wire(message.trade_time),
                traded_through=_TRADED_THROUGH.get(message.trade_through_alert_type, ""),
            )
            return (notice,)
        case floor.AddFloorTradeRejected() | floor.FloorTradeConfirmationRejected() | floor.DeleteFloorTradeRejected():
            words = explain({"": "C1 refused it"}, "", message.reject_text)
            return (events.Rejected(message.cl_ord_id, Reason(words)),)
        case floor.DeleteFloorTradeAcknowledgement():
            return (events.FloorTradeDeleted(message.cl_ord_id, message.exec_id),)
    return ()


def _leg(leg: complex_orders.AcceptedLeg) -> tuple[str, int]:
    symbol = _symbol(leg.leg_symbol, leg.leg_maturity_date, leg.leg_strike_price, leg.leg_cfi_code)
    return symbol, word_for(codes.SIDES, leg.leg_side, "leg side").sign * leg.leg_ratio_qty


def _reason(code: str, text: str = "") -> Reason:
    return inbound_fields.order_reason(reasons.OPTIONS.order, code, text)
