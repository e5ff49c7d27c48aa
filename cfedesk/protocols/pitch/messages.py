"""Every PITCH message, after its length and type bytes. The long and short forms of a message share its name."""

from collections.abc import Callable
from typing import ClassVar, TypeVar, dataclass_transform

from cfedesk.protocols.layout import (
    Record,
    at_offset,
    binary,
    binary_price,
    record,
    reserved,
    short_price,
    show_date,
    signed,
    spaced,
    yyyymmdd,
)


class Message(Record):
    """The base of every feed's messages."""

    __slots__ = ()
    message_type: ClassVar[int]
    type_name: ClassVar[str]


MessageTypes = dict[int, type[Message]]
MESSAGE_TYPES: MessageTypes = {}

M = TypeVar("M", bound=Message)


@dataclass_transform(kw_only_default=True)
def message(message_type: int, into: MessageTypes = MESSAGE_TYPES, name: str = "") -> Callable[[type[M]], type[M]]:
    """Declare a message among a feed's types. One that extends another is a form of it, and has its name."""

    def declare(declared: type[M]) -> type[M]:
        made = record(declared)
        made.message_type = message_type
        made.type_name = name or getattr(made, "type_name", made.__name__.removesuffix("Short"))
        into[message_type] = made
        return made

    return declare


@message(0x20)
class Time(Message):
    time: int = binary(4)
    epoch_time: int = binary(4)


@message(0x97)
class UnitClear(Message):
    time_offset: int = binary(4)


@message(0xB1)
class TimeReference(Message):
    midnight_reference: int = binary(4)
    time: int = binary(4)
    time_offset: int = binary(4)
    trade_date: int = yyyymmdd()


@record
class Leg(Record):
    """One leg of a spread's definition."""

    leg_ratio: int = signed(4)
    leg_symbol: str = spaced(6)


@record
class VarianceBlock(Record):
    """A variance future's parameters in its definition. Sent until September 2024."""

    realized_variance: int = signed(8, decimals=8)
    num_expected_prices: int = binary(2)
    num_elapsed_returns: int = binary(2)
    previous_settlement: int = binary_price()
    discount_factor: int = signed(8, decimals=16)
    initial_strike: int = binary_price()
    previous_armvm: int = signed(8, decimals=6)
    fed_funds_rate: int = signed(8, decimals=6)


@message(0xBB)
class FuturesInstrumentDefinition(Message):
    """The definition of a future or a spread. The encoder works out the leg count and the two offsets."""

    time_offset: int = binary(4)
    symbol: str = spaced(6)
    unit_timestamp: int = binary(4)
    report_symbol: str = spaced(6)
    futures_flags: int = binary(1)
    expiration_date: int = yyyymmdd()
    contract_size: int = binary(2)
    listing_state: str = spaced(1)
    price_increment: int = binary_price()
    leg_count: int = binary(1)
    leg_offset: int = binary(1)
    variance_block_offset: int = binary(1)
    contract_date: int = at_offset(0, show_date)
    variance: VarianceBlock | None = at_offset(None, lambda block: block and block.describe())
    legs: tuple[Leg, ...] = at_offset((), lambda legs: [leg.describe() for leg in legs])


@message(0xFA)
class FuturesVarianceSymbolMapping(Message):
    time_offset: int = binary(4)
    unit_timestamp: int = binary(4)
    feed_symbol: str = spaced(6)
    futures_symbol: str = spaced(12)
    accrued_day_variance: int = signed(8, decimals=12)
    num_final_returns: int = binary(2)
    num_elapsed_returns: int = binary(2)


@message(0xBE)
class PriceLimits(Message):
    time_offset: int = binary(4)
    symbol: str = spaced(6)
    upper_price_limit: int = binary_price()
    lower_price_limit: int = binary_price()


@message(0x21)
class AddOrder(Message):
    time_offset: int = binary(4)
    order_id: int = binary(8)
    side_indicator: str = spaced(1)
    quantity: int = binary(4)
    symbol: str = spaced(6)
    price: int = binary_price()


@message(0x22)
class AddOrderShort(AddOrder):
    quantity: int = binary(2)
    price: int = short_price()


@message(0x23)
class OrderExecuted(Message):
    time_offset: int = binary(4)
    order_id: int = binary(8)
    executed_quantity: int = binary(4)
    execution_id: int = binary(8)
    trade_condition: str = spaced(1)


@message(0x25)
class ReduceSize(Message):
    time_offset: int = binary(4)
    order_id: int = binary(8)
    canceled_quantity: int = binary(4)


@message(0x26)
class ReduceSizeShort(ReduceSize):
    canceled_quantity: int = binary(2)


@message(0x27)
class ModifyOrder(Message):
    time_offset: int = binary(4)
    order_id: int = binary(8)
    quantity: int = binary(4)
    price: int = binary_price()


@message(0x28)
class ModifyOrderShort(ModifyOrder):
    quantity: int = binary(2)
    price: int = short_price()


@message(0x29)
class DeleteOrder(Message):
    time_offset: int = binary(4)
    order_id: int = binary(8)


@message(0x2A)
class Trade(Message):
    time_offset: int = binary(4)
    order_id: int = binary(8)
    side_indicator: str = spaced(1)
    quantity: int = binary(4)
    symbol: str = spaced(6)
    price: int = binary_price()
    execution_id: int = binary(8)
    trade_condition: str = spaced(1)


@message(0x2B)
class TradeShort(Trade):
    quantity: int = binary(2)
    price: int = short_price()


@message(0xBC)
class TransactionBegin(Message):
    time_offset: int = binary(4)


@message(0xBD)
class TransactionEnd(Message):
    time_offset: int = binary(4)


@message(0x2C)
class TradeBreak(Message):
    time_offset: int = binary(4)
    execution_id: int = binary(8)


@message(0xB9)
class Settlement(Message):
    time_offset: int = binary(4)
    symbol: str = spaced(6)
    trade_date: int = yyyymmdd()
    settlement_price: int = binary_price()
    issue: str = spaced(1)


@message(0xD3)
class OpenInterest(Message):
    time_offset: int = binary(4)
    symbol: str = spaced(6)
    trade_date: int = yyyymmdd()
    open_interest: int = binary(4)


@message(0xBA)
class EndOfDaySummary(Message):
    time_offset: int = binary(4)
    symbol: str = spaced(6)
    trade_date: int = yyyymmdd()
    open_interest: int = binary(4)
    high_price: int = binary_price()
    low_price: int = binary_price()
    open_price: int = binary_price()
    close_price: int = binary_price()
    total_volume: int = binary(4)
    block_volume: int = binary(4)
    ecrp_volume: int = binary(4)
    summary_flags: int = binary(1)


@message(0x31)
class TradingStatus(Message):
    time_offset: int = binary(4)
    symbol: str = spaced(6)
    reserved1: bytes = reserved(2, b" ")
    trading_status: str = spaced(1)
    reserved2: bytes = reserved(3, b" ")


@message(0x2D)
class EndOfSession(Message):
    timestamp: int = binary(4)


# The Gap Request Proxy and the Spin Server, over TCP.


@message(0x01)
class Login(Message):
    session_sub_id: str = spaced(4)
    username: str = spaced(4)
    filler: bytes = reserved(2, b" ")
    password: str = spaced(10, secret=True)


@message(0x02)
class LoginResponse(Message):
    status: str = spaced(1)


@message(0x03)
class GapRequest(Message):
    unit: int = binary(1)
    sequence: int = binary(4)
    count: int = binary(2)


@message(0x04)
class GapResponse(Message):
    unit: int = binary(1)
    sequence: int = binary(4)
    count: int = binary(2)
    status: str = spaced(1)


@message(0x80)
class SpinImageAvailable(Message):
    sequence: int = binary(4)


@message(0x81)
class SpinRequest(Message):
    sequence: int = binary(4)


@message(0x82)
class SpinResponse(Message):
    sequence: int = binary(4)
    order_count: int = binary(4)
    status: str = spaced(1)


@message(0x83)
class SpinFinished(Message):
    sequence: int = binary(4)
