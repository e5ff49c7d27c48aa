"""A paper exchange on free ports, in a thread of the test."""

import shutil
import tempfile
import time
from pathlib import Path

import pytest

from cfedesk.simulator.config import PortConfig
from cfedesk.simulator.standard import standard_config
from tests.support.exchange_thread import ExchangeThread


class PaperExchange(ExchangeThread):
    """`ports` and `feeds` change the standard ones: `ports={"vx-orders": {"cancel_on_disconnect": "none"}}`.

    A port can be made to speak another protocol: `ports={"vx-orders": {"protocol": "fix"}}`.
    """

    def __init__(
        self,
        folder=None,
        *,
        quiet=True,
        multicast=False,
        ports=None,
        feeds=None,
        time_source=time.time_ns,
        previous_day=False,
    ):
        # A Unix socket's path must be short, and pytest's folders are not.
        socket_folder = Path(tempfile.mkdtemp(prefix="paper-", dir="/tmp"))
        config = standard_config(
            free_ports=True,
            multicast=multicast,
            state_dir=Path(folder) / "exchange" if folder else None,
            control_socket=socket_folder / "exchange.sock",
            quiet_market=quiet,
            seed=1,
            start_on_previous_day=previous_day,
        )
        super().__init__(with_changes(config, ports or {}, feeds or {}), time_source)

    def stop(self):
        super().stop()
        if self.config.control_socket:
            shutil.rmtree(self.config.control_socket.parent, ignore_errors=True)

    def port(self, name="vx-orders"):
        return next(port for port in self.config.ports if port.name == name)

    def feed(self, unit=1):
        return next(feed for feed in self.config.feeds if feed.unit == unit)

    def instruments(self):
        return self.command("instruments")["instruments"]

    def options(self):
        """Calls and then puts, by rising strike, for each of two expiries. Strategies follow."""
        return self.command("instruments")["options"]

    def symbol(self, product="VX", index=0, *, legs=0):
        """The feed symbol of a product's monthly future or spread, nearest first."""
        chosen = (each for each in self.instruments() if each["product"] == product and len(each["legs"]) == legs)
        return [each["symbol"] for each in chosen if not each["weekly"]][index]


def with_changes(config, ports, feeds):
    assert set(ports) <= {port.name for port in config.ports}, "no such standard port"

    def changed(port):
        return PortConfig(**port.model_dump() | ports[port.name]) if port.name in ports else port

    feeds = tuple(feed.model_copy(update=feeds.get(feed.unit, {})) for feed in config.feeds)
    return config.model_copy(update={"ports": tuple(map(changed, config.ports)), "feeds": feeds})


@pytest.fixture
def paper_exchange(tmp_path):
    with PaperExchange(tmp_path) as exchange:
        yield exchange
