"""The only prepared queries in this package: those that each order, fill or definition on a feed runs."""

from cfedesk.infra.prepared import ListParam, Param, Prepared
from marketdata.instruments.models import AnnouncedTradeDate, Holiday, Instrument, Product

_IN_USE = Instrument.objects.filter(retired=False).select_related("product")

INSTRUMENT_BY_SYMBOL = Prepared(_IN_USE.filter(symbol=Param("symbol")))
INSTRUMENTS_BY_SYMBOL = Prepared(_IN_USE.filter(symbol__in=ListParam("symbols", text=True)))
INSTRUMENTS_BY_NAME = Prepared(_IN_USE.filter(name=Param("name")))
US_SERIES = Prepared(
    _IN_USE.filter(market=Instrument.Market.US, cboe_symbol=Param("symbol"), exchange="").order_by("id")[:1]
)
PRODUCT_BY_CODE = Prepared(Product.objects.filter(code=Param("code")))
HOLIDAYS = Prepared(Holiday.objects.all())
ANNOUNCED_TRADE_DATES = Prepared(AnnouncedTradeDate.objects.all())
