"""Orders, their terms, and the reasons for which they are rejected or cancelled."""

from dataclasses import dataclass, field, fields
from enum import StrEnum
from functools import cached_property
from operator import attrgetter
from typing import Any


class Side(StrEnum):
    """Buy or sell."""

    BUY = "buy"
    SELL = "sell"

    @cached_property
    def sign(self) -> int:
        return 1 if self is Side.BUY else -1

    @cached_property
    def opposite(self) -> "Side":
        return Side.SELL if self is Side.BUY else Side.BUY


class OrderType(StrEnum):
    """Limit, market or stop limit."""

    LIMIT = "limit"
    MARKET = "market"
    STOP_LIMIT = "stop_limit"


class TimeInForce(StrEnum):
    """How long an order lasts."""

    DAY = "day"
    GTC = "gtc"
    GTD = "gtd"
    IOC = "ioc"
    FOK = "fok"


# Reading a member from its enum costs as much as a call, and matching asks these of an order again and again.
_MARKET, _STOP_LIMIT = OrderType.MARKET, OrderType.STOP_LIMIT
_IMMEDIATE, _LASTING = {TimeInForce.IOC, TimeInForce.FOK}, {TimeInForce.GTC, TimeInForce.GTD}


class Reason(StrEnum):
    """Why an order was refused or cancelled. All of Cboe's order-entry protocols share these letters."""

    ADMIN = "A"
    UNKNOWN_MATURITY = "B"
    UNKNOWN_PRODUCT = "C"
    DUPLICATE = "D"
    HALTED = "H"
    WRONG_DATA_CENTER = "I"
    RATE = "K"
    WOULD_LOCK = "L"
    ORDER_SIZE = "M"
    NO_LIQUIDITY = "N"
    UNKNOWN_ORDER = "O"
    TRADES_THROUGH = "T"
    USER = "U"
    WASH = "V"
    WOULD_REMOVE = "W"
    EXPIRED = "X"
    UNKNOWN_SYMBOL = "Y"
    OTHER = "Z"
    FIRM_RISK = "f"
    SIZE_LIMIT = "m"
    RISK_NOT_SET_UP = "n"
    TOO_MANY_ORDERS = "o"
    PRODUCT_RISK = "s"
    IN_REPLAY = "y"
    SESSION_END = "z"


class Refusal(Exception):
    """The exception raised to reject a request, with the reason code and text to send."""

    def __init__(self, reason: Reason, text: str, subreason: str = "") -> None:
        super().__init__(text)
        self.subreason = subreason
        self.reason = reason
        self.text = text


class PriceRefusal(Refusal):
    """The rejection of an order for its price."""

    def __init__(self, text: str) -> None:
        super().__init__(Reason.OTHER, text)


def require(condition: object, text: str, reason: Reason = Reason.OTHER) -> None:
    if not condition:
        raise Refusal(reason, text)


@dataclass(eq=False, slots=True)
class Order:
    """An order, or one side of a quote. Its fields, in their order, are its stored form."""

    symbol: str
    side: Side
    quantity: int
    price: int = 0
    """Zero, and unused, in a market order."""
    type: OrderType = OrderType.LIMIT
    time_in_force: TimeInForce = TimeInForce.DAY
    min_quantity: int = 0
    stop_price: int = 0
    trigger: str = ""
    """What a US options order other than a stop limit waits for: its stop, the open or the close."""
    expire_time: int = 0
    prevent_match: str = ""
    port: str = ""
    """Empty for the orders of other firms. All ports belong to one firm."""
    efid: str = ""
    account: str = ""
    custom_group: int = 0
    client_id: str = ""
    is_quote: bool = False
    details: dict[str, Any] = field(default_factory=dict)
    """What its front end must remember."""
    carried_attributes: dict[str, Any] = field(default_factory=dict)
    """Its port's cancel attributes when it was first carried to a new day. Later changes pass it by."""

    order_id: int = 0
    priority: int = 0
    leaves: int = 0
    filled: int = 0
    filled_value: int = 0
    """The sum of price times quantity."""
    filled_earlier: int = 0
    value_earlier: int = 0
    """With `filled_earlier`, the part that is of earlier trade dates."""
    former_client_id: str = ""
    turned_market: bool = False
    """Whether it bettered the best price of its side when it came to rest."""
    prevented: list[int] = field(default_factory=list)
    """If match trade prevention cancelled it: the other order's id, and the quantity and price that did not trade."""
    modifies: int = 0
    """Since the last restart."""
    elected: bool = False
    cancel_reason: str = ""

    def as_tuple(self) -> tuple[Any, ...]:
        values: tuple[Any, ...] = _ALL_FIELDS(self)
        return values

    @property
    def awaits_election(self) -> bool:
        return (self.type is _STOP_LIMIT or bool(self.trigger)) and not self.elected

    @property
    def is_immediate(self) -> bool:
        return self.type is _MARKET or self.time_in_force in _IMMEDIATE

    @property
    def outlives_the_day(self) -> bool:
        return self.time_in_force in _LASTING

    @property
    def status(self) -> str:
        if self.leaves:
            return "working"
        return {"": "filled", Reason.EXPIRED: "expired"}.get(self.cancel_reason, "cancelled")

    @property
    def average_price(self) -> int:
        return round(self.filled_value / (self.filled or 1))

    @property
    def day_progress(self) -> tuple[int, int, int]:
        """Its quantity, filled quantity and average price, without what it filled on earlier trade dates."""
        today = self.filled - self.filled_earlier
        average = round((self.filled_value - self.value_earlier) / (today or 1))
        return self.quantity - self.filled_earlier, today, average

    def reaches(self, price: int) -> bool:
        return self.type is _MARKET or (self.price - price) * self.side.sign >= 0

    def would_wash(self, other: "Order") -> bool:
        """Whether match trade prevention keeps the two apart."""
        level = self.prevent_match[1:2]
        if level not in ("F", "M") or level != other.prevent_match[1:2]:
            return False
        groups = {self.prevent_match[2:], other.prevent_match[2:]} - {""}
        return len(groups) < 2 and (level == "F" or self.efid == other.efid)


_ALL_FIELDS = attrgetter(*(each.name for each in fields(Order)))


@dataclass(slots=True)
class Modification:
    """What a modify asks for. The quantity is a new total."""

    quantity: int
    price: int
    type: OrderType = OrderType.LIMIT
    stop_price: int = 0
    client_id: str = ""
    details: dict[str, Any] = field(default_factory=dict)

    def apply_to(self, order: Order) -> None:
        order.quantity, order.price, order.type = self.quantity, self.price, self.type
        order.stop_price, order.client_id, order.details = self.stop_price, self.client_id, self.details

    def only_reduces(self, order: Order) -> bool:
        same = (self.price, self.type, self.stop_price) == (order.price, order.type, order.stop_price)
        return same and self.quantity < order.quantity
