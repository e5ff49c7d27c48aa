"""A BOEv2 port. It reaches every unit of its exchange."""

from cfedesk.protocols.boe2.venues import VENUES
from cfedesk.simulator.config import PortConfig
from cfedesk.simulator.core.venue import VenueCore
from cfedesk.simulator.front_ends.boe2.session import Boe2Session
from cfedesk.simulator.ports.port import Port


class Boe2Port(Port):
    """A BOEv2 port of either dialect, with its two sessions."""

    main_session: Boe2Session
    recovery_session: Boe2Session

    def __init__(self, venue: VenueCore, config: PortConfig) -> None:
        super().__init__(venue, config)
        self.profile = VENUES[config.exchange.lower() or "cfe"]
        """The messages and fields that its exchange has."""
        self.main_session, self.recovery_session = (
            Boe2Session(venue.store, f"{site}:{config.name}", self.profile, self.units)
            for site in ("primary", "recovery")
        )

    @property
    def restates_orders(self) -> bool:
        return self.config.kind != "purge" and self.config.carried_order_restatements

    def session_at(self, site: str) -> Boe2Session:
        return self.recovery_session if site == "C" else self.main_session
