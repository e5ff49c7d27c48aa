"""What becomes of orders and trades, as Execution Reports and Trade Cancel/Corrects."""

from datetime import date

from cfedesk.protocols.fix.messages import MsgType
from cfedesk.protocols.fix.tags import Tag
from cfedesk.protocols.values import base36, date_to_wire
from cfedesk.simulator.core.fills import ClearingTerms, Fill
from cfedesk.simulator.core.listings.products import PRODUCTS
from cfedesk.simulator.core.venue import VenueCore
from cfedesk.simulator.front_ends.fix.report import Report, Values
from cfedesk.simulator.matching.events import Liquidity
from cfedesk.simulator.matching.orders import Order, OrderType, Reason, Side, TimeInForce
from cfedesk.simulator.ports.fields import ORDER_TYPE_CODES, REPORTING_TYPES, SIDE_CODES, TIME_IN_FORCE_CODES, fee_code

_ECHOED = {
    "on_behalf_of_sub_id": Tag.DeliverToSubID,
    "country_code": Tag.SenderLocationID,
    "cmta_number": Tag.CMTANumber,
    "clearing_account": Tag.ClearingAccount,
    "cti_code": Tag.CTICode,
    "manual_order_indicator": Tag.ManualOrderIndicator,
    "oeoid": Tag.OEOID,
    "capacity": Tag.OrderCapacity,
    "open_close": Tag.OpenClose,
    "frequent_trader_id": Tag.FrequentTraderID,
    "cust_order_handling_inst": Tag.CustOrderHandlingInst,
}
_ON_AMENDMENTS = (Tag.DeliverToCompID, Tag.OrderID, Tag.ClOrdID, Tag.Side, Tag.CMTANumber, Tag.ClearingAccount)
_TRADE_TYPES = {"block": "1", "ecrp": "2"}
_CANCEL_TEXTS: dict[str, str] = {
    Reason.ADMIN: "Admin",
    Reason.RATE: "Order rate threshold exceeded",
    Reason.NO_LIQUIDITY: "Ran out of liquidity",
    Reason.USER: "User requested",
    Reason.WASH: "Would wash",
    Reason.EXPIRED: "Order expired",
    Reason.FIRM_RISK: "Risk of the firm or the custom group",
    Reason.PRODUCT_RISK: "Risk of the product",
}


def reason_text(reason: str, text: str) -> str:
    """Return the Text of a refusal.

    FIX has no letter for a closed product.
    """
    return f"{Reason.ADMIN if reason == Reason.SESSION_END else reason}: {text}"


def status_of(order: Order) -> str:
    if order.leaves:
        return "1" if order.filled else "0"
    return "4" if order.cancel_reason else "2"


def _terms(of: Order | Fill, price: int, order_type: OrderType) -> Values:
    return {
        Tag.DeliverToCompID: of.efid,
        Tag.ClOrdID: of.client_id,
        Tag.OrderID: base36(of.order_id),
        Tag.Account: of.account,
        Tag.Side: SIDE_CODES[of.side],
        Tag.OrdType: ORDER_TYPE_CODES[order_type],
        Tag.Price: None if order_type is OrderType.MARKET else price,
        Tag.TimeInForce: "3" if order_type is OrderType.MARKET else TIME_IN_FORCE_CODES[of.time_in_force],
        **{tag: of.details.get(name) or None for name, tag in _ECHOED.items()},
        Tag.NoLegs: [{Tag.LegPositionEffect: effect} for effect in of.details.get("leg_position_effects", "")],
    }


def _name(report: Report, of: Order | Fill, product: str, expiration: date, description: str, *, kind: str) -> Report:
    """An order port names an instrument as the order did. A drop port names a future in both ways."""
    is_option, maturity = PRODUCTS[product].is_option, date_to_wire(expiration)
    by_expiration: Values = {Tag.MaturityMonth: maturity // 100, Tag.MaturityDay: f"{expiration.day:02d}"}
    report.values |= {Tag.Symbol: of.symbol, Tag.SecurityDesc: description}
    if report.type is MsgType.ExecutionReport:
        report.values[Tag.SecurityType] = (("FUT", "MLEG"), ("OPT", "MLO"))[is_option][kind != "simple"]
    if of.details.get("maturity_date"):
        report.values |= {Tag.Symbol: of.details["symbol"], **by_expiration}
    if not is_option:
        report.on_drops[Tag.SecurityID] = of.symbol
        report.on_drops |= {} if kind == "spread" else {Tag.Symbol: product, **by_expiration}
    return report


def _progress(order: Order) -> Values:
    values: Values = {
        Tag.OrderQty: order.quantity,
        Tag.CumQty: order.filled,
        Tag.LeavesQty: order.leaves,
        Tag.AvgPx: order.average_price,
        Tag.StopPx: order.stop_price if order.type is OrderType.STOP_LIMIT else None,
        Tag.MinQty: order.min_quantity or None,
        Tag.ExpireTime: order.expire_time or None,
    }
    if order.outlives_the_day:
        values[Tag.DayOrderQty], values[Tag.DayCumQty], values[Tag.DayAvgPx] = order.day_progress
    return values


def _of_order(venue: VenueCore, order: Order, exec_type: str, values: Values) -> Report:
    instrument = venue.engine.books[order.symbol].instrument
    head: Values = {
        Tag.ExecTransType: "0",
        Tag.ExecID: base36(venue.next_number()),
        Tag.ExecType: exec_type,
        Tag.OrdStatus: status_of(order),
        Tag.TradeDate: date_to_wire(venue.trade_date),
        Tag.TransactTime: venue.clock.now,
        Tag.LastShares: 0,
        Tag.LastPx: 0,
    }
    values = head | _terms(order, order.price, order.type) | _progress(order) | values
    report = Report(MsgType.ExecutionReport, values, {Tag.ModifySequence: base36(order.modifies)})
    kind = "spread" if instrument.legs else "simple"
    return _name(report, order, instrument.product.code, instrument.expiration, instrument.description, kind=kind)


def _liquidity_indicator(venue: VenueCore, order: Order) -> Values:
    """Whether the order will come to rest."""
    rests = venue.engine.would_rest(order)
    return {Tag.TradeLiquidityIndicator: "R" if not rests else "AU" if order.turned_market else "A"}


def acknowledgement(venue: VenueCore, order: Order) -> Report:
    return _of_order(venue, order, "0", _liquidity_indicator(venue, order))


def carried(venue: VenueCore, order: Order) -> Report:
    reason = "1" if order.outlives_the_day else "4"
    values: Values = {Tag.ExecTransType: "3", Tag.ExecID: "0", Tag.ExecRestatementReason: reason}
    return _of_order(venue, order, "D", values | {Tag.TradeLiquidityIndicator: "A"})


def replacement(venue: VenueCore, order: Order) -> Report:
    status = "5" if status_of(order) == "0" else status_of(order)
    values: Values = {Tag.OrigClOrdID: order.former_client_id, Tag.OrdStatus: status}
    return _of_order(venue, order, "5", values | _liquidity_indicator(venue, order))


def cancellation(venue: VenueCore, order: Order, request_id: str | None, *, with_prevented: bool) -> Report:
    text = _CANCEL_TEXTS.get(order.cancel_reason, "A request about it was rejected")
    values: Values = {Tag.Text: reason_text(order.cancel_reason, text)}
    if request_id:
        values |= {Tag.ClOrdID: request_id, Tag.OrigClOrdID: order.client_id}
    if with_prevented and order.prevented:
        other, quantity, price = order.prevented
        values |= {Tag.SecondaryOrderID: base36(other), Tag.LastShares: quantity, Tag.LastPx: price}
    return _of_order(venue, order, "4", values)


def _exec_id(number: int, side: Side) -> str:
    return f"{base36(number)}.{'B' if side is Side.BUY else 'S'}"


def _liquidity(fill: Fill) -> str:
    return "AU" if fill.turned_market and fill.liquidity is Liquidity.ADDED else fill.liquidity


def _of_fill(fill: Fill, msg_type: MsgType, values: Values) -> Report:
    traded: Values = {
        Tag.LastShares: fill.quantity,
        Tag.LastPx: fill.traded_price,
        Tag.TradeLiquidityIndicator: _liquidity(fill),
    }
    report = Report(msg_type, values | {tag: value for tag, value in traded.items() if tag not in values})
    return _name(report, fill, fill.product, fill.expiration, fill.description, kind=fill.kind)


def _trade(fill: Fill) -> Values:
    spread = fill.exec_id if fill.kind == "spread" else fill.spread_exec_id
    return _terms(fill, fill.limit_price, fill.order_type) | {
        Tag.ExecID: _exec_id(fill.exec_id, fill.side),
        Tag.SecondaryExecID: _exec_id(spread, fill.order_side) if spread else None,
        Tag.MultilegReportingType: None if fill.kind == "simple" else REPORTING_TYPES[fill.kind],
        Tag.TrdType: _TRADE_TYPES.get(fill.details.get("trade_type", "")),
        Tag.TradeDate: date_to_wire(fill.trade_date),
        Tag.NoContraBrokers: [{Tag.ContraBroker: "CFE"}],
        Tag.FeeCode: fee_code(fill.details["capacity"]),
    }


def execution(order: Order, fill: Fill) -> Report:
    status = "1" if order.leaves else "2"
    values: Values = {Tag.ExecTransType: "0", Tag.ExecType: status, Tag.OrdStatus: status, Tag.TransactTime: fill.time}
    values |= _trade(fill) | _progress(order)
    if fill.kind == "leg":
        values |= {tag: 0 for tag in (Tag.AvgPx, Tag.DayAvgPx) if tag in values}
    report = _of_fill(fill, MsgType.ExecutionReport, values)
    report.on_drops[Tag.ModifySequence] = base36(order.modifies)
    return report


def restatement(venue: VenueCore, fill: Fill, cleared: ClearingTerms) -> Report:
    values: Values = {Tag.ExecTransType: "2", Tag.ExecType: "D", Tag.OrdStatus: "B", Tag.ExecRestatementReason: "4"}
    values |= _trade(fill) | {
        Tag.ExecRefID: _exec_id(fill.exec_id, fill.side),
        Tag.TransactTime: venue.clock.now,
        Tag.LastPx: fill.price,
        Tag.ClearingPrice: cleared.price,
        Tag.ClearingSymbol: None if cleared.symbol == fill.symbol else cleared.symbol,
        Tag.ClearingSize: None if fill.is_tas else cleared.quantity,
    }
    if fill.time_in_force is TimeInForce.FOK:
        values[Tag.TimeInForce] = "3"
    return _of_fill(fill, MsgType.ExecutionReport, values)


def cancel_or_correct(venue: VenueCore, fill: Fill, price: int | None) -> Report:
    terms = _terms(fill, fill.limit_price, fill.order_type)
    values: Values = {
        Tag.ExecTransType: "1" if price is None else "2",
        Tag.ExecID: base36(venue.next_number()),
        Tag.ExecRefID: _exec_id(fill.exec_id, fill.side),
        **{tag: terms[tag] for tag in _ON_AMENDMENTS},
        Tag.CorrectedPrice: price,
        Tag.OrigTime: fill.time,
        Tag.TransactTime: venue.clock.now,
    }
    return _of_fill(fill, MsgType.TradeCancelCorrect, values)
