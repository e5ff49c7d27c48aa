"""The protocols that a feed can have, by the names that the configuration and the commands use."""

from cfedesk.protocols.options_feeds.market import CfeOptionsMarket, Keeps, keep_all
from cfedesk.protocols.options_feeds.messages import CFE_OPTIONS_PITCH, US_COMPLEX_TOP, US_TOP
from cfedesk.protocols.options_feeds.top_market import ComplexTopMarket, TopMarket
from cfedesk.protocols.pitch.market import UnitMarket

PITCH = "pitch"
PROTOCOLS = {
    PITCH: "CFE futures: PITCH",
    CFE_OPTIONS_PITCH: "CFE options: PITCH",
    US_TOP: "US options: TOP",
    US_COMPLEX_TOP: "US options: Complex TOP",
}
US_PROTOCOLS = {US_TOP: TopMarket, US_COMPLEX_TOP: ComplexTopMarket}


def new_market(protocol: str, exchange: str = "", keeps: Keeps = keep_all) -> UnitMarket:
    """Return the empty market of one unit."""
    if protocol in US_PROTOCOLS:
        return US_PROTOCOLS[protocol](exchange, keeps)
    return CfeOptionsMarket(keeps) if protocol == CFE_OPTIONS_PITCH else UnitMarket()
