"""The protocols that a port can speak."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from cfedesk.simulator.boe2.cfe import CfePort
from cfedesk.simulator.boe3.port import Boe3Port
from cfedesk.simulator.config import PortConfig
from cfedesk.simulator.fix.port import FixPort
from cfedesk.simulator.ports.port import Port
from cfedesk.simulator.us_options.port import OptionsPort

if TYPE_CHECKING:
    from cfedesk.simulator.venue import Venue

_PORTS: dict[str, Callable[["Venue", PortConfig], Port]] = {
    "boe3": Boe3Port,
    "fix": FixPort,
    "boe2-cfe": CfePort,
    "boe2-options": OptionsPort,
}


def make_port(venue: "Venue", config: PortConfig, *, configured: PortConfig | None) -> Port:
    port = _PORTS[config.protocol](venue, config)
    port.configured = configured
    return port
