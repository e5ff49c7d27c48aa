"""Making the market that keeps the books of a feed's protocol."""

from cfedesk.protocols.options_feeds.market import CfeOptionsMarket, Keeps, keep_all
from cfedesk.protocols.options_feeds.protocols import CFE_OPTIONS_PITCH, US_COMPLEX_TOP, US_TOP
from cfedesk.protocols.options_feeds.top_market import ComplexTopMarket, TopMarket
from cfedesk.protocols.pitch.market import UnitMarket

_TOP_MARKETS = {US_TOP: TopMarket, US_COMPLEX_TOP: ComplexTopMarket}


def new_market(protocol: str, exchange: str = "", keeps: Keeps = keep_all) -> UnitMarket:
    """Return the empty market of one unit."""
    if protocol in _TOP_MARKETS:
        return _TOP_MARKETS[protocol](exchange, keeps)
    return CfeOptionsMarket(keeps) if protocol == CFE_OPTIONS_PITCH else UnitMarket()
