"""A chart of lines over a price axis, for templates/options/lines.html. Places are percentages of the plot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from desk.web.panels.scale import Scale

Points = Sequence[tuple[int, int]]


@dataclass(frozen=True)
class LineChart:
    """Lines by their CSS class, with the labels of both axes and a marker at the forward."""

    lines: dict[str, list[tuple[float, float]]]
    levels: list[tuple[int, float]]
    ticks: list[tuple[int, float]]
    forward: float | None

    @classmethod
    def of(cls, lines: Mapping[str, Points], forward: int | None) -> "LineChart | None":
        every = [point for points in lines.values() for point in points]
        prices = [x for x, _ in every]
        if len(set(prices)) < 2:
            return None
        levels = {y for _, y in every}
        if len(levels) == 1:  # A flat line, as one entered volatility gives, goes across the middle.
            levels = {y + margin for y in levels for margin in (-y // 10, y // 10)}
        lowest, highest, heights = min(prices), max(prices), Scale.around(levels, 2, 100)

        def across(price: int) -> float:
            return round(100 * (price - lowest) / (highest - lowest), 2)

        return cls(
            {name: [(across(x), heights.y(y)) for x, y in points] for name, points in lines.items() if points},
            heights.lines,
            [(each, across(each)) for each in Scale.around(prices, 0, 100).prices if lowest <= each <= highest],
            across(forward) if forward is not None and lowest <= forward <= highest else None,
        )
