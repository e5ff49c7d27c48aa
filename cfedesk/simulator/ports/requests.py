"""What a client can ask. All of CFE's protocols share these fields and their codes. Blank or zero means not given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cache
from operator import attrgetter
from typing import Any, Self

from cfedesk.simulator.matching.orders import Refusal


@dataclass(frozen=True, kw_only=True)
class Request:
    """A client's request, in no particular protocol."""

    clearing_firm: str = ""

    @classmethod
    def read(cls, message: object, **others: Any) -> Self:
        """A request made from a dataclass that has the same names for two or more of its fields."""
        kinds: tuple[type, type] = cls, type(message)
        names, values_of = _shared_fields(*kinds)
        made = object.__new__(cls)  # A frozen dataclass's __init__ is slow, and the class holds the defaults.
        vars(made).update(zip(names, values_of(message), strict=True), **others)
        return made

    @classmethod
    def pick(cls, values: Mapping[str, Any], **others: Any) -> Self:
        """A request made from those of the values that it has fields for."""
        return cls(**{name: value for name, value in values.items() if name in cls.__dataclass_fields__} | others)


@cache
def _shared_fields(request: Any, message: Any) -> tuple[list[str], Callable[[object], tuple[Any, ...]]]:
    names = [each.name for each in fields(request) if each.name in message.__dataclass_fields__]
    return names, attrgetter(*names)


@dataclass(frozen=True, kw_only=True)
class OperatorRequest(Request):
    """A request that names the operator who made it."""

    manual_order_indicator: str | None = ""
    oeoid: str | None = ""
    """Both are None where the protocol has no such fields."""


@dataclass(frozen=True, kw_only=True)
class AccountRequest(OperatorRequest):
    """A request that names the account to trade for."""

    account: str = ""
    clearing_account: str = ""
    cmta_number: int = 0
    capacity: str = ""
    cti_code: str = ""
    custom_group_id: int = 0


@dataclass(frozen=True, kw_only=True)
class NewOrder(AccountRequest):
    """A request to enter an order."""

    cl_ord_id: str = ""
    for_options: bool = False
    for_spread: bool | None = None
    """None where the protocol does not say."""
    symbol: str = ""
    maturity_date: int = 0
    """As YYYYMMDD. With it, the symbol is a product's."""
    security_desc: str = ""
    side: str = ""
    order_qty: int = 0
    price: int = 0
    ord_type: str = ""
    time_in_force: str = ""
    min_qty: int = 0
    stop_px: int = 0
    expire_time: int = 0
    prevent_match: str = ""
    open_close: str = ""
    leg_position_effects: str = ""
    """A letter for each leg."""
    frequent_trader_id: str = ""
    cust_order_handling_inst: str = ""
    country_code: str | None = None
    """None where the protocol has no such field."""
    on_behalf_of_sub_id: str = ""
    risk_reset: str = ""


@dataclass(frozen=True, kw_only=True)
class Cancel(OperatorRequest):
    """A request to cancel one order."""

    cl_ord_id: str | None = None
    """None where a cancel has no id of its own."""
    orig_cl_ord_id: str = ""
    order_id: int | None = None
    """It goes before the OrigClOrdId."""


@dataclass(frozen=True, kw_only=True)
class Modify(Cancel):
    """A request to change an order's terms."""

    side: str | None = None
    order_qty: int = 0
    price: int = 0
    ord_type: str | None = None
    stop_px: int | None = None
    """Like the type, None keeps the order's."""
    flaw: Refusal | None = None
    """What the protocol's reader found wrong. It is refused like any other fault, and may cancel the order."""
    details: dict[str, Any] | None = None
    """What else changes, of the fields that only its protocol has."""
    cancel_orig_on_reject: str = ""
    frequent_trader_id: str = ""
    cust_order_handling_inst: str = ""


@dataclass(frozen=True, kw_only=True)
class MassCancel(OperatorRequest):
    """A mass cancel or a purge."""

    is_purge: bool = False
    mass_cancel_id: str = ""
    mass_cancel_inst: str = ""
    product_name: str = ""
    custom_group_ids: tuple[int, ...] = ()

    @property
    def wants_summary(self) -> bool:
        return self.mass_cancel_inst[1:2] in ("S", "B", "A")


@dataclass(frozen=True, kw_only=True)
class RiskReset(Request):
    """A request to lift a lockout."""

    risk_reset: str = ""
    product_name: str = ""
    custom_group_id: int = 0


@dataclass(frozen=True, kw_only=True)
class Quote(Request):
    """One entry of a quote update."""

    quote_symbol: str = ""
    side: str = ""
    open_close: str = ""
    price: int = 0
    order_qty: int = 0


@dataclass(frozen=True, kw_only=True)
class QuoteUpdate(AccountRequest):
    """A request to enter, change or cancel quotes."""

    quote_update_id: str = ""
    for_options: bool = False
    size_modifier: str = ""
    quotes: tuple[Quote, ...] = ()


@dataclass(frozen=True, kw_only=True)
class RequestedLeg(Request):
    """One leg of a requested strategy."""

    leg_symbol: str = ""
    leg_ratio_qty: int = 0
    leg_side: str = ""


@dataclass(frozen=True, kw_only=True)
class NewStrategy(Request):
    """A request to create a complex instrument of options."""

    cl_ord_id: str = ""
    legs: tuple[RequestedLeg, ...] = ()
