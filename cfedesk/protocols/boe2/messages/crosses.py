"""Crosses, on C1 and EDGX. The first allocation is the agency order, and the rest are its contra side."""

from cfedesk.protocols.boe2.message import Entry, Message, fields, group, message, optional
from cfedesk.protocols.boe2.messages.returned import Returned
from cfedesk.protocols.layout import binary, binary_price, nanoseconds, reserved, spaced, text, yyyymmdd


@fields
class Cross(Message):
    """The fields that simple and multileg crosses share."""

    cross_id: str = text(20)
    cross_type: str = text(1)
    cross_prioritization: str = text(1)
    price: int = binary_price()
    order_qty: int = binary(4)


@fields
class Party(Entry):
    """The fields that every allocation starts with."""

    side: str = text(1)
    alloc_qty: int = binary(4)
    cl_ord_id: str = text(20)
    capacity: str = text(1)


@fields
class Allocation(Party):
    """One order of a simple cross."""

    open_close: str = text(1)
    give_up_firm_id: str = text(4)
    account: str | None = optional(2, 8, text(16))
    cmta_number: int | None = optional(2, 16, binary(4))
    clearing_account: str | None = optional(2, 32, text(4))
    clearing_optional_data: str | None = optional(2, 128, text(16))
    frequent_trader_id: str | None = optional(4, 4, text(6))


@message(0x41, sequenced=True)
class NewOrderCross(Cross):
    allocations: tuple[Allocation, ...] = group(Allocation, count="group_cnt", count_size=2, may_grow=True)
    symbol: str | None = optional(1, 1, text(8))
    maturity_date: int | None = optional(1, 2, yyyymmdd())
    strike_price: int | None = optional(1, 4, binary_price())
    put_or_call: str | None = optional(1, 8, text(1))
    exec_inst: str | None = optional(1, 16, text(1))
    attributed_quote: str | None = optional(1, 32, text(1))
    target_party_id: str | None = optional(1, 64, text(4))
    prevent_match: str | None = optional(1, 128, text(3))
    auto_match: str | None = optional(2, 1, text(1))
    auto_match_price: int | None = optional(2, 2, binary_price())
    last_priority: str | None = optional(2, 4, text(1))
    routing_firm_id: str | None = optional(2, 64, text(4))
    client_id_attr: str | None = optional(3, 1, text(4))
    equity_trade_price: int | None = optional(3, 2, binary_price())
    equity_trade_size: int | None = optional(3, 4, binary(4))
    equity_trade_venue: str | None = optional(3, 8, text(1))
    equity_transact_time: int | None = optional(3, 16, nanoseconds())
    equity_buy_clearing_firm: str | None = optional(3, 32, text(4))
    equity_sell_clearing_firm: str | None = optional(3, 64, text(4))
    session_eligibility: str | None = optional(3, 128, text(1))
    compression: str | None = optional(4, 1, text(1))
    ors: str | None = optional(4, 2, text(1))


@fields
class MultilegAllocation(Party):
    """One order of a multileg cross."""

    give_up_firm_id: str = text(4)
    leg_position_effects: str = spaced(12)
    account: str | None = optional(2, 8, text(16))
    cmta_number: int | None = optional(2, 16, binary(4))
    clearing_account: str | None = optional(2, 32, text(4))
    clearing_optional_data: str | None = optional(2, 128, text(16))
    equity_party_id: str | None = optional(4, 1, text(4))
    equity_leg_short_sell: str | None = optional(4, 2, text(1))
    frequent_trader_id: str | None = optional(5, 2, text(6))


@message(0x5A, sequenced=True)
class NewOrderCrossMultileg(Cross):
    allocations: tuple[MultilegAllocation, ...] = group(
        MultilegAllocation, count="group_cnt", count_size=2, may_grow=True
    )
    symbol: str | None = optional(1, 1, text(8))
    exec_inst: str | None = optional(1, 16, text(1))
    attributed_quote: str | None = optional(1, 32, text(1))
    target_party_id: str | None = optional(1, 64, text(4))
    prevent_match: str | None = optional(1, 128, text(3))
    auto_match: str | None = optional(2, 1, text(1))
    auto_match_price: int | None = optional(2, 2, binary_price())
    last_priority: str | None = optional(2, 4, text(1))
    routing_firm_id: str | None = optional(2, 64, text(4))
    client_id_attr: str | None = optional(3, 1, text(4))
    equity_trade_price: int | None = optional(3, 2, binary_price())
    equity_trade_size: int | None = optional(3, 4, binary(4))
    equity_trade_venue: str | None = optional(3, 8, text(1))
    equity_transact_time: int | None = optional(3, 16, nanoseconds())
    equity_buy_clearing_firm: str | None = optional(3, 32, text(4))
    equity_sell_clearing_firm: str | None = optional(3, 64, text(4))
    session_eligibility: str | None = optional(3, 128, text(1))
    drill_thru_protection: int | None = optional(4, 16, binary_price())
    equity_ex_destination: str | None = optional(4, 64, text(1))
    compression: str | None = optional(4, 128, text(1))
    ors: str | None = optional(5, 1, text(1))
    cross_initiator: str | None = optional(5, 4, text(4))
    cross_on_behalf_of_id: str | None = optional(5, 16, text(4))


@fields
class CrossedOrder(Entry):
    """One order of a cross, as the exchange reports it."""

    cl_ord_id: str = text(20)
    order_id: int = binary(8)
    side: str | None = optional(1, 1, text(1))
    alloc_qty: int | None = optional(10, 2, binary(4))
    capacity: str | None = optional(2, 64, text(1))
    open_close: str | None = optional(4, 8, text(1))
    give_up_firm_id: str | None = optional(10, 4, text(4))
    account: str | None = optional(3, 1, text(16))
    cmta_number: int | None = optional(9, 32, binary(4))
    clearing_account: str | None = optional(3, 4, text(4))


@message(0x43, sequenced=True)
class CrossOrderAcknowledgment(Returned):
    transaction_time: int = nanoseconds()
    cross_id: str = text(20)
    auction_id: int = binary(8)
    reserved_internal: bytes = reserved(1)
    allocations: tuple[CrossedOrder, ...] = group(CrossedOrder, count="group_cnt", count_size=2, may_grow=True)


@message(0x44, sequenced=False)
class CrossOrderRejected(Returned):
    transaction_time: int = nanoseconds()
    cross_id: str = text(20)
    order_reject_reason: str = text(1)
    text: str = text(60)
    reserved_internal: bytes = reserved(1)


@message(0x46, sequenced=True)
class CrossOrderCancelled(Returned):
    transaction_time: int = nanoseconds()
    cross_id: str = text(20)
    cancel_reason: str = text(1)
    reserved_internal: bytes = reserved(1)
    allocations: tuple[CrossedOrder, ...] = group(CrossedOrder, count="group_cnt", count_size=2, may_grow=True)
