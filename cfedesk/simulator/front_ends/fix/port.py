"""A FIX port. It reaches every unit."""

from collections.abc import Collection

from cfedesk.simulator.config import PortConfig
from cfedesk.simulator.core.venue import VenueCore
from cfedesk.simulator.front_ends.fix.drop_copy import DropCopyRouter
from cfedesk.simulator.front_ends.fix.report import Report
from cfedesk.simulator.front_ends.fix.report_writer import FixReportWriter, Topic
from cfedesk.simulator.front_ends.fix.session import FixSession
from cfedesk.simulator.ports.port import Port
from cfedesk.simulator.ports.rules import ProtocolRules

_RULES = ProtocolRules(
    ignores_market_price=True,
    test_orders_carried=3,
    most_open_orders=100_000,
    mass_cancel_securities="A",
    rejected_cancel_cancels=True,
    drop_timeout_delays_cancels=True,
)


class FixPort(Port):
    """A FIX order, purge or drop port, with its two sessions."""

    main_session: FixSession
    recovery_session: FixSession

    def __init__(self, venue: VenueCore, config: PortConfig, drop_copy: DropCopyRouter) -> None:
        super().__init__(venue, config)
        self.main_session = FixSession(venue.store, f"primary:{config.name}", venue.clock, config)
        self.recovery_session = FixSession(venue.store, f"recovery:{config.name}", venue.clock, config)
        self.drop_copy = drop_copy

    @property
    def rules(self) -> ProtocolRules:
        return _RULES

    @property
    def units(self) -> Collection[int]:
        return self.venue.units

    def configure(self, config: PortConfig) -> None:
        if config.starts_another_session(self.config):
            for session in (self.main_session, self.recovery_session):
                session.configure(config)
        super().configure(config)

    def session_at(self, site: str) -> FixSession:
        return self.recovery_session if site == "C" else self.main_session

    def client_logged_in(self) -> None:
        """Note a logon at the active site."""
        self.drop_copy.port_logged_in(self)

    def client_logged_out(self) -> None:
        super().client_logged_out()
        self.drop_copy.port_logged_out(self)

    def send(self, report: Report, session: FixSession | None = None) -> None:
        fields = report.written(self.config, report.unechoed(self.config))
        (session or self.session_at(self.active_site)).send(report.type, fields)

    def note_request(self, efid: str, client_id: str) -> bool:
        """Whether its id is one that was seen today, or that a live order has."""
        is_new = self.venue.store.add_request(self.config.name, self.venue.trade_date, efid, client_id[:21])
        return not is_new or self.live_order_with_id(efid, client_id) is not None

    def retire(self) -> None:
        super().retire()
        self.venue.store.forget_requests(self.config.name)


class FixPortReportWriter(FixReportWriter):
    """Writes a FIX port's reports to its own client."""

    def __init__(self, port: FixPort) -> None:
        super().__init__(port.venue, port)
        self._port = port

    def _has_recipient(self, topic: Topic) -> bool:
        return topic != "amendment" or self._port.config.send_trade_breaks

    def _send(self, report: Report, topic: Topic) -> None:
        self._port.send(report)
