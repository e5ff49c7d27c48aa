"""The US options exchanges' own cancels, controls, restatements and quotes."""

from cfedesk.protocols.boe2.message import Entry, Message, added_later, fields, group, message, optional
from cfedesk.protocols.boe2.messages import common
from cfedesk.protocols.boe2.messages.returned import Returned
from cfedesk.protocols.layout import binary, binary_price, nanoseconds, reserved, text


@message(0x39, sequenced=True)
class CancelOrder(Message):
    """A request to cancel an order. With no `orig_cl_ord_id`, it is a mass cancel."""

    orig_cl_ord_id: str = text(20)
    clearing_firm: str | None = optional(1, 1, text(4))
    mass_cancel_lockout: str | None = optional(1, 2, text(1))
    mass_cancel: str | None = optional(1, 4, text(1))
    risk_root: str | None = optional(1, 8, text(6))
    mass_cancel_id: str | None = optional(1, 16, text(20))
    routing_firm_id: str | None = optional(1, 32, text(4))
    mass_cancel_inst: str | None = optional(2, 1, text(16))
    send_time: int | None = optional(2, 8, nanoseconds())


@message(0x47, sequenced=True)
class PurgeOrders(Message):
    reserved_internal: bytes = reserved(1)
    custom_groups: tuple[common.CustomGroup, ...] = group(common.CustomGroup, count="custom_group_id_cnt")
    clearing_firm: str | None = optional(1, 1, text(4))
    mass_cancel_lockout: str | None = optional(1, 2, text(1))
    mass_cancel_inst: str | None = optional(1, 4, text(16))
    risk_root: str | None = optional(1, 8, text(6))
    mass_cancel_id: str | None = optional(1, 16, text(20))
    routing_firm_id: str | None = optional(1, 32, text(4))
    send_time: int | None = optional(2, 64, nanoseconds())
    matching_unit: int | None = optional(2, 128, binary(1))


@message(0x56, sequenced=True)
class ResetRisk(Message):
    risk_status_id: str = text(16)
    risk_reset: str = text(8)
    reserved_bytes: bytes = reserved(4)
    clearing_firm: str = text(4)
    risk_root: str = text(6)
    custom_group_id: int = binary(2)


@message(0x28, sequenced=True)
class OrderRestated(Returned):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    order_id: int = binary(8)
    restatement_reason: str = text(1)
    reserved_internal: bytes = reserved(1)


@message(0x63, sequenced=False)
class PurgeNotification(Returned):
    transaction_time: int = nanoseconds()
    mass_cancel_id: str = text(20)
    cancelled_order_count: int = binary(4)
    source_matching_unit: int = binary(1)
    clearing_firm: str = text(4)
    risk_root: str = text(6)
    mass_cancel_lock_out: str = text(1)
    reserved_internal: bytes = reserved(1)


@message(0x55, sequenced=True)
class QuoteUpdate(Message):
    quote_update_id: str = text(16)
    clearing_firm: str = text(4)
    clearing_account: str = text(4)
    cmta_number: int = binary(4)
    account: str = text(16)
    custom_group_id: int = binary(2)
    capacity: str = text(1)
    reserved_bytes: bytes = reserved(15)
    send_time: int = nanoseconds()
    posting_instruction: str = text(1)
    session_eligibility: str = text(1)
    quotes: tuple[common.QuoteEntry, ...] = group(common.QuoteEntry, count="quote_cnt")


@fields
class ShortQuoteEntry(Entry):
    """One quote of a short update."""

    symbol: str = text(6)
    side: str = text(1)
    open_close: str = text(1)
    price: int = binary_price(4)
    order_qty: int = binary(2)
    reserved_bytes: bytes = reserved(2)


@message(0x59, sequenced=True)
class QuoteUpdateShort(Message):
    quote_update_id: str = text(16)
    clearing_firm: str = text(4)
    clearing_account: str = text(4)
    custom_group_id: int = binary(2)
    capacity: str = text(1)
    reserved_bytes: bytes = reserved(3)
    send_time: int = nanoseconds()
    posting_instruction: str = text(1)
    session_eligibility: str = text(1)
    quotes: tuple[ShortQuoteEntry, ...] = group(ShortQuoteEntry, count="quote_cnt")


@fields
class QuoteResult(Entry):
    """The outcome of one quote, in an acknowledgment."""

    order_id: int = binary(8)
    quote_result: str = text(1)
    sub_liquidity_indicator: str = text(1)
    subreason: str = text(1)
    reserved_bytes: bytes = reserved(5)


@message(0x51, sequenced=False)
class QuoteUpdateAcknowledgment(common.QuoteUpdateAnswer):
    quotes: tuple[QuoteResult, ...] = group(QuoteResult, count="quote_cnt")


@message(0x58, sequenced=False)
class QuoteUpdateRejected(common.QuoteUpdateAnswer):
    pass


@message(0x52, sequenced=True)
class QuoteRestated(common.QuoteRestated):
    pass


@message(0x53, sequenced=False)
class QuoteCancelled(common.QuoteCancelled):
    cancel_subreason: str | None = added_later(text(1))


@message(0x54, sequenced=True)
class QuoteExecution(common.QuoteExecution):
    contra_trader: str = text(4)
    contra_capacity: str = text(1)
    side: str = text(1)
    base_liquidity_indicator: str = text(1)
    sub_liquidity_indicator: str = text(1)
    fee_code: str = text(2)
    marketing_fee_code: str = text(2)
