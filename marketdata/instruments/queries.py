"""The only prepared queries in this package: those that each order, fill or definition on a feed runs."""

from functools import cache

from cfedesk.infra.prepared import ListParam, Param, Prepared
from marketdata.instruments.models import AnnouncedTradeDate, Holiday, Instrument, Product, SeriesSymbol

_IN_USE = Instrument.objects.filter(retired=False).select_related("product")

INSTRUMENT_BY_SYMBOL = Prepared(_IN_USE.filter(symbol=Param("symbol")))
INSTRUMENTS_BY_SYMBOL = Prepared(_IN_USE.filter(symbol__in=ListParam("symbols", text=True)))
INSTRUMENTS_BY_NAME = Prepared(_IN_USE.filter(name=Param("name")))
SERIES_BY_TYPED_SYMBOL = Prepared(
    _IN_USE.filter(cboe_symbol__in=ListParam("symbols", text=True), cboe_symbol_from="", exchange="").order_by("-id")
)
_SYMBOLS = SeriesSymbol.objects.filter(exchange=Param("exchange"))
SERIES_SYMBOLS = Prepared(_SYMBOLS.filter(symbol__in=ListParam("symbols", text=True)).select_related("series__product"))
PRODUCT_BY_CODE = Prepared(Product.objects.filter(code=Param("code")))
HOLIDAYS = Prepared(Holiday.objects.all())
ANNOUNCED_TRADE_DATES = Prepared(AnnouncedTradeDate.objects.all())


@cache
def symbol_of_series() -> Prepared[SeriesSymbol]:
    """Made on first use: this module is imported while the models load, when none can be filtered by a relation."""
    return Prepared(_SYMBOLS.filter(series=Param("series")))
