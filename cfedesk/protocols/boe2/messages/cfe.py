"""CFE's own application messages: cancels, controls, quotes and restatements."""

from cfedesk.protocols.boe2.message import Entry, Message, fields, group, message, optional
from cfedesk.protocols.boe2.messages import common
from cfedesk.protocols.boe2.messages.returned import Returned
from cfedesk.protocols.layout import binary, binary_price, nanoseconds, reserved, text


@message(0x39, sequenced=True)
class CancelOrder(Message):
    """A request to cancel an order. With no `orig_cl_ord_id`, it is a mass cancel."""

    orig_cl_ord_id: str = text(20)
    clearing_firm: str | None = optional(1, 1, text(4))
    product_name: str | None = optional(1, 8, text(6))
    mass_cancel_id: str | None = optional(1, 16, text(20))
    manual_order_indicator: str | None = optional(1, 64, text(1))
    oeoid: str | None = optional(1, 128, text(18))
    mass_cancel_inst: str | None = optional(2, 1, text(16))


@message(0x47, sequenced=True)
class PurgeOrders(Message):
    reserved_internal: bytes = reserved(1)
    custom_groups: tuple[common.CustomGroup, ...] = group(common.CustomGroup, count="custom_group_id_cnt")
    clearing_firm: str | None = optional(1, 1, text(4))
    mass_cancel_inst: str | None = optional(1, 4, text(16))
    product_name: str | None = optional(1, 8, text(6))
    mass_cancel_id: str | None = optional(1, 16, text(20))
    manual_order_indicator: str | None = optional(1, 64, text(1))
    oeoid: str | None = optional(1, 128, text(18))


@message(0x56, sequenced=True)
class ResetRisk(Message):
    risk_status_id: str = text(16)
    risk_reset: str = text(8)
    reserved_bytes: bytes = reserved(4)
    clearing_firm: str = text(4)
    product_name: str = text(6)
    custom_group_id: int = binary(2)


@message(0x70, sequenced=True)
class QuoteUpdate(Message):
    quote_update_id: str = text(16)
    clearing_firm: str = text(4)
    clearing_account: str = text(4)
    cmta_number: int = binary(4)
    account: str = text(16)
    custom_group_id: int = binary(2)
    capacity: str = text(1)
    cti_code: str = text(1)
    manual_order_indicator: str = text(1)
    oeoid: str = text(18)
    size_modifier: str = text(1)
    reserved_bytes: bytes = reserved(6)
    quotes: tuple[common.QuoteEntry, ...] = group(common.QuoteEntry, count="quote_cnt")


@fields
class QuoteResult(Entry):
    """The outcome of one quote, in an acknowledgment."""

    order_id: int = binary(8)
    quote_result: str = text(1)
    sub_liquidity_indicator: str = text(1)
    reserved_bytes: bytes = reserved(6)


@message(0x71, sequenced=False)
class QuoteUpdateAcknowledgment(common.QuoteUpdateAnswer):
    quotes: tuple[QuoteResult, ...] = group(QuoteResult, count="quote_cnt")


@message(0x78, sequenced=False)
class QuoteUpdateRejected(common.QuoteUpdateAnswer):
    pass


@message(0x72, sequenced=True)
class QuoteRestated(common.QuoteRestated):
    pass


@message(0x73, sequenced=False)
class QuoteCancelled(common.QuoteCancelled):
    pass


@message(0x74, sequenced=True)
class QuoteExecution(common.QuoteExecution):
    side: str = text(1)
    base_liquidity_indicator: str = text(1)
    sub_liquidity_indicator: str = text(1)
    fee_code: str = text(2)


@message(0x49, sequenced=True)
class TasRestatement(Returned):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    exec_id: int = binary(8)
    reserved_internal: bytes = reserved(1)


@message(0x4A, sequenced=True)
class VarianceRestatement(Returned):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    exec_id: int = binary(8)
    reserved_internal: bytes = reserved(1)


@message(0x75, sequenced=True)
class TasQuoteRestatement(Message):
    transaction_time: int = nanoseconds()
    quote_update_id: str = text(16)
    exec_id: int = binary(8)
    symbol: str = text(6)
    clearing_symbol: str = text(8)
    clearing_price: int = binary_price()
    reserved_bytes: bytes = reserved(16)


@message(0x76, sequenced=True)
class VarianceQuoteRestatement(Message):
    transaction_time: int = nanoseconds()
    quote_update_id: str = text(16)
    exec_id: int = binary(8)
    symbol: str = text(6)
    clearing_symbol: str = text(8)
    clearing_price: int = binary_price()
    clearing_size: int = binary(4)
    reserved_bytes: bytes = reserved(16)
