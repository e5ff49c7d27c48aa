"""What an algorithm sees at one step: the time, its children, their fills and the market."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from cfedesk.protocols.pitch.book import Level
from orders.domain.terms import Side

MARKET_CLOSED = "The market is closed."


@dataclass(frozen=True, slots=True)
class Contract:
    """A future, a TAS contract or a spread."""

    symbol: str
    name: str
    tick: int
    takes_stops: bool = True
    takes_gtc: bool = True
    is_tas: bool = False
    legs: tuple[tuple[str, int], ...] = ()
    """A spread's symbols and signed ratios."""
    multiplier: float | None = None
    """Dollars for one point of price."""
    price_range: tuple[int, int] | None = None

    def round(self, price: int, side: Side) -> int:
        """Return the nearest price on the tick that is no worse for that side: down to buy, and up to sell."""
        return side.sign * (side.sign * price // self.tick) * self.tick

    def within_limits(self, price: int) -> int:
        """Return the nearest price that is in the contract's range."""
        if not self.price_range:
            return price
        lowest, highest = self.price_range
        return min(max(price, self.round(lowest, Side.SELL)), self.round(highest, Side.BUY))


@dataclass(frozen=True, slots=True)
class Book:
    """One instrument's market. It includes the desk's own orders."""

    bids: Sequence[Level] = ()
    asks: Sequence[Level] = ()
    why_stale: str = ""
    is_trading: bool = True
    is_closed: bool = False
    """The exchange takes no orders, as it still does in a halt or while queuing."""
    last: int | None = None
    volume: int = 0
    """The day's contracts."""
    implied_bid: int | None = None
    implied_ask: int | None = None
    """What a spread's legs make."""

    @property
    def why_unusable(self) -> str:
        """A sentence, whenever nothing may be priced from it."""
        if self.why_stale:
            return f"The book is stale. {self.why_stale}"
        if self.is_closed:
            return MARKET_CLOSED
        return "" if self.is_trading else "The market is halted, or not yet open."

    def best(self, side: Side) -> int | None:
        """Return the best bid for BUY or the best offer for SELL, implied prices included."""
        levels, implied = (self.bids, self.implied_bid) if side is Side.BUY else (self.asks, self.implied_ask)
        if not levels or implied is None:
            return levels[0].price if levels else implied
        return max(levels[0].price, implied) if side is Side.BUY else min(levels[0].price, implied)

    @property
    def top(self) -> tuple[int | None, int | None]:
        return self.best(Side.BUY), self.best(Side.SELL)

    @property
    def middle(self) -> int | None:
        """Halfway between the best prices, or else the last trade. None unless the book is usable."""
        if self.why_unusable:
            return None
        bid, ask = self.top
        return self.last if bid is None or ask is None else (bid + ask) // 2


NO_BOOK = Book(why_stale="No feed has sent it.")


class Trade(NamedTuple):
    """A trade on the book, by anyone."""

    price: int
    quantity: int


class Ending(Enum):
    """How a child ended."""

    FILLED = auto()
    UNFILLED = auto()
    """An IOC left some."""
    EMPTIED = auto()
    """A modify made it smaller, and crossed fills that left it nothing to work."""
    DISCONNECTED = auto()
    """The exchange cancelled it on disconnect."""
    NOT_SENT = auto()
    """It never became live, for a cause that passes: its port was down, or at a rate limit."""
    UNKNOWN = auto()
    """It is not live, and may have filled unseen."""
    STOPPED = auto()
    """Anything else: it was cancelled, denied, rejected or expired."""


@dataclass(frozen=True, slots=True)
class Child:
    """A child order, with the terms that the exchange last accepted."""

    id: int
    role: str
    symbol: str
    side: Side
    quantity: int
    """The total, fills included."""
    price: int
    stop_price: int | None = None
    is_immediate: bool = False
    filled: int = 0
    live: int = 0
    """The most that it could still fill, whatever becomes of what is unanswered."""
    is_acknowledged: bool = False
    is_modifying: bool = False
    is_cancelling: bool = False
    is_triggered: bool = False
    is_in_doubt: bool = False
    """The desk cannot tell whether it rests: it is unknown, or its port is down and cancels on disconnect."""
    ending: Ending | None = None
    modify_not_sent: bool = False
    """Its last modify failed as NOT_SENT describes."""
    reason: str = ""

    @property
    def is_settled(self) -> bool:
        """It rests, and nothing about it is unanswered."""
        return self.is_acknowledged and not (self.ending or self.is_modifying or self.is_cancelling or self.is_in_doubt)


class Fills(NamedTuple):
    """The fills of one or more roles."""

    traded: int = 0
    """As reported. A bust does not lower it, so what is still to be sent is counted from it."""
    net: int = 0
    """Net of busts and corrections."""
    value: int = 0
    """The sum of price times quantity over those that stand."""

    @property
    def average_price(self) -> int | None:
        return (2 * self.value + self.net) // (2 * self.net) if self.net else None


@dataclass(slots=True)
class View:
    """The input of one step."""

    now: float
    """Seconds since 1970."""
    contracts: Mapping[str, Contract]
    children: Sequence[Child] = ()
    """The open ones, and those that have ended since the last step, oldest first."""
    fills: Mapping[str, Fills] = field(default_factory=dict)
    """By role, over every child that the parent has had."""
    books: Mapping[str, Book] = field(default_factory=dict)
    ticks: Mapping[str, Sequence[Book]] = field(default_factory=dict)
    """Each book since the last step, oldest first."""
    trades: Mapping[str, Sequence[Trade]] = field(default_factory=dict)
    """Each trade since the last step, but for those that came while the book was stale."""
    why_not_ready: str = ""
    """A sentence while a port that it needs is down or replaying. Only cancels are sent then."""
    room: int = 0
    """For protection: the position that its exits would close, less what older parents cover. It may be negative."""
    positions: Mapping[str, int] = field(default_factory=dict)
    """For a kind that `follows_position`: the account's in each of its futures, net of pending TAS and older rolls."""
    cancelled_by_hand: Sequence[str] = ()
    """The roles of the children that someone has cancelled since the last step."""
    cancels_from: float = 0
    """Until then, a parent that has been stopped leaves its children to whatever stopped it."""
    restarted: bool = False
    """It is this runner's first step of an algo from before it began."""
