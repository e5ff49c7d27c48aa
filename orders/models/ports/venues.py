"""The venues that a port can reach, and how their rules differ. Code asks the venue, and not which one it is."""

from dataclasses import dataclass
from functools import lru_cache

from marketdata.instruments.markets import Market


@dataclass(frozen=True)
class Venue:
    """CFE, or one of the US options exchanges."""

    name: str
    keeps_futures_hours: bool
    """Its sessions and trade dates follow CFE's calendar, and not an options exchange's own day."""
    has_us_instructions: bool
    """Its orders and quotes take the fields of the US options dialect, which `us_checks` knows."""
    takes_crosses: bool
    """An order of its may be a side of a cross, or a floor trade."""
    reports_carried_fills: bool
    """The restatement of a carried order says how much of it has filled."""
    purges_by_unit: bool
    """A purge reaches one matching unit or all of them, and not a whole exchange."""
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
    keeps_futures_hours=True,
    has_us_instructions=False,
    takes_crosses=False,
    reports_carried_fills=True,
    purges_by_unit=True,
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
        keeps_futures_hours=False,
        has_us_instructions=True,
        takes_crosses=True,
        reports_carried_fills=False,
        purges_by_unit=False,
        names_series_two_ways=True,
        reduces_quotes=False,
        suspends_orders=False,
        mass_cancel_rate=10,
        test_product_rate=None,
    )
