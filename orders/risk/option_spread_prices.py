"""CFE's price checks on the spreads of options whose worth has known bounds."""

from dataclasses import dataclass
from itertools import pairwise

from cfedesk.protocols.values import format_price, parse_price
from marketdata.instruments.options import Legs
from marketdata.instruments.products import PENNY
from marketdata.instruments.series import CALL, PUT, Series

_LEAST_BUFFER, _MOST_BUFFER = parse_price("0.03"), parse_price("0.50")
_BUFFER_PERCENT = 1

_Leg = tuple[Series, int]


@dataclass(frozen=True)
class SpreadPriceBounds:
    """The lowest and highest prices that CFE allows an option spread of a known shape."""

    shape: str
    lowest: int | None
    highest: int | None

    def allows(self, price: int) -> bool:
        return (self.lowest is None or price >= self.lowest) and (self.highest is None or price <= self.highest)

    @property
    def in_words(self) -> str:
        lowest, highest = (None if end is None else format_price(end) for end in (self.lowest, self.highest))
        if lowest and highest:
            return f"from {lowest} to {highest}"
        return f"at {lowest} or more" if lowest else f"at {highest} or less"


def bounds_of(legs: Legs) -> SpreadPriceBounds | None:
    """Return the price bounds of a vertical, calendar, diagonal, butterfly or box, whichever way round, or None."""
    known = [(series, ratio) for leg, ratio in legs if (series := leg.series)]
    if len(known) != len(legs):
        return None
    known.sort(key=lambda leg: (leg[0].strike, leg[0].put_call, leg[0].expiration))
    for sign in (1, -1):
        turned = [(series, sign * ratio) for series, ratio in known]
        if debit := _pair(turned) or _butterfly(turned) or _box(turned):
            shape, most = debit[0], None if debit[1] is None else _with_buffer(debit[1])
            return (
                SpreadPriceBounds(shape, 0, most)
                if sign > 0
                else SpreadPriceBounds(shape, None if most is None else -most, 0)
            )
    return None


def _with_buffer(worth: int) -> int:
    most = worth + min(max(worth * _BUFFER_PERCENT // 100, _LEAST_BUFFER), _MOST_BUFFER)
    return most // PENNY * PENNY


# Each of these knows its shape only the way round that costs money, and gives the most that it can be worth.


def _pair(legs: list[_Leg]) -> tuple[str, int | None] | None:
    if sorted(ratio for _, ratio in legs) != [-1, 1]:
        return None
    (sold, _), (bought, _) = sorted(legs, key=lambda leg: leg[1])
    advantage = (sold.strike - bought.strike) * (1 if bought.put_call == CALL else -1)
    if bought.put_call != sold.put_call or advantage < 0 or bought.expiration < sold.expiration:
        return None
    if bought.expiration == sold.expiration:
        return ("vertical", advantage) if advantage else None
    return "diagonal" if advantage else "calendar", None


def _butterfly(legs: list[_Leg]) -> tuple[str, int] | None:
    wings = {high.strike - low.strike for (low, _), (high, _) in pairwise(legs)}
    alike = len({(series.expiration, series.put_call) for series, _ in legs}) == 1
    return (
        ("butterfly", wings.pop()) if alike and [ratio for _, ratio in legs] == [1, -2, 1] and len(wings) == 1 else None
    )


def _box(legs: list[_Leg]) -> tuple[str, int] | None:
    if [(series.put_call, ratio) for series, ratio in legs] != [(CALL, 1), (PUT, -1), (CALL, -1), (PUT, 1)]:
        return None
    low, also_low, high, also_high = (series.strike for series, _ in legs)
    is_square = (low, high) == (also_low, also_high) and len({series.expiration for series, _ in legs}) == 1
    return ("box", high - low) if is_square else None
