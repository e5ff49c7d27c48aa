"""Orders and instruments in options on futures, from revision 1.1."""

from cfedesk.protocols.boe3.message import Message, message
from cfedesk.protocols.layout import Record, binary, binary_price, group, nanoseconds, record, text, yyyymmdd


@record
class LegPositionEffect(Record):
    """The position effect of one leg of a complex order."""

    leg_position_effect: str = text(1)


@message(1009, sequenced=True)
class NewOrderOption(Message):
    cl_ord_id: str = text(20)
    side: str = text(1)
    order_qty: int = binary(4)
    clearing_firm: str = text(4)
    clearing_account: str = text(4)
    price: int = binary_price()
    ord_type: str = text(1)
    time_in_force: str = text(1)
    symbol: str = text(8)
    security_desc: str = text(16)
    capacity: str = text(1)
    account: str = text(16)
    prevent_match: str = text(3)
    expire_time: int = nanoseconds()
    open_close: str = text(1)
    cmta_number: int = binary(4)
    custom_group_id: int = binary(2)
    cti_code: str = text(1)
    manual_order_indicator: str = text(1)
    oeoid: str = text(18)
    frequent_trader_id: str = text(6)
    cust_order_handling_inst: str = text(1)
    country_code: str = text(2)
    legs: tuple[LegPositionEffect, ...] = group(LegPositionEffect, count="leg_cnt")


@record
class RequestedLeg(Record):
    """One leg of a requested complex instrument."""

    leg_symbol: str = text(8)
    leg_ratio_qty: int = binary(4)
    leg_side: str = text(1)


@message(1011, sequenced=True)
class NewComplexInstrument(Message):
    cl_ord_id: str = text(20)
    clearing_firm: str = text(4)
    legs: tuple[RequestedLeg, ...] = group(RequestedLeg, count="leg_cnt")


@message(1523, sequenced=True)
class OrderAcknowledgementOption(Message):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    order_id: int = binary(8)
    side: str = text(1)
    price: int = binary_price()
    ord_type: str = text(1)
    time_in_force: str = text(1)
    symbol: str = text(8)
    security_desc: str = text(16)
    capacity: str = text(1)
    account: str = text(16)
    clearing_firm: str = text(4)
    clearing_account: str = text(4)
    order_qty: int = binary(4)
    prevent_match: str = text(3)
    open_close: str = text(1)
    leaves_qty: int = binary(4)
    base_liquidity_indicator: str = text(1)
    expire_time: int = nanoseconds()
    sub_liquidity_indicator: str = text(1)
    cmta_number: int = binary(4)
    cti_code: str = text(1)
    manual_order_indicator: str = text(1)
    oeoid: str = text(18)
    cum_qty: int = binary(4)
    frequent_trader_id: str = text(6)
    cust_order_handling_inst: str = text(1)
    country_code: str = text(2)
    request_received_time: int = nanoseconds()
    legs: tuple[LegPositionEffect, ...] = group(LegPositionEffect, count="leg_cnt")


@message(1524, sequenced=True)
class OrderExecutionOption(Message):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    exec_id: int = binary(8)
    last_shares: int = binary(4)
    last_px: int = binary_price()
    leaves_qty: int = binary(4)
    base_liquidity_indicator: str = text(1)
    sub_liquidity_indicator: str = text(1)
    side: str = text(1)
    symbol: str = text(8)
    clearing_firm: str = text(4)
    security_desc: str = text(16)
    fee_code: str = text(2)
    trade_date: int = yyyymmdd()
    clearing_size: int = binary(4)
    pending_status: str = text(1)
    multileg_reporting_type: str = text(1)
    secondary_exec_id: int = binary(8)


@record
class AcceptedLeg(Record):
    """One leg of a complex instrument, as the exchange listed it."""

    leg_symbol: str = text(8)
    security_desc: str = text(16)
    leg_ratio_qty: int = binary(4)
    leg_side: str = text(1)


@message(1526, sequenced=True)
class NewComplexInstrumentAccepted(Message):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    symbol: str = text(8)
    no_of_complex_instruments: int = binary(4)
    legs: tuple[AcceptedLeg, ...] = group(AcceptedLeg, count="leg_cnt")


@message(1527, sequenced=False)
class NewComplexInstrumentRejected(Message):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    clearing_firm: str = text(4)
    reject_reason: str = text(1)
    text: str = text(60)
