"""The instrument that a ticket names."""

from marketdata.instruments.lookup import UnknownInstrument, find_instrument
from marketdata.models import Instrument
from orders.entry.refusals import Refused


def tradable(typed: str) -> Instrument:
    try:
        instrument = find_instrument(typed)
    except UnknownInstrument as unknown:
        raise Refused(str(unknown)) from None
    if not instrument.takes_orders:
        raise Refused(f"{instrument.name} cannot be traded: neither a live feed nor the configuration defines it.")
    return instrument
