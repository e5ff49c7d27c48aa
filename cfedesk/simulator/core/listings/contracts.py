"""The contracts and spreads listed on a trade date."""

import dataclasses
import string
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import lru_cache
from itertools import combinations, count, islice, pairwise

from dateutil.relativedelta import WE, relativedelta

from cfedesk.protocols.calendar import MONTH_CODES, Calendar
from cfedesk.simulator.core.listings.products import CLEARS_INTO, IBHY, PRODUCTS, VA, VAO, VX, VXM, VXMT, VXT, ZVXT
from cfedesk.simulator.errors import ExchangeError
from cfedesk.simulator.matching.instruments import Instrument, Leg, Product, ProductKind

CALENDAR = Calendar()

_BASE62 = string.digits + string.ascii_uppercase + string.ascii_lowercase
_FIRST_DAY = date(2000, 1, 1)
_CALENDAR_SPREAD, _BUTTERFLY, _CONDOR = (-1, 1), (1, -2, 1), (1, -1, -1, 1)
SPREAD_SHAPES = (
    _CALENDAR_SPREAD,
    (1, 1),
    (-1, 2),
    (-2, 1),
    (1, 1, 1),
    _BUTTERFLY,
    (1, 1, 1, 1),
    (1, -1, 1, -1),
    _CONDOR,
)


@lru_cache(maxsize=8)
def listed_on(day: date) -> tuple[Instrument, ...]:
    """Futures first, then spreads. Whatever is listed stays listed until it expires."""
    vx = _monthlies(VX, CALENDAR.vx_expiry, day, 8)
    vxm = _monthlies(VXM, CALENDAR.vx_expiry, day, 4)
    vxt = _monthlies(VXT, CALENDAR.vx_expiry, day, 3)
    vxmt = _monthlies(VXMT, CALENDAR.vx_expiry, day, 2)
    neighbours = (*pairwise(vxm), *pairwise(vxt), *pairwise(vxmt))
    return (
        *vx,
        *_weeklies(day, 2),
        *vxm,
        *vxt,
        *vxmt,
        *_monthlies(ZVXT, CALENDAR.vx_expiry, day, 2),
        *_monthlies(IBHY, _first_business_day, day, 3),
        *_monthlies(VA, CALENDAR.va_expiry, day, 3),
        *_monthlies(VAO, CALENDAR.va_expiry, day, 3),
        *(_spread(pair, _CALENDAR_SPREAD) for pair in (*combinations(vx, 2), *neighbours)),
        _spread(vx[:3], _BUTTERFLY),
        _spread(vx[:4], _CONDOR),
    )


def requested_spread(legs: Sequence[Leg], number: int) -> Instrument:
    """A spread that is listed on request. `number` makes its symbol, apart from those of the standing listings."""
    legs = sorted(legs, key=lambda leg: leg.instrument.expiration)
    futures, ratios = [leg.instrument for leg in legs], tuple(leg.ratio for leg in legs)
    if any(future.legs or future.is_option or future.product != futures[0].product for future in futures) or len(
        set(futures)
    ) < len(legs):
        raise ExchangeError("the legs of a spread are different futures of one product")
    if ratios not in SPREAD_SHAPES:
        shapes = ", ".join(":".join(map(str, shape)) for shape in SPREAD_SHAPES)
        raise ExchangeError(f"from the nearest leg out, a spread's ratios are one of {shapes}")
    return dataclasses.replace(_spread(futures, ratios), symbol="1" + base62(number, 5))


def clears_into(instrument: Instrument) -> Instrument:
    """The future of the same expiry. Of spreads, only a TAS calendar is sure to have a listed counterpart."""
    product = CLEARS_INTO.get(instrument.product)
    if product and not instrument.legs:
        return _future(product, product.code, instrument.expiration)
    if instrument.product.kind is ProductKind.TAS and tuple(leg.ratio for leg in instrument.legs) == _CALENDAR_SPREAD:
        return _spread([clears_into(leg.instrument) for leg in instrument.legs], _CALENDAR_SPREAD)
    return instrument


def _first_business_day(year: int, month: int) -> date:
    return CALENDAR.next_business_day(date(year, month, 1) - timedelta(days=1))


def _monthlies(product: Product, expiry: Callable[[int, int], date], day: date, how_many: int) -> list[Instrument]:
    months = (day + relativedelta(months=ahead) for ahead in count())
    expiries = (expiry(month.year, month.month) for month in months)
    return [_future(product, product.code, each) for each in islice((e for e in expiries if e >= day), how_many)]


def _weeklies(day: date, how_many: int) -> list[Instrument]:
    weeklies: list[Instrument] = []
    wednesday = day + relativedelta(weekday=WE)
    while len(weeklies) < how_many:
        expiry = wednesday if CALENDAR.is_business_day(wednesday) else CALENDAR.previous_business_day(wednesday)
        monthly = CALENDAR.vx_expiry(wednesday.year, wednesday.month)
        if expiry >= day and abs((wednesday - monthly).days) > 3:
            week = (wednesday.timetuple().tm_yday + 6) // 7
            weeklies.append(_future(VX, f"VX{week:02d}", expiry))
        wednesday += timedelta(weeks=1)
    return weeklies


def _future(product: Product, report_symbol: str, expiry: date) -> Instrument:
    name = f"{report_symbol}/{MONTH_CODES[expiry.month - 1]}{expiry.year % 10}"
    return Instrument(_feed_symbol(product, [expiry]), name, report_symbol, product, expiry)


def _spread(futures: Sequence[Instrument], ratios: Sequence[int]) -> Instrument:
    legs = tuple(Leg(future, ratio) for future, ratio in zip(futures, ratios, strict=True))
    product, expiries = futures[0].product, [future.expiration for future in futures]
    return Instrument(_feed_symbol(product, expiries), name_of_legs(legs), product.code, product, expiries[0], legs)


def name_of_legs(legs: Sequence[Leg]) -> str:
    return " ".join({1: "+", -1: "-"}.get(leg.ratio, f"{leg.ratio:+d}*") + leg.instrument.name for leg in legs)


def _feed_symbol(product: Product, expiries: Sequence[date]) -> str:
    """Made from what the instrument is, so that it is the same at every start and never serves another."""
    span = relativedelta(expiries[-1].replace(day=1), expiries[0].replace(day=1)).months
    number = (((expiries[0] - _FIRST_DAY).days * 32 + list(PRODUCTS).index(product.code)) * 4 + len(expiries) - 1) * 12
    return base62(number + span, 6)


def base62(number: int, places: int) -> str:
    return "".join(_BASE62[number // 62**place % 62] for place in reversed(range(places)))
