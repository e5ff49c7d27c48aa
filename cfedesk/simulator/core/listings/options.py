"""The options on futures that are listed on a trade date, and the strategies made of them."""

import math
from collections.abc import Sequence
from datetime import date
from itertools import product

from cfedesk.protocols.calendar import MONTH_CODES
from cfedesk.protocols.values import PRICE_SCALE, format_price
from cfedesk.simulator.core.listings.contracts import CALENDAR, base62, listed_on, name_of_legs
from cfedesk.simulator.core.listings.products import UX, VX
from cfedesk.simulator.matching.instruments import CENT, Instrument, Leg, Series

_STRIKES, _EXPIRIES = (16, 18, 20, 22, 24), 2
_CHAIN_STRIKES, _CHAIN_EXPIRIES = (*range(13, 27), 28, 30, 35, 40), 3


def options_on(day: date, *, whole_chain: bool = False) -> list[Instrument]:
    """Calls and puts on the nearest VX monthlies. Each expires on the business day before its future.

    The few that serve a desk with no feed come first.
    """
    monthlies = (each for each in listed_on(day) if each.product is VX and each.settles and not each.is_weekly)
    futures = [each for each in monthlies if CALENDAR.previous_business_day(each.expiration) >= day]
    terms = list(product(futures[:_EXPIRIES], (True, False), _STRIKES))
    if whole_chain:
        terms += product(futures[:_CHAIN_EXPIRIES], (True, False), _CHAIN_STRIKES)
    return [_option(Series(future, strike * PRICE_SCALE, is_call)) for future, is_call, strike in dict.fromkeys(terms)]


def _option(series: Series) -> Instrument:
    expiry = CALENDAR.previous_business_day(series.future.expiration)
    root = f"{UX.code}{(expiry.day + 6) // 7}{'ABCDE'[expiry.weekday()]}"
    month = f"{MONTH_CODES[expiry.month - 1]}{expiry.year % 10}"
    name = f"{root}/{month} {'C' if series.is_call else 'P'}{series.strike // CENT}"
    number = ((expiry.year % 100 * 12 + expiry.month) * 1_000 + series.strike // PRICE_SCALE) * 2 + series.is_call
    return Instrument("2" + base62(number, 5), name, root, UX, expiry, series=series)


def series_terms(option: Instrument) -> dict[str, str]:
    """A series' terms, in the words of the desk's configuration."""
    assert option.series
    return {
        "root": option.report_symbol,
        "strike": format_price(option.series.strike),
        "put_call": "call" if option.series.is_call else "put",
        "underlying": option.series.future.name,
        "description": option.description,
    }


def in_order(legs: Sequence[Leg]) -> list[Leg]:
    """Return legs in the exchange's order.

    Calls go before puts, then by expiry, with calls' strikes rising and puts' falling.
    """

    def place(leg: Leg) -> tuple[bool, date, int]:
        series = leg.instrument.series
        assert series
        return not series.is_call, leg.instrument.expiration, series.strike if series.is_call else -series.strike

    return sorted(legs, key=place)


def strategy(legs: Sequence[Leg], number: int) -> Instrument:
    """The complex instrument of these legs, with its ratios reduced and its legs put in order."""
    divisor = math.gcd(*(leg.ratio for leg in legs))
    revised = tuple(Leg(leg.instrument, leg.ratio // divisor) for leg in in_order(legs))
    expiry = min(leg.instrument.expiration for leg in legs)
    return Instrument("3" + base62(number, 5), name_of_legs(revised), UX.code, UX, expiry, revised)
