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
        self._socket_folder = Path(tempfile.mkdtemp(prefix="paper-", dir="/tmp"))
        config = standard_config(
            free_ports=True,
            multicast=multicast,
            state_dir=Path(folder) / "exchange" if folder else None,
            control_socket=self._socket_folder / "exchange.sock",
            quiet_market=quiet,
            seed=1,
            start_on_previous_day=previous_day,
        )
        ports, feeds = ports or {}, feeds or {}
        assert set(ports) <= {port.name for port in config.ports}, "no such standard port"
        changed = {
            "ports": tuple(PortConfig(**port.model_dump() | ports.get(port.name, {})) for port in config.ports),
            "feeds": tuple(feed.model_copy(update=feeds.get(feed.unit, {})) for feed in config.feeds),
        }
        super().__init__(config.model_copy(update=changed), time_source)

    def stop(self):
        super().stop()
        shutil.rmtree(self._socket_folder, ignore_errors=True)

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


@pytest.fixture
def paper_exchange(tmp_path):
    with PaperExchange(tmp_path) as exchange:
        yield exchange
