"""How the options feeds' lists of underlyings match the series that the desk has."""

from collections.abc import Iterable

from django.db.models import QuerySet

from cfedesk.protocols.options_feeds.protocols import US_COMPLEX_TOP
from marketdata.feeds.models import Feed
from marketdata.instruments.listing import listed_options
from marketdata.instruments.markets import Market
from marketdata.instruments.models import US_PREFIX, Instrument


def underlying_warnings(feeds: Iterable[Feed], held: QuerySet[Instrument]) -> list[str]:
    """Return a sentence for each name that matches no series, and for each held root that the feeds leave out."""
    running = [feed for feed in feeds if feed.enabled and feed.venue]
    listed = _names(listed_options()) if any(feed.underlyings for feed in running) else {}
    warnings = []
    for feed in running:
        known = {name for (market, _), names in listed.items() if market == _market_of(feed) for name in names}
        if unknown := [name for name in feed.underlyings if name not in known]:
            names = ", ".join(unknown)
            warnings.append(f"{feed} has listed no series of {names} so far. Check the spelling, and the units.")
    for (market, root), its in _names(listed_options() & held).items():
        pricing = [feed for feed in running if _market_of(feed) == market and feed.protocol != US_COMPLEX_TOP]
        if pricing and all(feed.underlyings and its.isdisjoint(feed.underlyings) for feed in pricing):
            warnings.append(f"{root} options are held, but no feed keeps them, so they have no price.")
    return warnings


def _names(series: QuerySet[Instrument]) -> dict[tuple[str, str], set[str]]:
    """The names by which a feed may keep each market's roots."""
    rows = series.order_by().values_list("market", "report_symbol", "product__code", "underlying").distinct()
    return {
        (market, root): {root, product.removeprefix(US_PREFIX), future.partition("/")[0]}
        for market, root, product, future in sorted(rows)
    }


def _market_of(feed: Feed) -> Market:
    return Market.US if feed.exchange else Market.CFE
