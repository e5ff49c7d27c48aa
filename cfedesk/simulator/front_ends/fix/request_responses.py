"""The answers that are made from a request, since no order stands behind them."""

from cfedesk.protocols.fix.message import Message
from cfedesk.protocols.fix.messages import MsgType
from cfedesk.protocols.fix.tags import Tag, tags
from cfedesk.protocols.values import base36, date_to_wire
from cfedesk.simulator.core.venue import VenueCore
from cfedesk.simulator.front_ends.fix.execution_reports import reason_text, status_of
from cfedesk.simulator.front_ends.fix.report import Report, Values
from cfedesk.simulator.matching.orders import Order, Reason, Refusal, Side
from cfedesk.simulator.ports.fields import SIDE_CODES
from cfedesk.simulator.ports.strategies import CreatedStrategy

_ON_REJECTED_ORDERS = tags(
    """ClOrdID Account Symbol MaturityMonth MaturityDay SecurityDesc SecurityType SenderLocationID Side OrderQty OrdType
    Price StopPx TimeInForce ExpireTime MinQty CMTANumber ClearingAccount CTICode ManualOrderIndicator OEOID
    OrderCapacity OpenClose FrequentTraderID CustOrderHandlingInst"""
)
_ORDER_REASONS = {
    Reason.UNKNOWN_SYMBOL: "1",
    Reason.UNKNOWN_PRODUCT: "1",
    Reason.UNKNOWN_MATURITY: "1",
    Reason.SESSION_END: "2",
    Reason.SIZE_LIMIT: "3",
    Reason.TOO_MANY_ORDERS: "3",
    Reason.DUPLICATE: "6",
}
_RISK_REASONS = (Reason.FIRM_RISK, Reason.PRODUCT_RISK, Reason.RISK_NOT_SET_UP, Reason.SIZE_LIMIT)


def _copied(request: Message, *wanted: Tag) -> Values:
    return {tag: request.get(tag) for tag in wanted}


def _delivery(request: Message, efid: str) -> Values:
    return {Tag.DeliverToCompID: efid, Tag.DeliverToSubID: request.get(Tag.OnBehalfOfSubID)}


def _refused(refusal: Refusal) -> Values:
    return {Tag.Text: reason_text(refusal.reason, refusal.text)}


def order_reject(venue: VenueCore, request: Message, efid: str, refusal: Refusal) -> Report:
    values: Values = {
        Tag.ExecTransType: "0",
        Tag.ExecID: base36(venue.next_number()),
        Tag.ExecType: "8",
        Tag.OrdStatus: "8",
        Tag.OrdRejReason: _ORDER_REASONS.get(refusal.reason, "0"),
        Tag.OrderID: "NONE",
        Tag.TradeDate: date_to_wire(venue.trade_date),
        Tag.TransactTime: venue.clock.now,
        **dict.fromkeys((Tag.CumQty, Tag.LeavesQty, Tag.LastShares, Tag.LastPx, Tag.AvgPx), 0),
    }
    values |= _delivery(request, efid) | _copied(request, *_ON_REJECTED_ORDERS) | _refused(refusal)
    return Report(MsgType.ExecutionReport, values)


def cancel_reject(request: Message, efid: str, refusal: Refusal, order: Order | None) -> Report:
    is_unknown = order is None and refusal.reason is Reason.UNKNOWN_ORDER
    values: Values = _copied(request, Tag.ClOrdID, Tag.Account) | {
        Tag.OrigClOrdID: order.client_id if order else request.get(Tag.OrigClOrdID),
        Tag.OrderID: base36(order.order_id) if order else "NONE",
        Tag.OrdStatus: status_of(order) if order else "8",
        Tag.CxlRejResponseTo: "1" if request.type == MsgType.OrderCancelRequest else "2",
        Tag.CxlRejReason: None if refusal.reason in _RISK_REASONS else "1" if is_unknown else "2",
    }
    return Report(MsgType.CancelReject, _delivery(request, efid) | values | _refused(refusal))


def mass_cancel_reject(request: Message, efid: str, refusal: Refusal, *, is_purge: bool) -> Report:
    values: Values = {} if is_purge else _copied(request, Tag.ClOrdID, Tag.Account) | {Tag.OrderID: "NONE"}
    values |= {Tag.OrdStatus: "8", Tag.CxlRejResponseTo: "1", Tag.CxlRejReason: "2"} | _refused(refusal)
    return Report(MsgType.CancelReject, _delivery(request, efid) | values | _copied(request, Tag.MassCancelID))


def mass_cancel_summary(request: Message, efid: str, count: int) -> Report:
    values: Values = {Tag.ExecTransType: "3", Tag.ExecType: "M", **_copied(request, Tag.MassCancelID)}
    return Report(MsgType.ExecutionReport, _delivery(request, efid) | values | {Tag.CancelledOrderCount: count})


def definition(request: Message, created: CreatedStrategy) -> Report:
    names = {leg[Tag.LegSymbol]: leg[Tag.LegRefID] for leg in request.group(Tag.NoLegs)}
    legs = [
        {
            Tag.LegRefID: names[leg.instrument.symbol],
            Tag.LegSymbol: leg.instrument.symbol,
            Tag.LegRatioQty: abs(leg.ratio),
            Tag.LegSide: SIDE_CODES[leg.side_for(Side.BUY)],
        }
        for leg in created.instrument.legs
    ]
    values: Values = {
        Tag.Symbol: created.instrument.symbol,
        Tag.SecurityResponseType: "2" if created.is_revised else "1",
        Tag.NoLegs: legs,
        Tag.NoOfComplexInstruments: created.created_today,
    }
    return Report(MsgType.SecurityDefinition, _copied(request, Tag.ClOrdID, Tag.SecurityType) | values)


def definition_reject(request: Message, refusal: Refusal) -> Report:
    values = _copied(request, Tag.ClOrdID, Tag.SecurityType) | {Tag.SecurityResponseType: "5"} | _refused(refusal)
    return Report(MsgType.SecurityDefinition, values)
