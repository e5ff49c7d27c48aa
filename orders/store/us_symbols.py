"""A US series has two names: its OSI symbol, and Cboe's own, which quotes and the fills of legs go by."""

from marketdata.instruments.definitions import current_instrument, has_expired
from marketdata.instruments.options import us_instrument_for, us_option
from marketdata.instruments.products import is_cfe_option_root
from marketdata.instruments.series import Series, read_osi, read_series
from marketdata.models import Instrument
from orders.domain.refusals import Refused
from orders.entry.instruments import tradable


def named_by(exchange: str, symbol: str) -> Instrument:
    """What an exchange's message means."""
    series = read_osi(symbol)
    return us_option(series) if series else us_instrument_for(exchange, symbol)


def us_tradable(typed: str) -> Instrument:
    """No feed lists US options, so a series is stored when it is first named."""
    try:
        series = read_series(typed)
        instrument = _stored(series) if series else tradable(typed)
    except ValueError as error:
        raise Refused(f"Symbol: {str(error).rstrip('.')}.") from None
    if instrument.market != Instrument.Market.US:
        raise Refused(f"{instrument.name} trades on CFE, and not on the US options exchanges.")
    return instrument


def tradable_or_new(typed: str) -> Instrument:
    """Of either market. Only an OSI symbol says for certain that a series is a US one."""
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
