"""Application messages that both dialects have. Those with no type here get one from each dialect."""

from cfedesk.protocols.boe2.message import Entry, Message, fields, message, optional
from cfedesk.protocols.boe2.messages.returned import Returned
from cfedesk.protocols.layout import binary, binary_price, nanoseconds, reserved, text, yyyymmdd


@message(0x38, sequenced=True)
class NewOrder(Message):
    cl_ord_id: str = text(20)
    side: str = text(1)
    order_qty: int = binary(4)
    clearing_firm: str | None = optional(1, 1, text(4))
    clearing_account: str | None = optional(1, 2, text(4))
    price: int | None = optional(1, 4, binary_price())
    exec_inst: str | None = optional(1, 8, text(1))
    ord_type: str | None = optional(1, 16, text(1))
    time_in_force: str | None = optional(1, 32, text(1))
    min_qty: int | None = optional(1, 64, binary(4))
    max_floor: int | None = optional(1, 128, binary(4))
    symbol: str | None = optional(2, 1, text(8))
    capacity: str | None = optional(2, 64, text(1))
    routing_inst: str | None = optional(2, 128, text(4))
    account: str | None = optional(3, 1, text(16))
    display_indicator: str | None = optional(3, 2, text(1))
    max_remove_pct: int | None = optional(3, 4, binary(1))
    prevent_match: str | None = optional(3, 32, text(3))
    expire_time: int | None = optional(3, 128, nanoseconds())
    maturity_date: int | None = optional(4, 1, yyyymmdd())
    strike_price: int | None = optional(4, 2, binary_price())
    put_or_call: str | None = optional(4, 4, text(1))
    risk_reset: str | None = optional(4, 8, text(8))
    open_close: str | None = optional(4, 16, text(1))
    cmta_number: int | None = optional(4, 32, binary(4))
    target_party_id: str | None = optional(4, 64, text(4))
    session_eligibility: str | None = optional(5, 1, text(1))
    attributed_quote: str | None = optional(5, 2, text(1))
    display_range: int | None = optional(6, 1, binary(4))
    stop_px: int | None = optional(6, 2, binary_price())
    rout_strategy: str | None = optional(6, 4, text(6))
    route_delivery_method: str | None = optional(6, 8, text(3))
    ex_destination: str | None = optional(6, 16, text(1))
    echo_text: str | None = optional(6, 32, text(64))
    auction_id: int | None = optional(6, 64, binary(8))
    routing_firm_id: str | None = optional(6, 128, text(4))
    custom_group_id: int | None = optional(7, 2, binary(2))
    cti_code: str | None = optional(7, 32, text(1))
    manual_order_indicator: str | None = optional(7, 64, text(1))
    oeoid: str | None = optional(7, 128, text(18))
    clearing_optional_data: str | None = optional(8, 4, text(16))
    client_id_attr: str | None = optional(8, 8, text(4))
    frequent_trader_id: str | None = optional(8, 16, text(6))
    compression: str | None = optional(8, 32, text(1))
    floor_destination: str | None = optional(8, 64, text(4))
    floor_routing_inst: str | None = optional(8, 128, text(1))
    order_origin: str | None = optional(9, 1, text(3))
    ors: str | None = optional(9, 2, text(1))
    price_type: str | None = optional(9, 4, text(1))
    held: str | None = optional(10, 1, text(1))


@message(0x3A, sequenced=True)
class ModifyOrder(Message):
    cl_ord_id: str = text(20)
    orig_cl_ord_id: str = text(20)
    clearing_firm: str | None = optional(1, 1, text(4))
    order_qty: int | None = optional(1, 4, binary(4))
    price: int | None = optional(1, 8, binary_price())
    ord_type: str | None = optional(1, 16, text(1))
    cancel_orig_on_reject: str | None = optional(1, 32, text(1))
    exec_inst: str | None = optional(1, 64, text(1))
    side: str | None = optional(1, 128, text(1))
    max_floor: int | None = optional(2, 1, binary(4))
    stop_px: int | None = optional(2, 2, binary_price())
    routing_firm_id: str | None = optional(2, 4, text(4))
    manual_order_indicator: str | None = optional(2, 8, text(1))
    oeoid: str | None = optional(2, 16, text(18))
    frequent_trader_id: str | None = optional(2, 32, text(6))


@fields
class CustomGroup(Entry):
    """One custom group of a purge."""

    custom_group_id: int = binary(2)


@message(0x25, sequenced=True)
class OrderAcknowledgment(Returned):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    order_id: int = binary(8)
    reserved_internal: bytes = reserved(1)


@message(0x26, sequenced=False)
class OrderRejected(Returned):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    order_reject_reason: str = text(1)
    text: str = text(60)
    reserved_internal: bytes = reserved(1)


@message(0x27, sequenced=True)
class OrderModified(Returned):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    order_id: int = binary(8)
    reserved_internal: bytes = reserved(1)


@message(0x29, sequenced=False)
class UserModifyRejected(Returned):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    modify_reject_reason: str = text(1)
    text: str = text(60)
    reserved_internal: bytes = reserved(1)


@message(0x2A, sequenced=True)
class OrderCancelled(Returned):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    cancel_reason: str = text(1)
    reserved_internal: bytes = reserved(1)


@message(0x2B, sequenced=False)
class CancelRejected(Returned):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    cancel_reject_reason: str = text(1)
    text: str = text(60)
    reserved_internal: bytes = reserved(1)


@message(0x2C, sequenced=True)
class OrderExecution(Returned):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    exec_id: int = binary(8)
    last_shares: int = binary(4)
    last_px: int = binary_price()
    leaves_qty: int = binary(4)
    base_liquidity_indicator: str = text(1)
    sub_liquidity_indicator: str = text(1)
    contra_broker: str = text(4)
    reserved_internal: bytes = reserved(1)


@message(0x2D, sequenced=True)
class TradeCancelOrCorrect(Returned):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    order_id: int = binary(8)
    exec_ref_id: int = binary(8)
    side: str = text(1)
    base_liquidity_indicator: str = text(1)
    clearing_firm: str = text(4)
    clearing_account: str = text(4)
    last_shares: int = binary(4)
    last_px: int = binary_price()
    corrected_price: int = binary_price()
    orig_time: int = nanoseconds()
    reserved_internal: bytes = reserved(1)


@message(0x48, sequenced=False)
class PurgeRejected(Returned):
    transaction_time: int = nanoseconds()
    purge_reject_reason: str = text(1)
    text: str = text(60)
    reserved_internal: bytes = reserved(1)


@message(0x36, sequenced=False)
class MassCancelAcknowledgment(Message):
    transaction_time: int = nanoseconds()
    mass_cancel_id: str = text(20)
    cancelled_order_count: int = binary(4)
    reserved_internal: bytes = reserved(1)


@message(0x57, sequenced=False)
class ResetRiskAcknowledgment(Message):
    risk_status_id: str = text(16)
    risk_reset_result: str = text(1)


@fields
class QuoteEntry(Entry):
    """One quote of an update."""

    symbol: str = text(6)
    side: str = text(1)
    open_close: str = text(1)
    price: int = binary_price()
    order_qty: int = binary(4)
    reserved_bytes: bytes = reserved(12)


@fields
class QuoteUpdateAnswer(Message):
    """The fields that a quote update's acknowledgment and rejection share."""

    transaction_time: int = nanoseconds()
    quote_update_id: str = text(16)
    quote_reject_reason: str = text(1)
    reserved_bytes: bytes = reserved(17)


@fields
class QuoteReport(Message):
    """The fields that start every report of one quote."""

    transaction_time: int = nanoseconds()
    quote_update_id: str = text(16)
    order_id: int = binary(8)


@fields
class QuoteRestated(QuoteReport):
    """The report that the exchange changed a quote."""

    leaves_qty: int = binary(4)
    working_price: int = binary_price()
    symbol: str = text(6)
    side: str = text(1)
    restatement_reason: str = text(1)


@fields
class QuoteCancelled(QuoteReport):
    """The report that a quote was cancelled."""

    symbol: str = text(6)
    side: str = text(1)
    cancel_reason: str = text(1)


@fields
class QuoteExecution(QuoteReport):
    """The report that a quote traded."""

    exec_id: int = binary(8)
    symbol: str = text(6)
    clearing_firm: str = text(4)
    last_shares: int = binary(4)
    last_px: int = binary_price()
    leaves_qty: int = binary(4)
