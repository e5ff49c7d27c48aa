"""Finding the instrument that a ticket names, and refusing one that cannot be traded."""

from marketdata.instruments.calendar import current_trade_date
from marketdata.instruments.definitions import current_instrument, has_expired
from marketdata.instruments.lookup import UnknownInstrument, find_instrument
from marketdata.instruments.options import us_option
from marketdata.instruments.products import is_cfe_option_root
from marketdata.instruments.series import Series, read_osi, read_series
from marketdata.models import Instrument
from orders.domain.refusals import Refused


def tradable(typed: str) -> Instrument:
    """Return the instrument of that name. Raises Refused if it is unknown or takes no orders."""
    try:
        instrument = find_instrument(typed)
    except UnknownInstrument as unknown:
        raise Refused(str(unknown)) from None
    if not instrument.takes_orders:
        raise Refused(f"{instrument.name} cannot be traded: neither a live feed nor the configuration defines it.")
    return instrument


def require_current(instrument: Instrument) -> None:
    """Refuse a complex instrument of an earlier day, whose symbol may since have been given to another."""
    if has_lapsed(instrument):
        raise Refused(
            f"{instrument.name} was made on {instrument.defined_on}, and its symbol may mean something else today. "
            "Make it again in the strategy builder."
        )


def has_lapsed(instrument: Instrument) -> bool:
    return instrument.defined_on is not None and instrument.defined_on < current_trade_date(instrument.unit)


def us_tradable(typed: str) -> Instrument:
    """Return the US option of that name. A series that no feed has listed is stored when it is first named."""
    try:
        series = read_series(typed)
        instrument = _stored(series) if series else tradable(typed)
    except ValueError as error:
        raise Refused(f"Symbol: {str(error).rstrip('.')}.") from None
    if instrument.market != Instrument.Market.US:
        raise Refused(f"{instrument.name} trades on CFE, and not on the US options exchanges.")
    return instrument


def tradable_or_new(typed: str) -> Instrument:
    """Return a CFE or US instrument by name, creating a US series if needed.

    Only an OSI symbol says for certain that a series is a US one.
    """
    try:
        is_osi = read_osi(typed) is not None
    except ValueError:
        is_osi = False
    return us_tradable(typed) if is_osi else tradable(typed)


def _stored(series: Series) -> Instrument:
    if has_expired(Instrument(expiration=series.expiration)):
        raise Refused(f"{series.name} has expired.")
    markets = Instrument.objects.filter(is_option=True, retired=False, report_symbol=series.root)
    if is_cfe_option_root(series.root) or (
        current_instrument(series.unpadded_osi) is None
        and set(markets.values_list("market", flat=True).distinct()) == {Instrument.Market.CFE}
    ):
        raise Refused(f"{series.name} trades on CFE, and not on the US options exchanges. Enter it under Options.")
    return us_option(series)
