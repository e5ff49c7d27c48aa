"""A chart's price axis. Places are percentages of the plot, so a chart fits any pane and its text keeps its size."""

from collections.abc import Collection
from dataclasses import dataclass

_MOST_STEPS = 5
_LEAST_STEP = 100


@dataclass(frozen=True)
class Scale:
    """Maps prices to heights on a chart."""

    prices: range
    """Round ones, at least two."""
    top: float
    foot: float

    @classmethod
    def around(cls, prices: Collection[int], top: float, foot: float) -> "Scale":
        lowest, highest = min(prices), max(prices)
        steps = (_LEAST_STEP * first * 10**power for power in range(20) for first in (1, 2, 5))
        step = next(step for step in steps if (highest - lowest) // step < _MOST_STEPS)
        first = lowest // step * step
        return cls(range(first, max(highest + step, first + step + 1), step), top, foot)

    def y(self, price: int) -> float:
        share = (self.prices[-1] - price) / (self.prices[-1] - self.prices[0])
        return round(self.top + share * (self.foot - self.top), 2)

    @property
    def lines(self) -> list[tuple[int, float]]:
        return [(price, self.y(price)) for price in self.prices]
