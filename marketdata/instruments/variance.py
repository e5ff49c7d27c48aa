"""Converting a variance future's price from volatility points into variance points."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from cfedesk.protocols.values import PRICE_SCALE
from marketdata.instruments.models import Instrument, PriceUnit

FeedUnitOf = Callable[[Instrument], PriceUnit | None]
"""Gives the unit of an instrument's prices on the feed, which can depend on the ports. None unless it is variance."""


def stored_price_unit(instrument: Instrument) -> str:
    """The unit that an admin or a first position has fixed, or an empty string."""
    return (instrument.product.price_unit if instrument.product else "") or instrument.price_unit


def variance_price(volatility: int, parameters: Mapping[str, Any]) -> int | None:
    """The variance accrued so far, plus a volatility's square over the returns to come, or None if unknown.

    It is the usual value of a variance swap, and serves only as a mark: CFE's own conversion is not public.
    """
    if "num_final_returns" not in parameters and "num_expected_prices" not in parameters:
        return None
    returns, elapsed = parameters.get("num_final_returns"), parameters["num_elapsed_returns"]
    if returns is None:
        returns = parameters["num_expected_prices"] - 1
    if returns <= 0 or elapsed > returns:
        return None
    past = Fraction(elapsed, returns)
    accrued = (
        Fraction(parameters.get("accrued_day_variance", 0)) + Fraction(parameters.get("realized_variance", 0)) * past
    )
    return round((accrued + Fraction(volatility, PRICE_SCALE) ** 2 * (1 - past)) * PRICE_SCALE)
