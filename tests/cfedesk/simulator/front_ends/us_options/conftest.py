import pytest

from tests.cfedesk.simulator.front_ends.us_options.messages import VIX


@pytest.fixture
def c1(boe2):
    return boe2("c1-orders")


@pytest.fixture
def other(exchange):
    """Enters another firm's order."""

    def enter(side, quantity, price, symbol=VIX, at="C1"):
        return exchange.command("order", exchange=at, symbol=symbol, side=side, quantity=quantity, price=price)

    return enter


@pytest.fixture
def cboe_symbol(exchange):
    return lambda osi=VIX: exchange.command("instruments", exchange="C1", symbol=osi)["options"][0]["symbol"]
