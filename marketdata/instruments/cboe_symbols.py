"""Cboe's six-character symbols for US series. Each exchange has its own, and reuses one once its series has expired.

A symbol that a feed gave holds on that feed's exchange alone. One that was typed or imported is taken to hold on
any exchange that has not said otherwise. `Instrument.cboe_symbol` is the one that is shown.
"""

from collections.abc import Collection, Mapping

from django.db.models import Q
from django.utils import timezone

from cfedesk.infra.rows import table_of
from marketdata.instruments.models import Instrument, SeriesSymbol
from marketdata.instruments.queries import SERIES_BY_TYPED_SYMBOL, SERIES_SYMBOLS, symbol_of_series


def cboe_symbol_on(exchange: str, series: Instrument) -> str:
    """Return the exchange's symbol for a series, or an empty string if the desk does not know it."""
    if series.cboe_symbol_from == exchange:
        return series.cboe_symbol
    own = symbol_of_series().first(exchange=exchange, series=series.pk)
    return own.symbol if own else "" if series.cboe_symbol_from else series.cboe_symbol


def series_called(exchange: str, symbols: Collection[str]) -> dict[str, Instrument]:
    """Return the series that an exchange means by each of these symbols, where the desk knows."""
    given = SERIES_SYMBOLS.all(exchange=exchange, symbols=symbols)
    found = {each.symbol: each.series for each in given if not each.series.retired}
    if others := set(symbols) - found.keys():
        found |= {each.cboe_symbol: each for each in SERIES_BY_TYPED_SYMBOL.all(symbols=others)}
    return found


def store_cboe_symbols(exchange: str, named: Mapping[str, Instrument]) -> None:
    """Record the series that an exchange says that its symbols mean. Call it within a transaction."""
    rows = SeriesSymbol.objects.filter(exchange=exchange)
    known = dict(rows.filter(symbol__in=named).values_list("symbol", "series"))
    if not (new := {symbol: series for symbol, series in named.items() if known.get(symbol) != series.pk}):
        return
    ids = [series.pk for series in new.values()]
    # Apart, since SQLite would read every row of the exchange for a condition on either column.
    for replaced in (Q(symbol__in=new), Q(series__in=ids)):
        rows.filter(replaced).delete()
    table_of(SeriesSymbol).append(len(new), exchange=exchange, symbol=list(new), series_id=ids)
    outdated = Instrument.objects.filter(cboe_symbol__in=new, cboe_symbol_from__in=["", exchange], exchange="")
    outdated.exclude(pk__in=ids).update(cboe_symbol="", cboe_symbol_from="")
    table, shown = table_of(Instrument), []
    for symbol, series in new.items():
        if series.cboe_symbol != symbol and series.cboe_symbol_from in ("", exchange):
            shown.append((series, table.columns(series)))
            series.cboe_symbol, series.cboe_symbol_from = symbol, exchange
    table.update(shown)


def free_cboe_symbols(symbols: Collection[str]) -> None:
    """Take symbols from the series that had them, before they are typed or imported for others."""
    if symbols:
        Instrument.objects.filter(cboe_symbol__in=symbols, exchange="").update(cboe_symbol="", cboe_symbol_from="")
        SeriesSymbol.objects.filter(symbol__in=symbols, series__expiration__lt=timezone.localdate()).delete()
