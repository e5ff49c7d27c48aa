"""What each contract is worth in a calm market. The figures are invented, in the shape of the real ones."""

import math
from datetime import date
from statistics import NormalDist

from cfedesk.protocols.values import PRICE_SCALE
from cfedesk.simulator.core.listings.products import IBHY, VA, VAO, VX, VXM
from cfedesk.simulator.matching.instruments import Instrument, ProductKind, Series

_VOLATILITY_OF_VOLATILITY = 0.8
_LEAST_OPTION_VALUE = 0.15 * PRICE_SCALE
_NORMAL = NormalDist()


def fair_value(instrument: Instrument, day: date, stress: float = 0.0) -> float:
    """Return an instrument's value on a day.

    `stress` is the one factor that moves everything: at 0.1, volatility that expires now is a tenth dearer.
    """
    if instrument.legs:
        return sum(leg.ratio * fair_value(leg.instrument, day, stress) for leg in instrument.legs)
    if instrument.product.kind is ProductKind.TAS:
        return 0.0
    days = (instrument.expiration - day).days
    if series := instrument.series:
        return option_value(series, fair_value(series.future, day, stress), _VOLATILITY_OF_VOLATILITY, days)
    if instrument.product is IBHY:
        return (178 + days / 60) * (1 - stress / 25) * PRICE_SCALE
    volatility = (21.8 - 5.2 * math.exp(-days / 95)) * math.exp(stress / (1 + days / 120))
    return (volatility - 0.9 if instrument.product in (VA, VAO) else volatility) * PRICE_SCALE


def option_value(series: Series, underlying: float, volatility: float, days: int) -> float:
    deviation = underlying * volatility * math.sqrt((max(days, 0) + 1) / 365)
    gain = (underlying - series.strike) * (1 if series.is_call else -1) / deviation
    return _LEAST_OPTION_VALUE + deviation * (gain * _NORMAL.cdf(gain) + _NORMAL.pdf(gain))


def open_interest(instrument: Instrument, day: date) -> int:
    if not instrument.settles or instrument.product.is_test:
        return 0
    front = 900 if instrument.is_weekly else {VX: 230_000, VXM: 14_000}.get(instrument.product, 4_000)
    return round(front * math.exp(-(instrument.expiration - day).days / 65))
