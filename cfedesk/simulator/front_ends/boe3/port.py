"""A BOEv3 port."""

from cfedesk.simulator.config import PortConfig
from cfedesk.simulator.core.venue import VenueCore
from cfedesk.simulator.front_ends.boe3.session import Boe3Session
from cfedesk.simulator.ports.port import Port
from cfedesk.simulator.ports.rules import ProtocolRules

_RULES = {
    "1.0": ProtocolRules(restates_variance=True),
    "1.1": ProtocolRules(
        cancels_after_the_close=True,
        reports_unknown_quotes=True,
        test_orders_carried=3,
        mass_cancel_securities="A",
        purge_securities="A",
        always_restates_quotes=True,
        unchanged_quote_loses_priority=True,
        takes_unit_in_header=True,
        needs_reduced_ratios=True,
    ),
}


class Boe3Port(Port):
    """A BOEv3 port, with its two sessions and its revision's rules. It reaches one unit."""

    main_session: Boe3Session
    recovery_session: Boe3Session

    def __init__(self, venue: VenueCore, config: PortConfig) -> None:
        super().__init__(venue, config)
        self.main_session = Boe3Session(venue.store, f"primary:{config.name}")
        self.recovery_session = Boe3Session(venue.store, f"recovery:{config.name}")

    @property
    def rules(self) -> ProtocolRules:
        return _RULES[self.config.revision]

    def session_at(self, site: str) -> Boe3Session:
        return self.recovery_session if site == "C" else self.main_session
