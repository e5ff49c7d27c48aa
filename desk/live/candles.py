"""One-minute bars as the coordinates of an SVG chart."""

from dataclasses import dataclass

from marketdata.models import MinuteBar

_PLOT_WIDTH, _TOP, _PRICE_HEIGHT, _VOLUME_FOOT, _VOLUME_HEIGHT = 720, 12, 160, 222, 40
_WIDEST_STEP = 16
_BETWEEN_TIMES = 90
_MOST_PRICE_LINES = 5
_LEAST_LINE_STEP = 100


@dataclass(frozen=True)
class Candle:
    bar: MinuteBar
    x: int
    volume_top: int
    path: str
    """Empty for a minute with volume and no price."""
    falling: bool


@dataclass(frozen=True)
class Chart:
    candles: list[Candle]
    thickness: int
    price_lines: list[tuple[int, int]]
    """Each price with its height."""
    timed: list[Candle]


def draw_candles(bars: list[MinuteBar]) -> Chart | None:
    """Oldest first, side by side: minutes with no trade take no room."""
    prices = [price for bar in bars for price in (bar.high, bar.low) if price is not None]
    if not prices:
        return None
    lines = _price_lines(min(prices), max(prices))
    step, most = min(_PLOT_WIDTH // len(bars), _WIDEST_STEP), max(bar.volume for bar in bars) or 1
    half = max(step // 3, 1)

    def height(price: int) -> int:
        return _TOP + round((lines[-1] - price) * _PRICE_HEIGHT / (lines[-1] - lines[0]))

    candles = []
    for place, bar in enumerate(bars):
        x, path, falling = _PLOT_WIDTH - (len(bars) - place) * step + step // 2, "", False
        if bar.open is not None and bar.high is not None and bar.low is not None and bar.close is not None:
            top, foot = sorted((height(bar.open), height(bar.close)))
            wicks = f"M{x} {height(bar.high)}V{top}M{x} {foot}V{height(bar.low)}"
            path, falling = f"{wicks}M{x - half} {top}h{2 * half}V{foot}h{-2 * half}z", bar.close < bar.open
        candles.append(Candle(bar, x, _VOLUME_FOOT - max(bar.volume * _VOLUME_HEIGHT // most, 1), path, falling))
    timed = [candle for candle in candles[:: -(_BETWEEN_TIMES // step)] if candle.x > _BETWEEN_TIMES // 3]
    return Chart(candles, 2 * half, [(price, height(price)) for price in lines], timed)


def _price_lines(lowest: int, highest: int) -> list[int]:
    """Round prices, at least two, that take in the range."""
    steps = (_LEAST_LINE_STEP * first * 10**power for power in range(20) for first in (1, 2, 5))
    step = next(step for step in steps if (highest - lowest) // step < _MOST_PRICE_LINES)
    first = lowest // step * step
    return list(range(first, max(highest + step, first + step + 1), step))
