"""Complex instruments and their orders, on C1, C2 and EDGX."""

from cfedesk.protocols.boe2.message import Entry, Message, fields, group, message, optional
from cfedesk.protocols.boe2.messages.returned import Returned
from cfedesk.protocols.layout import binary, binary_price, nanoseconds, reserved, text, yyyymmdd


@fields
class RequestedLeg(Entry):
    """One leg of a requested complex instrument."""

    leg_symbol: str = text(8)
    leg_cfi_code: str | None = optional(1, 1, text(6))
    leg_maturity_date: int | None = optional(1, 2, yyyymmdd())
    leg_strike_price: int | None = optional(1, 4, binary_price())
    leg_ratio_qty: int = binary(4)
    leg_side: str = text(1)


@message(0x4C, sequenced=True)
class NewComplexInstrument(Message):
    cl_ord_id: str = text(20)
    legs: tuple[RequestedLeg, ...] = group(RequestedLeg, count="no_legs", may_grow=True)
    clearing_firm: str | None = optional(1, 8, text(4))


@fields
class AcceptedLeg(Entry):
    """One leg of a complex instrument, as the exchange listed it."""

    leg_symbol: str = text(8)
    leg_cfi_code: str | None = optional(14, 1, text(6))
    leg_maturity_date: int | None = optional(14, 2, yyyymmdd())
    leg_strike_price: int | None = optional(14, 4, binary_price())
    leg_ratio_qty: int = binary(4)
    leg_side: str = text(1)


@message(0x4D, sequenced=True)
class ComplexInstrumentAccepted(Returned):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    symbol: str = text(8)
    revised_legs: str = text(1)
    no_of_securities: int = binary(4)
    reserved_internal: bytes = reserved(1)
    legs: tuple[AcceptedLeg, ...] = group(AcceptedLeg, count="no_legs", may_grow=True)


@message(0x4E, sequenced=False)
class ComplexInstrumentRejected(Returned):
    transaction_time: int = nanoseconds()
    cl_ord_id: str = text(20)
    order_reject_reason: str = text(1)
    text: str = text(60)
    no_of_securities: int = binary(4)
    reserved_internal: bytes = reserved(1)


@fields
class LegPosition(Entry):
    """The position effect of one leg of a complex order."""

    leg_position_effect: str = text(1)


@message(0x4B, sequenced=True)
class NewComplexOrder(Message):
    cl_ord_id: str = text(20)
    side: str = text(1)
    order_qty: int = binary(4)
    legs: tuple[LegPosition, ...] = group(LegPosition, count="no_legs", may_grow=True)
    clearing_firm: str | None = optional(1, 1, text(4))
    clearing_account: str | None = optional(1, 2, text(4))
    price: int | None = optional(1, 4, binary_price())
    ord_type: str | None = optional(1, 8, text(1))
    time_in_force: str | None = optional(1, 16, text(1))
    symbol: str | None = optional(1, 32, text(8))
    capacity: str | None = optional(1, 64, text(1))
    routing_inst: str | None = optional(1, 128, text(4))
    account: str | None = optional(2, 1, text(16))
    prevent_match: str | None = optional(2, 2, text(3))
    expire_time: int | None = optional(2, 4, nanoseconds())
    cmta_number: int | None = optional(2, 8, binary(4))
    target_party_id: str | None = optional(2, 16, text(4))
    attributed_quote: str | None = optional(2, 32, text(1))
    echo_text: str | None = optional(2, 64, text(64))
    auction_id: int | None = optional(2, 128, binary(8))
    routing_firm_id: str | None = optional(3, 1, text(4))
    drill_thru_protection: int | None = optional(3, 2, binary_price())
    risk_reset: str | None = optional(3, 4, text(8))
    custom_group_id: int | None = optional(3, 8, binary(2))
    equity_party_id: str | None = optional(3, 32, text(4))
    clearing_optional_data: str | None = optional(3, 128, text(16))
    client_id_attr: str | None = optional(4, 1, text(4))
    frequent_trader_id: str | None = optional(4, 2, text(6))
    session_eligibility: str | None = optional(4, 4, text(1))
    max_floor: int | None = optional(4, 8, binary(4))
    display_range: int | None = optional(4, 16, binary(4))
    combo_order: str | None = optional(4, 32, text(1))
    compression: str | None = optional(4, 64, text(1))
    equity_ex_destination: str | None = optional(4, 128, text(1))
    equity_leg_short_sell: str | None = optional(5, 1, text(1))
    floor_destination: str | None = optional(5, 2, text(4))
    floor_routing_inst: str | None = optional(5, 4, text(1))
    multi_class_sprd: str | None = optional(5, 8, text(1))
    order_origin: str | None = optional(5, 16, text(3))
    ors: str | None = optional(5, 32, text(1))
    price_type: str | None = optional(5, 64, text(1))
    strategy_id: str | None = optional(5, 128, text(1))
    exec_inst: str | None = optional(6, 2, text(1))
    tied_hedge: str | None = optional(6, 4, text(1))
    held: str | None = optional(7, 128, text(1))
    cross_initiator: str | None = optional(8, 2, text(4))
    cross_on_behalf_of_id: str | None = optional(8, 4, text(4))
