"""Look-ups of the quotes that a new order or quote update could meet."""

from cfedesk.infra.prepared import ListParam, Param, Prepared
from orders.models import Quote

QUOTES_IN_INSTRUMENTS = Prepared(Quote.objects.filter(instrument__in=ListParam("instruments")))
LIVE_QUOTES = Prepared(Quote.objects.filter(instrument=Param("instrument"), at_risk__gt=0))
QUOTING_PORTS = Prepared(
    Quote.objects.filter(account__in=ListParam("accounts"), at_risk__gt=0).values_list("account", "port").distinct()
)
