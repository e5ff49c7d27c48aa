"""The venues that a port can reach, and how their rules differ. Code asks the venue, and not which one it is."""

from dataclasses import dataclass
from functools import lru_cache

from marketdata.instruments.markets import Market


@dataclass(frozen=True)
class Venue:
    """CFE, or one of the US options exchanges."""

    name: str
    is_us_options: bool
    """It has instructions, messages and hours of its own, which `us_checks` and `us_options_handlers` deal with."""
    names_series_two_ways: bool
    """Its messages may name a series by its OSI symbol or by Cboe's own."""
    reduces_quotes: bool
    """An update can take size off a quote, and need not set it afresh."""
    suspends_orders: bool
    """It takes resting orders and quotes off the book between sessions, and reloads them."""
    mass_cancel_rate: int
    """The most identical mass cancels a second."""
    test_product_rate: int | None
    """The most messages a second in test products, if it limits those."""

    def __str__(self) -> str:
        return self.name

    @property
    def key(self) -> str:
        """Its key among the BOEv2 venues and translators."""
        return self.name.lower()


CFE = Venue(
    Market.CFE.label,
    is_us_options=False,
    names_series_two_ways=False,
    reduces_quotes=True,
    suspends_orders=True,
    mass_cancel_rate=20,
    test_product_rate=1,
)


@lru_cache
def us_options_venue(exchange: str) -> Venue:
    """Return BZX, C1, C2 or EDGX. What differs among them is in `Feature` and `cfedesk.protocols.boe2.venues`."""
    return Venue(
        exchange,
        is_us_options=True,
        names_series_two_ways=True,
        reduces_quotes=False,
        suspends_orders=False,
        mass_cancel_rate=10,
        test_product_rate=None,
    )
