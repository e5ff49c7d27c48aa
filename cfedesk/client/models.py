"""The API's objects. Prices and dollars are Decimals, and a field that is not named here is kept as it came."""

from datetime import date, datetime
from decimal import Decimal
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

Side = Literal["buy", "sell"]
Price = Decimal | int | str


class Model(BaseModel):
    """The base of all that the desk sends. It is immutable."""

    model_config = ConfigDict(extra="allow", frozen=True)


class Leg(Model):
    """One leg of a spread. Its ratio is negative where buying the spread sells the leg."""

    symbol: str
    name: str
    ratio: int


class Instrument(Model):
    """A future, a spread or an option."""

    symbol: str
    name: str
    product: str | None
    expiration: date | None
    tick: Decimal | None
    legs: list[Leg]


class _InAccount(Model):
    id: int
    account: str
    symbol: str
    name: str


class Order(_InAccount):
    """An order. While `open`, it may still fill."""

    side: Side
    type: str
    time_in_force: str
    quantity: int
    price: Decimal | None
    stop_price: Decimal | None
    filled: int
    leaves: int
    average_price: Decimal | None
    status: str
    open: bool
    modifying: bool
    cancelling: bool
    reason: str
    tag: str | None
    algo: int | None
    port: str | None
    client_id: str
    exchange_id: str
    created_at: datetime
    updated_at: datetime


class Invalid(Model):
    """An item of a batch that never became an order."""

    status: Literal["invalid"]
    reason: str


class NewQuote(NamedTuple):
    """One side of a quote, to be set. A quantity of 0 cancels it."""

    symbol: str
    side: Side
    quantity: int
    price: Price | None = None


class Quote(_InAccount):
    """One side of a quote."""

    side: Side
    price: Decimal | None
    leaves: int
    filled: int
    status: str
    reason: str
    tag: str | None
    port: str
    updated_at: datetime

    @property
    def open(self) -> bool:
        return self.status != "off"


class Execution(Model):
    """One side of a fill. `price` and `quantity` stay as traded, whatever happens to it later."""

    id: int
    exec_id: str
    account: str | None
    """None once ops have moved it to another account."""
    order: int | None
    quote: int | None
    symbol: str
    name: str
    kind: str
    side: Side
    quantity: int
    price: Decimal
    status: str
    corrected_price: Decimal | None
    corrected_quantity: int | None
    tag: str | None
    fee: Decimal | None = None
    trade_date: date
    executed_at: datetime

    @property
    def net_quantity(self) -> int:
        """What stands after any bust or correction, negative for a sale. A spread's legs are executions too."""
        if self.status == "busted" or self.account is None:
            return 0
        quantity = self.quantity if self.corrected_quantity is None else self.corrected_quantity
        return quantity if self.side == "buy" else -quantity


class Position(_InAccount):
    """A position, negative when short. From the stream it has no mark, nor any profit that depends on one."""

    quantity: int
    average_price: Decimal | None
    multiplier: Decimal | None
    realised_pnl: Decimal | None = None
    mark: Decimal | None = None
    open_pnl: Decimal | None = None
    day_pnl: Decimal | None = None
    fees: Decimal | None = None

    @property
    def open(self) -> bool:
        return self.quantity != 0


class Algo(_InAccount):
    """A parent order, which the desk works. It also has the fields of its kind."""

    kind: str
    status: str
    open: bool
    side: Side
    quantity: int
    filled: int
    working: int
    alarm: str | None
    reason: str
    tag: str | None
    average_price: Decimal | None
    arrival_price: Decimal | None
    slippage: Decimal | None
    price: Decimal | None = None
    target: Decimal | None = None
    stop: Decimal | None = None
    stop_limit: Decimal | None = None


class Request(Model):
    """A quote update or a mass cancel, and what has become of it."""

    id: int
    kind: str
    port: str | None
    outcome: str
    reason: str


class Level(Model):
    """The contracts at one price."""

    price: Decimal
    quantity: int


class Book(Model):
    """An instrument's price levels, best first. Do not price from one that is `stale`."""

    symbol: str
    name: str
    stale: bool
    why_stale: str
    bids: list[Level]
    asks: list[Level]
    time: datetime | None = None
    """The exchange's. Only a book from the stream has it, and `status`."""
    status: str | None = None
    exchange: str | None = None
    """Whose market it is. It is never the national best bid and offer."""


class Trade(Model):
    """A trade of the whole market. One that is broken comes again, with that `standing`."""

    symbol: str
    name: str
    time: datetime
    price: Decimal
    quantity: int
    exec_id: str
    condition: str
    aggressor: Side | None
    standing: str


class Port(Model):
    """A port. Orders can go while its `state` is ready."""

    name: str
    kind: str
    state: str
    detail: str
