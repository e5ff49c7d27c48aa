"""The front end that serves each protocol: how its port and its connections are put together."""

from collections.abc import Mapping
from functools import partial

from cfedesk.simulator.config import PortConfig
from cfedesk.simulator.core.venue import VenueCore
from cfedesk.simulator.front_ends.boe2.cfe import CfePort, CfeReader, CfeReportWriter
from cfedesk.simulator.front_ends.boe2.connection import Boe2Connection
from cfedesk.simulator.front_ends.boe3.connection import Boe3Connection
from cfedesk.simulator.front_ends.boe3.port import Boe3Port
from cfedesk.simulator.front_ends.boe3.report_writer import Boe3ReportWriter
from cfedesk.simulator.front_ends.fix.connection import FixConnection
from cfedesk.simulator.front_ends.fix.drop_copy import DropCopyRouter
from cfedesk.simulator.front_ends.fix.port import FixPort, FixPortReportWriter
from cfedesk.simulator.front_ends.listener import Connection
from cfedesk.simulator.front_ends.us_options.market import OptionsMarket
from cfedesk.simulator.front_ends.us_options.port import OptionsPort
from cfedesk.simulator.front_ends.us_options.reader import OptionsReader
from cfedesk.simulator.ports.port import Port


class PortFactory:
    """Builds a port with its report writers: first its own, then the one that copies to the drop ports."""

    def __init__(
        self,
        venue: VenueCore,
        ports: Mapping[str, Port],
        drop_copy: DropCopyRouter,
        us_markets: Mapping[str, OptionsMarket],
    ) -> None:
        self._venue = venue
        self._ports = ports
        self._drop_copy = drop_copy
        self._us_markets = us_markets

    def make(self, config: PortConfig, *, configured: PortConfig | None) -> Port:
        port: Port
        match config.protocol:
            case "boe3":
                port = Boe3Port(self._venue, config)
                port.report_writers = Boe3ReportWriter(port), self._drop_copy.writer_for(port)
            case "fix":
                port = FixPort(self._venue, config, self._drop_copy)
                port.report_writers = FixPortReportWriter(port), self._drop_copy.writer_for(port)
            case "boe2-cfe":
                port = CfePort(self._venue, config)
                port.report_writers = CfeReportWriter(port), self._drop_copy.writer_for(port)
            case "boe2-options":
                port = OptionsPort(self._venue, config, self._us_markets[config.exchange])
                port.report_writers = (port.report_writer,)
        port.configured, port.all_ports = configured, self._ports
        return port


def connect(port: Port, site: str) -> Connection:
    """The handler of a new TCP connection to one of a port's sites."""
    match port:
        case Boe3Port():
            return Boe3Connection(port, site)
        case FixPort():
            return FixConnection(port, site)
        case CfePort():
            return Boe2Connection(port, site, partial(CfeReader, port))
        case OptionsPort():
            return Boe2Connection(port, site, partial(OptionsReader, port))
    raise TypeError(f"no front end serves a {type(port).__name__}")
