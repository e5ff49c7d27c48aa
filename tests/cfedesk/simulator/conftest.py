import time
from datetime import datetime

import pytest

from cfedesk.protocols.calendar import CHICAGO
from cfedesk.protocols.values import NANOSECONDS, time_to_wire
from tests.cfedesk.simulator.boe2_wire import Boe2
from tests.cfedesk.simulator.fix_wire import Fix
from tests.cfedesk.simulator.wire import Boe, Recovery, Tap, last_sequence, new_order
from tests.support.exchange import PaperExchange


class SetClock:
    """Stands at a Tuesday morning until a test moves it, or lets it run."""

    def __init__(self):
        self.now = time_to_wire(datetime(2027, 1, 5, 9, 30, tzinfo=CHICAGO))
        self._running_since = None

    def __call__(self):
        return self.now + (time.monotonic_ns() - self._running_since if self._running_since else 0)

    def advance(self, seconds):
        self.now += round(seconds * NANOSECONDS)

    def run(self):
        self._running_since = time.monotonic_ns()


@pytest.fixture
def clock():
    return SetClock()


@pytest.fixture
def make_exchange(tmp_path, clock):
    """An exchange that is not yet started."""
    made = []

    def make(**options):
        made.append(PaperExchange(tmp_path, time_source=clock, **options))
        return made[-1]

    yield make
    for each in made:
        each.stop()


@pytest.fixture
def exchange(make_exchange):
    return make_exchange().__enter__()


@pytest.fixture
def closing():
    """Closes the socket of each client that it is given, when the test ends."""
    clients = []

    def keep(client):
        clients.append(client)
        return client

    yield keep
    for client in clients:
        client.socket.close()


@pytest.fixture
def connect(exchange, closing):
    def connect(name="vx-orders", site="A", **attributes):
        if attributes:
            exchange.command("set_port", port={"name": name, **attributes})
        return closing(Boe(exchange.port(name), site))

    return connect


@pytest.fixture
def fix(exchange, closing, monkeypatch):
    """Logs on to a FIX port, with no wait for the first Heartbeat."""
    monkeypatch.setattr("cfedesk.protocols.fix.acceptor.SETTLE_SECONDS", 0)

    def log_on(name="fix-orders", site="A", sequence=0, **attributes):
        if attributes:
            exchange.command("set_port", port={"name": name, **attributes})
        return closing(Fix(exchange.port(name), site, sequence)).log_on()

    return log_on


@pytest.fixture
def boe2(exchange, closing):
    """Connects to a BOEv2 port. Unless told not to, it logs in and asks for every field."""

    def connect(name, /, log_in=True, **attributes):
        if attributes:
            exchange.command("set_port", port={"name": name, **attributes})
            agreed[name] = agreed.get(name, {}) | attributes
        client = closing(Boe2(exchange.port(name).model_copy(update=agreed.get(name))))
        return client.log_in() if log_in else client

    agreed = {}
    return connect


@pytest.fixture
def trader(connect):
    return connect().log_in()


@pytest.fixture
def quoter(connect):
    return connect("vx-quotes").log_in()


@pytest.fixture
def vx(exchange):
    return exchange.symbol("VX")


@pytest.fixture
def outside(exchange, vx):
    def enter(side, quantity, price, symbol=vx, **options):
        return exchange.command("order", symbol=symbol, side=side, quantity=quantity, price=price, **options)

    return enter


@pytest.fixture
def vxt(exchange):
    return exchange.symbol("VXT")


@pytest.fixture
def buy(trader, outside):
    """The trader buys from another firm. Gives the executions."""

    def buy(symbol, price, quantity=10):
        outside("sell", quantity, price, symbol)
        return trader.ask(new_order("A", symbol, quantity=quantity, price=price))[1:]

    return buy


@pytest.fixture
def read_feed(exchange, closing):
    """Gives what unit 1 has published since it was last called."""
    tap = closing(Tap(exchange.feed().addresses[0]))
    return lambda: list(tap.through(last_sequence(exchange)).values())


@pytest.fixture
def proxy(exchange, closing):
    client = closing(Recovery(exchange.feed().gap_proxy_address))
    assert client.log_in() == "A"
    return client


@pytest.fixture
def spinner(exchange, closing):
    client = closing(Recovery(exchange.feed().spin_address))
    assert client.log_in() == "A"
    return client
