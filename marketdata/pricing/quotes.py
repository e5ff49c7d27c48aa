"""Which books are good enough to value an option by."""

from typing import NamedTuple

from cfedesk.protocols.values import parse_price
from marketdata.snapshots import Market

_ALWAYS_NARROW = parse_price("0.50")


class BidAsk(NamedTuple):
    """A two-sided market."""

    bid: int
    ask: int

    @property
    def midpoint(self) -> int:
        return (self.bid + self.ask) // 2

    @property
    def width(self) -> int:
        return self.ask - self.bid

    @property
    def is_narrow(self) -> bool:
        """Whether its midpoint means anything: it is no wider than 0.50, or than half its dearer side."""
        return self.width <= max(_ALWAYS_NARROW, abs(self.ask) // 2, abs(self.bid) // 2)


def is_live(market: Market) -> bool:
    return not (market.stale or market.replay) and market.is_trading


def usable_quote(market: Market) -> BidAsk | None:
    """A series' live market, unless it is too wide. No bid counts as zero."""
    if not (is_live(market) and market.asks):
        return None
    quote = BidAsk(market.bids[0].price if market.bids else 0, market.asks[0].price)
    return quote if quote.is_narrow else None


def two_sided(market: Market) -> BidAsk | None:
    is_quoted = is_live(market) and market.bids and market.asks
    return BidAsk(market.bids[0].price, market.asks[0].price) if is_quoted else None


def why_unusable(market: Market) -> str:
    if market.stale or market.replay:
        return market.why_stale or "Its book is a replay."
    if not market.is_trading:
        return "It is not trading now."
    return "Its market is too wide." if market.asks else "It has no offer."
