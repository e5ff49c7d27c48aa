"""Resolving a US series by either of its names: its OSI symbol, or Cboe's own, which quotes and legs go by."""

from marketdata.instruments.options import us_instrument_for, us_option
from marketdata.instruments.series import read_osi
from marketdata.models import Instrument


def us_instrument_named(exchange: str, symbol: str) -> Instrument:
    """Return the instrument that an exchange's message names by either symbol."""
    series = read_osi(symbol)
    return us_option(series) if series else us_instrument_for(exchange, symbol)
