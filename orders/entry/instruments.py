"""The instrument that a ticket names."""

from marketdata.instruments.calendar import current_trade_date
from marketdata.instruments.lookup import UnknownInstrument, find_instrument
from marketdata.models import Instrument
from orders.domain.refusals import Refused


def tradable(typed: str) -> Instrument:
    try:
        instrument = find_instrument(typed)
    except UnknownInstrument as unknown:
        raise Refused(str(unknown)) from None
    if not instrument.takes_orders:
        raise Refused(f"{instrument.name} cannot be traded: neither a live feed nor the configuration defines it.")
    return instrument


def require_current(instrument: Instrument) -> None:
    """A complex instrument may last only a day, and its symbol may then be given to another."""
    if has_lapsed(instrument):
        raise Refused(
            f"{instrument.name} was made on {instrument.defined_on}, and its symbol may mean something else today. "
            "Make it again in the strategy builder."
        )


def has_lapsed(instrument: Instrument) -> bool:
    return instrument.defined_on is not None and instrument.defined_on < current_trade_date(instrument.unit)
