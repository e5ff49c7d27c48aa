"""Implied prices: the market in a spread that its legs' books make."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cfedesk.protocols.pitch.book import Level
from marketdata.instruments.models import Instrument
from marketdata.snapshots.schemas import Market


@dataclass(frozen=True, slots=True)
class ImpliedPrice:
    """An implied price and its quantity."""

    price: int
    quantity: int


@dataclass(frozen=True, slots=True)
class Implied:
    """A spread's implied bid and ask."""

    bid: ImpliedPrice | None
    ask: ImpliedPrice | None
    why_stale: str

    @property
    def stale(self) -> bool:
        return bool(self.why_stale)


def leg_symbols(instrument: Instrument) -> list[str]:
    return [leg["symbol"] for leg in instrument.legs]


def implied_market(spread: Instrument, markets: Mapping[str, Market]) -> Implied:
    """What selling or buying the spread leg by leg would fetch. `markets` has every leg."""
    legs = [(markets[leg["symbol"]], leg["ratio"]) for leg in spread.legs if leg["ratio"]]
    return Implied(
        bid=_combined([(market.bids if ratio > 0 else market.asks, ratio) for market, ratio in legs]),
        ask=_combined([(market.asks if ratio > 0 else market.bids, ratio) for market, ratio in legs]),
        why_stale=next((market.why_stale for market, _ in legs if market.stale), ""),
    )


def _combined(sides: list[tuple[Sequence[Level], int]]) -> ImpliedPrice | None:
    price, quantities = 0, []
    for levels, ratio in sides:
        cost = _cost(levels, abs(ratio))
        if cost is None:
            return None
        price += cost if ratio > 0 else -cost
        quantities.append(max(levels[0].quantity // abs(ratio), 1))
    return ImpliedPrice(price, min(quantities)) if quantities else None


def _cost(levels: Sequence[Level], contracts: int) -> int | None:
    """Return the cost of taking some contracts from a side of a book.

    A leg with a ratio above one may have to reach past the best price for even one spread.
    """
    cost = 0
    for level in levels:
        taken = min(contracts, level.quantity)
        cost, contracts = cost + taken * level.price, contracts - taken
        if not contracts:
            return cost
    return None
