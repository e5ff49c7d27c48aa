"""What the exchange says of a trade afterwards: busts, corrections and restatements."""

from cfedesk.protocols.boe3.message import Message, message
from cfedesk.protocols.layout import binary, binary_price, nanoseconds, text, yyyymmdd


@message(1512, sequenced=True)
class TradeCancelOrCorrect(Message):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    exec_ref_id: int = binary(8)
    side: str = text(1)
    base_liquidity_indicator: str = text(1)
    clearing_firm: str = text(4)
    clearing_account: str = text(4)
    last_shares: int = binary(4)
    last_px: int = binary_price()
    corrected_price: int = binary_price()
    orig_time: int = nanoseconds()
    symbol: str = text(8)
    capacity: str = text(1)
    maturity_date: int = yyyymmdd()
    open_close: str = text(1)
    cmta_number: int = binary(4)


@message(1513, sequenced=True)
class TasRestatement(Message):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    clearing_firm: str = text(4)
    exec_id: int = binary(8)
    side: str = text(1)
    price: int = binary_price()
    symbol: str = text(8)
    maturity_date: int = yyyymmdd()
    last_shares: int = binary(4)
    last_px: int = binary_price()
    fee_code: str = text(2)
    trade_date: int = yyyymmdd()
    clearing_price: int = binary_price()
    clearing_symbol: str = text(8)
    multileg_reporting_type: str = text(1)
    secondary_exec_id: int = binary(8)


@message(1514, sequenced=True)
class VarianceRestatement(Message):
    """The restatement of an order's variance fill. Revision 1.0 only."""

    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    clearing_firm: str = text(4)
    exec_id: int = binary(8)
    side: str = text(1)
    price: int = binary_price()
    symbol: str = text(8)
    maturity_date: int = yyyymmdd()
    last_shares: int = binary(4)
    last_px: int = binary_price()
    fee_code: str = text(2)
    trade_date: int = yyyymmdd()
    clearing_price: int = binary_price()
    clearing_size: int = binary(4)
    clearing_symbol: str = text(8)
    multileg_reporting_type: str = text(1)
    secondary_exec_id: int = binary(8)


@message(1520, sequenced=True)
class TasQuoteRestatement(Message):
    transaction_time: int = nanoseconds()
    quote_update_id: str = text(16)
    exec_id: int = binary(8)
    quote_symbol: str = text(6)
    clearing_symbol: str = text(8)
    clearing_price: int = binary_price()


@message(1521, sequenced=True)
class VarianceQuoteRestatement(Message):
    """The restatement of a quote's variance fill. Revision 1.0 only."""

    transaction_time: int = nanoseconds()
    quote_update_id: str = text(16)
    exec_id: int = binary(8)
    quote_symbol: str = text(6)
    clearing_symbol: str = text(8)
    clearing_price: int = binary_price()
    clearing_size: int = binary(4)


@message(1525, sequenced=True)
class TradeCancelCorrectOption(Message):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    exec_ref_id: int = binary(8)
    side: str = text(1)
    base_liquidity_indicator: str = text(1)
    clearing_firm: str = text(4)
    clearing_account: str = text(4)
    last_shares: int = binary(4)
    last_px: int = binary_price()
    corrected_price: int = binary_price()
    orig_time: int = nanoseconds()
    symbol: str = text(8)
    capacity: str = text(1)
    security_desc: str = text(16)
    open_close: str = text(1)
    cmta_number: int = binary(4)
