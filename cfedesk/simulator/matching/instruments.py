"""Products, and the outrights, options and spreads that are listed in them."""

import math
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from functools import cached_property

from cfedesk.protocols.values import PRICE_SCALE
from cfedesk.simulator.matching.orders import Side

CENT = PRICE_SCALE // 100
"""The tick of every spread, and of the prices that its legs are given."""


class Status(StrEnum):
    """A product's trading status."""

    QUEUING = "queuing"
    TRADING = "trading"
    HALTED = "halted"
    CLOSED = "closed"


class ProductKind(StrEnum):
    """How a product trades and clears."""

    FUTURE = "future"
    TAS = "tas"
    VARIANCE = "variance"
    OPTION = "option"


@dataclass(frozen=True)
class Product:
    """A product's contract specification."""

    code: str
    unit: int
    contract_size: int
    tick: int
    kind: ProductKind = ProductKind.FUTURE
    lowest_price: int = CENT
    highest_price: int = 100_000 * PRICE_SCALE - CENT
    takes_market_orders: bool = False
    price_band_percent: int | None = 10
    """How far through the far side of the book a limit order may be priced."""
    is_test: bool = False

    @cached_property
    def is_option(self) -> bool:
        return self.kind is ProductKind.OPTION


@dataclass(frozen=True)
class Series:
    """An option's underlying future, strike, and put or call."""

    future: "Instrument"
    strike: int
    is_call: bool


@dataclass(frozen=True)
class Leg:
    """One leg of a spread, with its signed ratio."""

    instrument: "Instrument"
    ratio: int
    """Negative for a leg that the spread's buyer sells."""

    def side_for(self, spread_side: Side) -> Side:
        return spread_side if self.ratio > 0 else spread_side.opposite


@dataclass(frozen=True)
class Instrument:
    """Anything that has a book: an outright, an option or a spread."""

    symbol: str
    name: str
    report_symbol: str
    product: Product
    expiration: date
    legs: tuple[Leg, ...] = ()
    series: Series | None = None

    @cached_property
    def is_option(self) -> bool:
        """Whether it is a series, or a strategy of several."""
        return self.product.is_option

    @property
    def description(self) -> str:
        """The SecurityDesc of a series."""
        return self.name if self.series else ""

    @cached_property
    def tick(self) -> int:
        return CENT if self.legs else self.product.tick

    @property
    def is_weekly(self) -> bool:
        return self.report_symbol != self.product.code and not self.is_option

    @property
    def settles(self) -> bool:
        """Whether it has a settlement price and open interest of its own."""
        return not self.legs and self.product.kind in (ProductKind.FUTURE, ProductKind.VARIANCE)

    @cached_property
    def price_range(self) -> tuple[int, int]:
        """The lowest and highest prices. A spread's are those that its legs' allow."""
        ends = self.product.lowest_price, self.product.highest_price
        parts = [sorted(ratio * end for end in ends) for ratio in [leg.ratio for leg in self.legs] or [1]]
        return sum(low for low, _ in parts), sum(high for _, high in parts)

    @cached_property
    def largest_ratio(self) -> int:
        return max((abs(leg.ratio) for leg in self.legs), default=1)


def leg_prices(spread: Instrument, price: int, references: list[int]) -> list[int]:
    """Prices for the legs, near their references and within their range, that add up to the spread's price."""
    lowest, highest = spread.product.lowest_price, spread.product.highest_price
    ratios = [leg.ratio for leg in spread.legs]
    prices = [min(max(reference // CENT * CENT, lowest), highest) for reference in references]
    single = [index for index in reversed(range(len(ratios))) if abs(ratios[index]) == 1]
    multiple = [index for index in range(len(ratios)) if index not in single]
    # A leg of several lots moves only if the single ones run out of room, and they then take back its overshoot.
    for index in single + multiple + single:
        missing = price - sum(ratio * each for ratio, each in zip(ratios, prices, strict=True))
        cents = -(-abs(missing) // (abs(ratios[index]) * CENT))
        direction = 1 if missing * ratios[index] > 0 else -1
        prices[index] = min(max(prices[index] + direction * cents * CENT, lowest), highest)
    return _made_exact(ratios, prices, price)


def _made_exact(ratios: list[int], prices: list[int], price: int) -> list[int]:
    """Ratios like 2:3 can leave a remainder. It is shared out in ten-thousandths, most of it to the dearest leg."""
    order = sorted(range(len(ratios)), key=prices.__getitem__)
    for place, index in enumerate(order):
        missing = price - sum(ratio * each for ratio, each in zip(ratios, prices, strict=True))
        if not (others := math.gcd(*(ratios[each] for each in order[place + 1 :]))):
            prices[index] += missing // ratios[index]
        else:
            shared = math.gcd(others, ratios[index])
            prices[index] += missing // shared * pow(ratios[index] // shared, -1, others // shared) % (others // shared)
    return prices
