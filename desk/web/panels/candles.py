"""A day's bars and fills as the coordinates of an SVG chart."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

from cfedesk.protocols.pitch.statistics import Bar
from desk.web.panels.scale import Scale

_MINUTES_IN_A_CANDLE = (1, 2, 5, 10, 15, 30, 60)
_MOST_CANDLES = 72
_FEWEST_PLACES = 18
_MOST_TIMES = 6
_PRICE_TOP, _PRICE_FOOT, _VOLUME_HEIGHT, _LABEL_HEIGHT = 3, 80, 15, 6


class OwnFill(NamedTuple):
    """One of the user's fills, to be marked on a chart."""

    at: datetime
    side: str
    price: int
    quantity: int


@dataclass(frozen=True)
class Candle:
    """One bar and its SVG paths."""

    start: datetime
    bar: Bar
    x: float
    path: str
    """Empty where there was volume and no price."""
    volume_path: str
    falling: bool


@dataclass(frozen=True)
class Mark:
    """One candle's fills on one side at one price."""

    fill: OwnFill
    x: float
    y: float


@dataclass(frozen=True)
class Chart:
    """The candles, fill marks and scale of one chart."""

    minutes: int
    """In each candle."""
    scale: Scale
    candles: list[Candle]
    marks: list[Mark]

    @property
    def timed(self) -> list[Candle]:
        return self.candles[:: -(max(len(self.candles), _FEWEST_PLACES) // _MOST_TIMES + 1)]

    @property
    def price_labels(self) -> list[tuple[int, float]]:
        """The price axis's labels, without one that the last price would half cover."""
        last = self.last
        return [(price, y) for price, y in self.scale.lines if last is None or abs(y - last[1]) > _LABEL_HEIGHT]

    @property
    def last(self) -> tuple[int, float] | None:
        closes = (candle.bar.close for candle in reversed(self.candles))
        return next(((close, self.scale.y(close)) for close in closes if close is not None), None)


def draw_candles(bars: Mapping[datetime, Bar], fills: Sequence[OwnFill] = ()) -> Chart | None:
    """Lay out a day's candles and fills.

    Oldest first, side by side: minutes with no trade take no room. A longer day gets longer candles.
    """
    prices = [price for bar in bars.values() for price in (bar.high, bar.low) if price is not None]
    if not (prices := prices + [fill.price for fill in fills]):
        return None
    scale = Scale.around(prices, _PRICE_TOP, _PRICE_FOOT)
    minutes = _candle_length([*bars, *(fill.at for fill in fills)])
    traded: Counter[tuple[datetime, str, int]] = Counter()
    for fill in fills:
        traded[_start(fill.at, minutes), fill.side, fill.price] += fill.quantity
    # A fill has its place even where the feed missed the trade.
    merged = defaultdict(Bar, {start: Bar() for start, _, _ in traded})
    for moment in sorted(bars):
        merged[_start(moment, minutes)].extend(bars[moment])

    step, most = 100 / max(len(merged), _FEWEST_PLACES), max(bar.volume for bar in merged.values()) or 1
    places = {start: round(100 - (back + 0.5) * step, 2) for back, start in enumerate(sorted(merged, reverse=True))}
    candles = [_candle(start, merged[start], places[start], step * 0.6, scale, most) for start in sorted(merged)]
    marks = [
        Mark(OwnFill(start, side, price, quantity), places[start], scale.y(price))
        for (start, side, price), quantity in sorted(traded.items())
    ]
    return Chart(minutes, scale, candles, marks)


def _candle_length(moments: Iterable[datetime]) -> int:
    used = {int(moment.timestamp()) // 60 for moment in moments}
    fitting = (each for each in _MINUTES_IN_A_CANDLE if len({minute // each for minute in used}) <= _MOST_CANDLES)
    return next(fitting, _MINUTES_IN_A_CANDLE[-1])


def _start(moment: datetime, minutes: int) -> datetime:
    return datetime.fromtimestamp(moment.timestamp() // (60 * minutes) * 60 * minutes, UTC)


def _candle(start: datetime, bar: Bar, x: float, width: float, scale: Scale, most_volume: int) -> Candle:
    def box(top: float, foot: float) -> str:
        return f"M{x - width / 2:.2f} {top:.2f}h{width:.2f}V{foot}h{-width:.2f}z"

    volume = box(100 - bar.volume * _VOLUME_HEIGHT / most_volume, 100)
    if bar.open is None or bar.high is None or bar.low is None or bar.close is None:
        return Candle(start, bar, x, "", volume, falling=False)
    top, foot = sorted((scale.y(bar.open), scale.y(bar.close)))
    wicks = f"M{x} {scale.y(bar.high)}V{top}M{x} {foot}V{scale.y(bar.low)}"
    return Candle(start, bar, x, wicks + box(top, foot), volume, falling=bar.close < bar.open)
