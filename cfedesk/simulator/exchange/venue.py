"""The composition root: it joins the core to the ports, the feeds and the US options markets."""

from typing import Any

from cfedesk.protocols.options_feeds.protocols import CFE_OPTIONS_PITCH
from cfedesk.simulator.config import ExchangeConfig, FeedConfig, PortConfig
from cfedesk.simulator.config.us_options import EXCHANGES
from cfedesk.simulator.core.clock import Clock
from cfedesk.simulator.core.fills import Fill
from cfedesk.simulator.core.store import Store
from cfedesk.simulator.core.venue import VenueCore
from cfedesk.simulator.errors import ExchangeError
from cfedesk.simulator.exchange.port_factory import PortFactory
from cfedesk.simulator.front_ends.fix.drop_copy import DropCopyRouter
from cfedesk.simulator.front_ends.pitch.options_unit import OptionsDepthFeed
from cfedesk.simulator.front_ends.pitch.publisher import Publisher
from cfedesk.simulator.front_ends.pitch.unit import FuturesFeed, UnitFeed, feed_key
from cfedesk.simulator.front_ends.us_options.listings import Listings
from cfedesk.simulator.front_ends.us_options.market import OptionsMarket
from cfedesk.simulator.front_ends.us_options.top_feed import TopFeed
from cfedesk.simulator.matching.orders import Reason
from cfedesk.simulator.ports.port import Port
from cfedesk.simulator.ports.report_writer import ReportWriter

# Like ids, feed sequences are reserved ahead, and a crash skips the rest.
_SEQUENCES_RESERVED = 1_000


class Venue(VenueCore):
    """The whole exchange without its TCP servers."""

    def __init__(self, config: ExchangeConfig, store: Store, clock: Clock) -> None:
        self.ports: dict[str, Port] = {}
        self.feeds: dict[int, UnitFeed] = {}
        """Those of futures, by unit."""
        options_feeds: dict[int, UnitFeed] = {}
        self.publisher = Publisher(self.feeds, options_feeds)
        super().__init__(config, store, clock, self.ports, self.publisher)
        saved = self._saved_state()
        self._reserved_sequences: dict[str, int] = {}
        self._saved_sequences: dict[str, int] = saved.get("sequences", {})
        configured: dict[int, FeedConfig] = {feed.unit: feed for feed in config.feeds_of("pitch")}
        for unit in self.units:
            self.feeds[unit] = FuturesFeed(self, self.engine, unit, configured.get(unit), self._last_sequence("", unit))
        for feed in config.feeds_of(CFE_OPTIONS_PITCH):
            last = self._last_sequence(feed.source, feed.unit)
            options_feeds[feed.unit] = OptionsDepthFeed(self, self.engine, feed.unit, feed, last)
        self.drop_copy = DropCopyRouter(self, self.ports)
        self.us_listings = Listings(store, self.trade_date, whole_chain=any(feed.exchange for feed in config.feeds))
        self.us_markets = {name: OptionsMarket(self, name, self.us_listings, self.ports) for name in EXCHANGES}
        self.engines += [market.engine for market in self.us_markets.values()]
        top_feeds = [self._top_feed(feed) for feed in config.feeds if feed.exchange]
        self.all_feeds = [*self.feeds.values(), *options_feeds.values(), *top_feeds]
        self.port_factory = PortFactory(self, self.ports, self.drop_copy, self.us_markets)
        self.overdue_changes: list[PortConfig] = []
        self.ports.update(self._load_ports(config, saved.get("ports", [])))
        orders = [order for order in store.orders(live_only=True) if not self.ports[order.port].config.exchange]
        self._load_engine(saved, orders)
        for order in orders:
            self.ports[order.port].adopt(order)
        for market in self.us_markets.values():
            market.resume()

    def _last_sequence(self, source: str, unit: int) -> int:
        return self._saved_sequences.get(feed_key(source, unit), 0)

    def _top_feed(self, config: FeedConfig) -> UnitFeed:
        market = self.us_markets[config.exchange]
        feed = TopFeed(self, market.engine, config, self._last_sequence(config.source, config.unit))
        market.publisher.add_feed(feed)
        return feed

    def _load_ports(self, config: ExchangeConfig, saved: list[dict[str, Any]]) -> dict[str, Port]:
        """What commands changed in a port is kept, until the file says something new about that port."""
        ports = {port.name: self.port_factory.make(port, configured=port) for port in config.ports}
        for row in saved:
            stored = PortConfig.model_validate(row["config"])
            was = PortConfig.model_validate(row["configured"]) if row.get("configured") else None
            now = ports[stored.name].configured if stored.name in ports else was
            # A port that is to be of another protocol or unit must first end its orders as the port that it was.
            is_changed = now and now != was and not now.replaces(stored)
            port = ports[stored.name] = self.port_factory.make(now if now and is_changed else stored, configured=now)
            port.primary = row["primary"] if row["primary"] in port.config.sites else "A"
            port.drop_port_lost_at = row["drop_port_lost_at"]
            if now and now != was and not is_changed:
                self.overdue_changes.append(now)
        return ports

    def port(self, name: str) -> Port:
        if name not in self.ports:
            raise ExchangeError(f"there is no port {name[:64]!r}: the ports are {', '.join(self.ports) or 'none'}")
        return self.ports[name]

    def report_writers_of(self, fill: Fill) -> tuple[ReportWriter, ...]:
        """Who is told what becomes of a fill."""
        if not fill.port:
            return (self.drop_copy.writer_for_other_systems(off_book="trade_type" in fill.details),)
        return self.ports[fill.port].report_writers if fill.port in self.ports else ()

    def add_port(self, port: Port) -> None:
        self.ports[port.config.name] = port
        self.port_changes += 1

    def replace_port(self, old: Port, new: Port) -> None:
        """The old one's orders and sequences end with it. The new one has its place in the list."""
        self._retire(old, "The port was changed")
        for session in new.sessions:
            session.reset()
        self.add_port(new)

    def remove_port(self, port: Port) -> None:
        self._retire(port, "The port was removed")
        del self.ports[port.config.name]
        self.port_changes += 1

    def _retire(self, port: Port, why: str) -> None:
        port.engine.cancel_all(lambda order: order.port == port.config.name, Reason.ADMIN)
        port.log_out(why)
        port.retire()
        self.state_changed()

    def _commit(self, *, is_last: bool) -> None:
        for port in self.ports.values():
            for session in port.sessions:
                session.save()
        if any(feed.sequence > self._reserved_sequences.get(feed.key, 0) for feed in self.all_feeds):
            self.state_changed()
        super()._commit(is_last=is_last)

    def _reserve(self, *, is_last: bool) -> None:
        super()._reserve(is_last=is_last)
        spare = 0 if is_last else _SEQUENCES_RESERVED
        self._reserved_sequences = {feed.key: feed.sequence + spare for feed in self.all_feeds}

    def _send(self) -> None:
        for feed in self.all_feeds:
            feed.flush()
        super()._send()

    def _state(self) -> dict[str, Any]:
        return super()._state() | {
            "sequences": self._reserved_sequences,
            "ports": [
                {
                    "config": port.config.model_dump(mode="json"),
                    "configured": port.configured and port.configured.model_dump(mode="json"),
                    "primary": port.primary,
                    "drop_port_lost_at": port.drop_port_lost_at,
                }
                for port in self.ports.values()
            ],
        }
