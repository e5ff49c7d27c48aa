"""Every TCP address that the exchange holds."""

import logging
from functools import partial

from cfedesk.simulator.config import ExchangeConfig, PortConfig
from cfedesk.simulator.errors import ExchangeError
from cfedesk.simulator.exchange.port_factory import connect
from cfedesk.simulator.exchange.venue import Venue
from cfedesk.simulator.front_ends.listener import Connection, Listener
from cfedesk.simulator.front_ends.pitch.recovery import GapProxyConnection, RecoveryServer, SpinServerConnection
from cfedesk.simulator.matching.orders import Reason
from cfedesk.simulator.ports.port import Port

log = logging.getLogger(__name__)

MAX_PORTS = 100


class Servers:
    """The TCP listeners of all ports and feed recovery servers."""

    def __init__(self, venue: Venue) -> None:
        self._venue = venue
        self._listeners: dict[str, Listener] = {}
        self._sites: dict[str, tuple[Port, str]] = {}
        self._feed_addresses: set[str] = set()

    def bind(self, config: ExchangeConfig) -> None:
        for feed in config.feeds:
            units = {each.unit: each for each in self._venue.all_feeds if each.source == feed.source}
            for address, connection in (
                (feed.spin_address, SpinServerConnection),
                (feed.gap_proxy_address, GapProxyConnection),
            ):
                if address:
                    self._feed_addresses.add(address)
                    server = RecoveryServer(self._venue, units, feed)
                    self._listeners[address] = Listener(address, partial(connection, server))
        moved = []
        for port in self._venue.ports.values():
            if port.configured in config.ports and port.configured.sites == port.config.sites:
                self._bind_port(port, port.config)
            elif port.configured in (None, *config.ports):
                moved.append(port)
        # An address that a command chose must not keep the exchange from starting: only a command can change it.
        for port in moved:
            try:
                self._bind_port(port, port.config)
            except ExchangeError as error:
                log.warning("%s: %s", port.config.name, error)

    def _bind_port(self, port: Port, config: PortConfig) -> None:
        """Move a port to the addresses of `config`: to all of them or, if one is taken, to none."""
        held = {address for address, (owner, _) in self._sites.items() if owner.config.name == config.name}
        wanted = list(config.sites.values())
        fresh: dict[str, Listener] = {}
        try:
            for address in wanted:
                if wanted.count(address) > 1 or (address in self._listeners and address not in held):
                    raise ExchangeError(f"the paper exchange already uses {address}")
                if address not in held:
                    fresh[address] = Listener(address, partial(self._connection, address))
        except ExchangeError:
            for listener in fresh.values():
                listener.close()
            raise
        for address in held.difference(wanted):
            del self._sites[address]
        self._listeners |= fresh
        self._sites |= {address: (port, site) for site, address in config.sites.items()}

    def _connection(self, address: str) -> Connection:
        port, site = self._sites[address]
        return connect(port, site)

    def set_port(self, config: PortConfig) -> None:
        venue = self._venue
        if config.name not in venue.ports and len(venue.ports) >= MAX_PORTS:
            raise ExchangeError(f"the paper exchange takes at most {MAX_PORTS} ports")
        old = venue.ports.get(config.name)
        if old is None or config.replaces(old.config):
            port = venue.port_factory.make(config, configured=old.configured if old else None)
            self._bind_port(port, config)
            if old:
                venue.replace_port(old, port)
            else:
                venue.add_port(port)
            return
        self._bind_port(old, config)
        if config.kind != old.config.kind:
            old.engine.cancel_all(lambda order: order.port == config.name, Reason.ADMIN)
        if config.starts_another_session(old.config):
            old.log_out("The port was changed")
        old.configure(config)

    def remove_port(self, port: Port) -> None:
        self._venue.remove_port(port)
        self._sites = {address: held for address, held in self._sites.items() if held[0] is not port}

    def update_listeners(self) -> None:
        """Open or close each address, as its port's state requires.

        Call it between units of work, so that a port's last messages leave before its address is given up.
        """
        for address in self._listeners.keys() - self._sites.keys() - self._feed_addresses:
            self._listeners.pop(address).close()
        for address, listener in self._listeners.items():
            held = self._sites.get(address)
            listener.set_accepting(held is None or held[0].accepts_at(held[1]))

    def tick(self) -> None:
        for listener in self._listeners.values():
            listener.tick()

    def close(self) -> None:
        for listener in self._listeners.values():
            listener.close()
