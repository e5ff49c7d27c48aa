"""The events that exchange messages become, whatever the protocol. `cl_ord_id` is a request's ClOrdID."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime

from orders.domain.commands import Instructions, Terms
from orders.domain.drop_copies import DropCopyDetails
from orders.domain.terms import FillKind, RestatementKind, RiskLevel, Side, TimeInForce


@dataclass(frozen=True, slots=True)
class Reason:
    """Why the exchange rejected or cancelled something, in words and as the flags that the desk acts on."""

    words: str
    risk_level: RiskLevel | None = None
    """Set when the exchange's own risk controls acted."""
    expired: bool = False
    no_such_order: bool = False
    is_temporary: bool = False
    """A cancel that is refused for this reason will be taken later."""
    code: str = field(default="", compare=False)
    """The letter that it had. Those of orders mean the same on every protocol."""
    is_disconnect: bool | None = field(default=None, compare=False)
    """Whether it was cancel on disconnect. Only the US options exchanges say."""


@dataclass(frozen=True, slots=True)
class Acknowledged:
    """An order was accepted or carried over. It holds the whole order, so that an unknown one can be adopted."""

    cl_ord_id: str
    exchange_order_id: int
    symbol: str
    maturity: date | None
    """When set, `symbol` may be a product's code."""
    side: Side
    terms: Terms
    time_in_force: TimeInForce
    min_quantity: int
    expire_time: datetime | None
    instructions: Instructions
    leaves: int
    filled: int
    carried: bool
    done_for_day: bool = False


@dataclass(frozen=True, slots=True)
class Modified:
    """An order's terms were replaced, by a modify or by the exchange."""

    cl_ord_id: str
    previous_client_id: str
    exchange_order_id: int
    terms: Terms
    leaves: int
    restated_because: str = ""
    """Set when the exchange changed the order unasked."""


@dataclass(frozen=True, slots=True)
class Cancelled:
    """An order was cancelled or has expired."""

    cl_ord_id: str
    reason: Reason


@dataclass(frozen=True, slots=True)
class Rejected:
    """The request with this id was refused: an order, a modify, a quote update, a mass cancel or a risk reset."""

    cl_ord_id: str
    reason: Reason


@dataclass(frozen=True, slots=True)
class CancelRejected:
    """A cancel was refused. A cancel has no id of its own, so `cl_ord_id` is the one that it named."""

    cl_ord_id: str
    reason: Reason


@dataclass(frozen=True, slots=True)
class Filled:
    """An order, a quote or a leg traded, as an order port or a drop port reports it."""

    cl_ord_id: str
    exec_id: int
    symbol: str
    maturity: date | None
    side: Side
    quantity: int
    price: int
    leaves: int
    at: datetime
    trade_date: date | None
    efid: str
    liquidity: str
    fee_code: str
    of_quote: bool = False
    kind: FillKind = FillKind.OUTRIGHT
    spread_exec_id: int = 0
    pending: bool = False
    clearing_quantity: int = 0
    put_call: str = ""
    """Where a US exchange says it of a leg."""
    copy: DropCopyDetails | None = None
    """Set when a drop port reports it."""

    def as_outright(self) -> "Filled":
        return replace(self, kind=FillKind.OUTRIGHT, spread_exec_id=0)


@dataclass(frozen=True, slots=True)
class Restated:
    """A TAS or variance trade was restated into what it clears as.

    A quote's restatement lacks all that has a default here.
    """

    kind: RestatementKind
    cl_ord_id: str
    exec_id: int
    symbol: str
    at: datetime
    clearing_symbol: str
    clearing_price: int
    clearing_quantity: int | None
    """None where it is the size as traded."""
    maturity: date | None = None
    trade_date: date | None = None
    side: Side | None = None
    quantity: int | None = None
    price: int | None = None


@dataclass(frozen=True, slots=True)
class TradeCorrected:
    """A trade was busted, or its price or size was corrected."""

    cl_ord_id: str
    exec_id: int
    symbol: str
    maturity: date | None
    side: Side
    price: int
    """Zero for a bust."""
    traded_at: datetime
    at: datetime
    is_bust: bool | None = None
    """None where the protocol writes a bust as a price of zero, which is also a real price."""
    quantity: int | None = None
    """The trade's size from now on, where the protocol says it."""
    is_resized: bool = False

    @property
    def corrected_price(self) -> int | None:
        """The new price, or None for a bust."""
        return self.price if self.price or self.is_bust is False else None


@dataclass(frozen=True, slots=True)
class QuoteOutcome:
    """What became of one entry of a quote update."""

    exchange_order_id: int
    is_live: bool
    reason: Reason
    refused: bool = False
    """The exchange refused the change, which also cancels the resting quote."""


@dataclass(frozen=True, slots=True)
class QuotesAnswered:
    """A quote update was acknowledged, with an outcome for each entry."""

    cl_ord_id: str
    outcomes: tuple[QuoteOutcome, ...]


@dataclass(frozen=True, slots=True)
class QuoteRestated:
    """The exchange gave a quote's price and size afresh."""

    cl_ord_id: str
    symbol: str
    side: Side
    exchange_order_id: int
    price: int
    leaves: int
    reason: Reason


@dataclass(frozen=True, slots=True)
class QuoteCancelled:
    """A quote was cancelled."""

    cl_ord_id: str
    symbol: str
    side: Side
    reason: Reason


@dataclass(frozen=True, slots=True)
class ComplexInstrumentDefined:
    """The exchange answered a request for a complex instrument with its symbol and legs."""

    cl_ord_id: str
    symbol: str
    legs: tuple[tuple[str, int], ...]
    """Each one's symbol and signed ratio, as the exchange revised them."""
    made_today: int | None
    exchange: str = ""
    """The US options exchange that it belongs to."""


@dataclass(frozen=True, slots=True)
class MassCancelled:
    """A mass cancel or a purge was acknowledged."""

    cl_ord_id: str
    count: int


@dataclass(frozen=True, slots=True)
class RiskWasReset:
    """A risk reset was accepted."""

    cl_ord_id: str


@dataclass(frozen=True, slots=True)
class CrossAccepted:
    """A cross was accepted. Each of its sides is acknowledged too."""

    cl_ord_id: str
    auction_id: int


@dataclass(frozen=True, slots=True)
class PurgeNotified:
    """A purge, perhaps another system's, cancelled so many of this port's orders on one unit."""

    purge_id: str
    count: int
    efid: str
    root: str
    lockout: bool
    cl_ord_id: str = ""


@dataclass(frozen=True, slots=True)
class FloorTradeNotified:
    """A floor broker on C1 named one of the firm's market makers in a trade."""

    exec_id: int
    symbol: str
    side: Side
    quantity: int
    price: int
    floor_trader: str
    contra_trader: str
    traded_at: datetime
    traded_through: str
    cl_ord_id: str = ""


@dataclass(frozen=True, slots=True)
class FloorTradeDeleted:
    """A floor trade was deleted at the desk's request."""

    cl_ord_id: str
    exec_id: int


@dataclass(frozen=True, slots=True)
class OpsAlert:
    """A message that the desk journals and raises as an alert, but does not act on."""

    what: str


Event = (
    Acknowledged
    | Modified
    | Cancelled
    | Rejected
    | CancelRejected
    | Filled
    | Restated
    | TradeCorrected
    | QuotesAnswered
    | QuoteRestated
    | QuoteCancelled
    | ComplexInstrumentDefined
    | MassCancelled
    | RiskWasReset
    | CrossAccepted
    | PurgeNotified
    | FloorTradeNotified
    | FloorTradeDeleted
    | OpsAlert
)
