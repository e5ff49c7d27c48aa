"""Orders in futures, and their answers."""

from cfedesk.protocols.boe3.message import Message, message
from cfedesk.protocols.layout import binary, binary_price, nanoseconds, text, yyyymmdd


@message(1001, sequenced=True)
class NewOrderV1(Message):
    """A new order in revision 1.0."""

    cl_ord_id: str = text(20)
    side: str = text(1)
    order_qty: int = binary(4)
    clearing_firm: str = text(4)
    clearing_account: str = text(4)
    price: int = binary_price()
    ord_type: str = text(1)
    time_in_force: str = text(1)
    min_qty: int = binary(4)
    symbol: str = text(8)
    capacity: str = text(1)
    account: str = text(16)
    prevent_match: str = text(3)
    expire_time: int = nanoseconds()
    maturity_date: int = yyyymmdd()
    open_close: str = text(1)
    cmta_number: int = binary(4)
    stop_px: int = binary_price()
    custom_group_id: int = binary(2)
    cti_code: str = text(1)
    manual_order_indicator: str = text(1)
    oeoid: str = text(18)
    frequent_trader_id: str = text(6)
    cust_order_handling_inst: str = text(1)


@message(1008, sequenced=True)
class NewOrderV2(NewOrderV1):
    """A new order in revision 1.1: the fields of 1001, then the country."""

    country_code: str = text(2)


@message(1002, sequenced=True)
class ModifyOrder(Message):
    cl_ord_id: str = text(20)
    orig_cl_ord_id: str = text(20)
    clearing_firm: str = text(4)
    order_qty: int = binary(4)
    price: int = binary_price()
    ord_type: str = text(1)
    cancel_orig_on_reject: str = text(1)
    stop_px: int = binary_price()
    manual_order_indicator: str = text(1)
    oeoid: str = text(18)
    frequent_trader_id: str = text(6)
    cust_order_handling_inst: str = text(1)


@message(1003, sequenced=True)
class CancelOrder(Message):
    orig_cl_ord_id: str = text(20)
    clearing_firm: str = text(4)
    manual_order_indicator: str = text(1)
    oeoid: str = text(18)


@message(1501, sequenced=True)
class OrderAcknowledgement(Message):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    order_id: int = binary(8)
    side: str = text(1)
    price: int = binary_price()
    ord_type: str = text(1)
    time_in_force: str = text(1)
    min_qty: int = binary(4)
    symbol: str = text(8)
    capacity: str = text(1)
    account: str = text(16)
    clearing_firm: str = text(4)
    clearing_account: str = text(4)
    order_qty: int = binary(4)
    prevent_match: str = text(3)
    maturity_date: int = yyyymmdd()
    open_close: str = text(1)
    leaves_qty: int = binary(4)
    base_liquidity_indicator: str = text(1)
    expire_time: int = nanoseconds()
    sub_liquidity_indicator: str = text(1)
    stop_px: int = binary_price()
    cmta_number: int = binary(4)
    cti_code: str = text(1)
    manual_order_indicator: str = text(1)
    oeoid: str = text(18)
    cum_qty: int = binary(4)
    frequent_trader_id: str = text(6)
    cust_order_handling_inst: str = text(1)
    request_received_time: int = nanoseconds()


@message(1502, sequenced=False)
class OrderRejected(Message):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    clearing_firm: str = text(4)
    order_reject_reason: str = text(1)
    text: str = text(60)


@message(1503, sequenced=True)
class OrderModified(Message):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    orig_cl_ord_id: str = text(20)
    order_id: int = binary(8)
    clearing_firm: str = text(4)
    price: int = binary_price()
    ord_type: str = text(1)
    order_qty: int = binary(4)
    leaves_qty: int = binary(4)
    base_liquidity_indicator: str = text(1)
    stop_px: int = binary_price()
    frequent_trader_id: str = text(6)
    cust_order_handling_inst: str = text(1)
    request_received_time: int = nanoseconds()


@message(1504, sequenced=False)
class ModifyRejected(Message):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    orig_cl_ord_id: str = text(20)
    clearing_firm: str = text(4)
    modify_reject_reason: str = text(1)
    text: str = text(60)


@message(1505, sequenced=True)
class OrderExecution(Message):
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
    maturity_date: int = yyyymmdd()
    fee_code: str = text(2)
    trade_date: int = yyyymmdd()
    clearing_size: int = binary(4)
    pending_status: str = text(1)
    multileg_reporting_type: str = text(1)
    secondary_exec_id: int = binary(8)


@message(1506, sequenced=True)
class OrderCancelled(Message):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    clearing_firm: str = text(4)
    cancel_reason: str = text(1)
    request_received_time: int = nanoseconds()


@message(1507, sequenced=False)
class CancelRejected(Message):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    clearing_firm: str = text(4)
    cancel_reject_reason: str = text(1)
    text: str = text(60)
