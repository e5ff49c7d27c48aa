"""The price checks of options strategies whose shape bounds their worth."""

from itertools import pairwise
from typing import NamedTuple

from cfedesk.protocols.values import format_price
from cfedesk.simulator.matching.instruments import CENT, Instrument
from cfedesk.simulator.matching.orders import PriceRefusal

_LEAST_BUFFER, _MOST_BUFFER = 3 * CENT, 50 * CENT


class _Leg(NamedTuple):
    is_call: bool
    reach: int
    """The strike of a call, and minus that of a put: of two options, the one that must reach less is worth more."""
    day: int
    ratio: int


class _Shape(NamedTuple):
    name: str
    sign: int
    """1 if its buyer holds what cannot be worth less than nothing, and -1 if its seller does."""
    most: int | None = None


def check_strategy_price(price: int, instrument: Instrument) -> None:
    if not instrument.legs or (shape := _shape(instrument)) is None:
        return
    if price * shape.sign < 0:
        raise PriceRefusal(f"The price of this {shape.name} cannot be {'below' if shape.sign > 0 else 'above'} zero")
    if shape.most is not None:
        limit = shape.most + min(max(shape.most // 100, _LEAST_BUFFER), _MOST_BUFFER)
        if price * shape.sign > limit:
            raise PriceRefusal(f"The price of this {shape.name} cannot be beyond {format_price(limit * shape.sign)}")


def _shape(instrument: Instrument) -> _Shape | None:
    legs = sorted(
        _Leg(each.is_call, each.strike * (1 if each.is_call else -1), leg.instrument.expiration.toordinal(), leg.ratio)
        for leg in instrument.legs
        if (each := leg.instrument.series)
    )
    if not legs or abs(sign := legs[0].ratio) != 1:
        return None
    ratios, widths = [leg.ratio * sign for leg in legs], [far.reach - near.reach for near, far in pairwise(legs)]
    of_one_kind, of_one_day = legs[0].is_call == legs[-1].is_call, len({leg.day for leg in legs}) == 1
    if ratios == [1, -1] and of_one_kind:
        if of_one_day:
            return _Shape("vertical", sign, widths[0])
        if not widths[0]:
            return _Shape("calendar", -sign)
        return _Shape("diagonal", sign) if legs[0].day > legs[1].day else None
    if ratios == [1, -2, 1] and of_one_kind and of_one_day and widths[0] == widths[1]:
        return _Shape("butterfly", sign, widths[0])
    mirrored = [(leg.is_call, leg.reach) for leg in legs] == [(not leg.is_call, -leg.reach) for leg in reversed(legs)]
    return _Shape("box", sign, widths[0]) if ratios == [1, -1, 1, -1] and of_one_day and mirrored else None
