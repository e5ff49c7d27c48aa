"""Quotes, and their answers."""

from cfedesk.protocols.boe3.message import Message, message
from cfedesk.protocols.layout import Record, binary, binary_price, group, nanoseconds, record, text


@record
class QuoteEntry(Record):
    """One quote of an update."""

    quote_symbol: str = text(6)
    side: str = text(1)
    open_close: str = text(1)
    price: int = binary_price()
    order_qty: int = binary(4)


@message(1006, sequenced=True)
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
    quotes: tuple[QuoteEntry, ...] = group(QuoteEntry, count="quote_cnt")


@message(1010, sequenced=True)
class QuoteUpdateOption(Message):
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
    quotes: tuple[QuoteEntry, ...] = group(QuoteEntry, count="quote_cnt")


@record
class QuoteResult(Record):
    """The outcome of one quote, in an acknowledgment."""

    order_id: int = binary(8)
    quote_result: str = text(1)
    sub_liquidity_indicator: str = text(1)


@message(1515, sequenced=False)
class QuoteUpdateAcknowledgement(Message):
    transaction_time: int = nanoseconds()
    quote_update_id: str = text(16)
    request_received_time: int = nanoseconds()
    quotes: tuple[QuoteResult, ...] = group(QuoteResult, count="quote_cnt")


@message(1516, sequenced=False)
class QuoteUpdateRejected(Message):
    transaction_time: int = nanoseconds()
    quote_update_id: str = text(16)
    quote_reject_reason: str = text(1)


@message(1517, sequenced=True)
class QuoteRestated(Message):
    transaction_time: int = nanoseconds()
    quote_update_id: str = text(16)
    order_id: int = binary(8)
    leaves_qty: int = binary(4)
    working_price: int = binary_price()
    quote_symbol: str = text(6)
    side: str = text(1)
    restatement_reason: str = text(1)


@message(1518, sequenced=True)
class QuoteExecution(Message):
    transaction_time: int = nanoseconds()
    quote_update_id: str = text(16)
    order_id: int = binary(8)
    exec_id: int = binary(8)
    quote_symbol: str = text(6)
    clearing_firm: str = text(4)
    last_shares: int = binary(4)
    last_px: int = binary_price()
    leaves_qty: int = binary(4)
    side: str = text(1)
    base_liquidity_indicator: str = text(1)
    sub_liquidity_indicator: str = text(1)
    fee_code: str = text(2)


@message(1519, sequenced=False)
class QuoteCancelled(Message):
    transaction_time: int = nanoseconds()
    quote_update_id: str = text(16)
    order_id: int = binary(8)
    quote_symbol: str = text(6)
    side: str = text(1)
    cancel_reason: str = text(1)
