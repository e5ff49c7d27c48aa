"""The messages that the options feeds add to PITCH's, and each feed's types. `pitch.codec.encode` encodes them all.

CFE's layouts rest on a third party's transcription of Cboe's tables, and not on Cboe's own text.
"""

from cfedesk.protocols.layout import (
    Record,
    binary,
    binary_price,
    group,
    record,
    reserved,
    short_price,
    signed,
    spaced,
    yyyymmdd,
)
from cfedesk.protocols.options_feeds.protocols import CFE_OPTIONS_PITCH, US_COMPLEX_TOP, US_TOP
from cfedesk.protocols.pitch import messages as pitch
from cfedesk.protocols.pitch.messages import Message, MessageTypes, message

ALL_OR_NONE, CUSTOMER = 0x08, 0x10
"""Bits of a TOP update. With either, it gives a price level of that kind, which stands beside the firm quote."""
TRADE_BREAK = "X"

_US: MessageTypes = {}
_SIMPLE: MessageTypes = {}
_COMPLEX: MessageTypes = {}
_CFE: MessageTypes = {}


@message(0x20, into={})
class TimeShort(Message):
    """Time on the US exchanges other than C1, which give only the seconds since midnight in New York."""

    time: int = binary(4)


@message(0x2E, into=_US)
class SymbolMapping(Message):
    feed_symbol: str = spaced(6)
    osi_symbol: str = spaced(21)
    symbol_condition: str = spaced(1)
    underlying: str = spaced(8)

    @property
    def root(self) -> str:
        return self.osi_symbol[:-15].rstrip()


@message(0x9E, into=_SIMPLE)
class ConstituentSymbolMapping(Message):
    feed_symbol: str = spaced(6)
    osi_symbol: str = spaced(21)
    symbol_condition: str = spaced(1)
    underlying: str = spaced(8)
    soq_identifier: str = spaced(20)


@record
class ComplexLeg(Record):
    """One leg of a complex instrument. Its security type is O for an option, and E for a stock."""

    leg_symbol: str = spaced(8)
    leg_ratio: int = signed(4)
    leg_security_type: str = spaced(1)


@message(0x9A, into=_COMPLEX)
class ComplexInstrumentDefinitionExpanded(Message):
    time_offset: int = binary(4)
    complex_instrument_id: str = spaced(6)
    complex_instrument_underlying: str = spaced(8)
    complex_instrument_type: str = spaced(4)
    legs: tuple[ComplexLeg, ...] = group(ComplexLeg, count="leg_count")

    @property
    def has_stock(self) -> bool:
        return any(leg.leg_security_type == "E" for leg in self.legs)


@record
class DesignatedLeg(Record):
    """One leg of a complex instrument that the exchange has designated."""

    leg_symbol: str = spaced(6)
    leg_ratio: int = signed(4)


@message(0x9F, into=_COMPLEX)
class ExchangeDesignatedComplexInstrumentDefinition(Message):
    time_offset: int = binary(4)
    complex_instrument_id: str = spaced(6)
    complex_instrument_underlying: str = spaced(8)
    edci_type: str = spaced(20)
    edci_subtype: str = spaced(20)
    reserved1: bytes = reserved(2)
    legs: tuple[DesignatedLeg, ...] = group(DesignatedLeg, count="leg_count")


@message(0xD5, into=_US)
class SingleSideUpdateExpanded(Message):
    time_offset: int = binary(4)
    symbol: str = spaced(6)
    side: str = spaced(1)
    bit_fields: int = binary(1)
    price: int = binary_price()
    quantity: int = binary(4)
    customer_quantity: int = binary(4)


@message(0xD4, into=_SIMPLE)
class SingleSideUpdateExpandedShort(SingleSideUpdateExpanded):
    price: int = short_price(unsigned=True)
    quantity: int = binary(2)
    customer_quantity: int = binary(2)


@message(0xD4, into=_COMPLEX)
class ComplexSingleSideUpdateShort(SingleSideUpdateExpandedShort):
    price: int = short_price()


@message(0xD7, into=_US)
class TwoSideUpdateExpanded(Message):
    time_offset: int = binary(4)
    symbol: str = spaced(6)
    bit_fields: int = binary(1)
    bid_price: int = binary_price()
    bid_quantity: int = binary(4)
    bid_customer_quantity: int = binary(4)
    ask_price: int = binary_price()
    ask_quantity: int = binary(4)
    ask_customer_quantity: int = binary(4)


@message(0xD6, into=_SIMPLE)
class TwoSideUpdateExpandedShort(TwoSideUpdateExpanded):
    bid_price: int = short_price(unsigned=True)
    bid_quantity: int = binary(2)
    bid_customer_quantity: int = binary(2)
    ask_price: int = short_price(unsigned=True)
    ask_quantity: int = binary(2)
    ask_customer_quantity: int = binary(2)


@message(0xD6, into=_COMPLEX)
class ComplexTwoSideUpdateShort(TwoSideUpdateExpandedShort):
    bid_price: int = short_price()
    ask_price: int = short_price()


@message(0xB8, into=_US)
class TopTrade(Message):
    time_offset: int = binary(4)
    symbol: str = spaced(6)
    quantity: int = binary(4)
    price: int = binary_price()
    execution_id: int = binary(8)
    total_volume: int = binary(4)
    trade_condition: str = spaced(1)


@message(0xD1, into=_US)
class OptionsAuctionUpdate(Message):
    time_offset: int = binary(4)
    symbol: str = spaced(8)
    auction_type: str = spaced(1)
    reference_price: int = binary_price()
    buy_contracts: int = binary(4)
    sell_contracts: int = binary(4)
    indicative_price: int = binary_price()
    auction_only_price: int = binary_price()
    opening_condition: str = spaced(1)
    composite_market_bid_price: int = binary_price()
    composite_market_offer_price: int = binary_price()


@message(0x96, into=_US)
class AuctionSummary(Message):
    time_offset: int = binary(4)
    symbol: str = spaced(8)
    auction_type: str = spaced(1)
    price: int = binary_price()
    quantity: int = binary(4)


@message(0x31, into=_US)
class TradingStatus(Message):
    """The US form, with a status for regular and curb hours and another for global trading hours."""

    time_offset: int = binary(4)
    symbol: str = spaced(6)
    reserved1: bytes = reserved(2, b" ")
    trading_status: str = spaced(1)
    reserved2: bytes = reserved(1, b" ")
    gth_trading_status: str = spaced(1)
    reserved3: bytes = reserved(1, b" ")


@message(0xD2, into=_SIMPLE)
class WidthUpdate(Message):
    time_offset: int = binary(4)
    underlying: str = spaced(8)
    width_type: str = spaced(1)
    multiplier: int = signed(4, decimals=1)


@message(0x9D, into=_SIMPLE)
class SoqStrikeRangeUpdate(Message):
    time_offset: int = binary(4)
    soq_identifier: str = spaced(20)
    lower_strike_price: int = binary_price()
    upper_strike_price: int = binary_price()


@message(0x84, into=_US)
class InstrumentDefinitionRequest(Message):
    sequence: int = binary(4)


@message(0x85, into=_US)
class InstrumentDefinitionResponse(Message):
    sequence: int = binary(4)
    instrument_count: int = binary(4)
    status: str = spaced(1)


@message(0x86, into=_US)
class InstrumentDefinitionFinished(Message):
    pass


@message(0xF9, into=_CFE, name="SymbolMapping")
class CfeSymbolMapping(Message):
    time_offset: int = binary(4)
    feed_symbol: str = spaced(6)
    futures_product: str = spaced(8)
    futures_expiration: int = yyyymmdd()
    futures_symbol: str = spaced(6)
    strike_price: int = binary_price()
    call_put_indicator: str = spaced(1)
    options_expiration: int = yyyymmdd()
    options_name: str = spaced(16)
    symbol_condition: str = spaced(1)

    @property
    def root(self) -> str:
        """UX1A, for the name UX1A/X4 C2000."""
        return self.options_name.partition("/")[0]


def _types(*declared: type[Message]) -> MessageTypes:
    return {each.message_type: each for each in declared}


_US |= _types(pitch.Time, pitch.TimeReference, pitch.UnitClear, pitch.EndOfSession)
_US |= _types(pitch.Login, pitch.LoginResponse, pitch.GapRequest, pitch.GapResponse)
_US |= _types(pitch.SpinImageAvailable, pitch.SpinRequest, pitch.SpinResponse, pitch.SpinFinished)
_FUTURES_ONLY = (pitch.FuturesInstrumentDefinition, pitch.FuturesVarianceSymbolMapping)

TOP_TYPES = _US | _SIMPLE
COMPLEX_TOP_TYPES = _US | _COMPLEX
CFE_OPTIONS_TYPES = (
    _types(*(each for each in pitch.MESSAGE_TYPES.values() if each not in _FUTURES_ONLY))
    | _types(ComplexInstrumentDefinitionExpanded)
    | _CFE
)
OPTIONS_FEED_TYPES = {CFE_OPTIONS_PITCH: CFE_OPTIONS_TYPES, US_TOP: TOP_TYPES, US_COMPLEX_TOP: COMPLEX_TOP_TYPES}
