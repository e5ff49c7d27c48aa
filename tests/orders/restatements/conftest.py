from datetime import date

import pytest

from marketdata.models import Instrument, Settlement
from orders.restatements.watching import watch_clearing
from protocols.values import parse_price
from tests.support.waiting import wait_for


class Afternoon:
    """Trades, settlements and their aftermath on a floor. It stores settlements as the feed's handler would."""

    def __init__(self, floor):
        self.floor = floor
        self.command = floor.exchange.command
        self.date = self.command("status")["trade_date"]
        self.tas = floor.symbol("VXT")

    def trade(self, side="buy", quantity=10, price="0.03", symbol=None):
        """Returns the execution's id at the exchange."""
        symbol = symbol or self.tas
        order = self.floor.rest(side, quantity, price, symbol=symbol)
        self.floor.outside("sell" if side == "buy" else "buy", quantity, price, symbol)
        self.floor.until(order, status="filled")
        return self.floor.ops.items(f"/executions?order={order}")[0]["exec_id"]

    def publish(self, price, issue="S", symbol=None):
        instrument = Instrument.objects.get(symbol=symbol or self.floor.vx)
        where = {"instrument": instrument, "trade_date": date.fromisoformat(self.date), "issue": issue}
        Settlement.objects.update_or_create(**where, defaults={"price": parse_price(price)})
        watch_clearing()

    def settle(self, price="18.1504"):
        self.publish(price)
        self.command("settle", prices={self.floor.vx: price})

    def restatements(self, count, query=""):
        return wait_for(lambda: len(found := self.floor.ops.items(f"/restatements{query}")) == count and found)

    def execution(self, exec_id, **expected):
        def find():
            return next(each for each in self.floor.ops.items("/executions") if each["exec_id"] == exec_id)

        return self.floor.until_seen(find, expected)

    def open_exceptions(self, count):
        wait_for(lambda: len(self.floor.ops.items("/exceptions?open=true")) == count, f"{count} open exceptions")
        return self.floor.ops.items("/exceptions?open=true")

    def resolve(self, exception, **more):
        return self.floor.ops.ok("post", f"/exceptions/{exception['id']}/resolve", {"note": "Asked CFE.", **more})

    def held(self):
        rows = self.floor.ops.items("/positions")
        return {each["symbol"]: (each["quantity"], each["average_price"]) for each in rows if each["quantity"]}

    def standing(self):
        return self.floor.ops.ok("get", f"/days/{self.date}")

    def sign_off(self, **signature):
        return self.floor.ops.call("post", f"/days/{self.date}/sign-off", signature)


@pytest.fixture
def afternoon_on(floor):
    return lambda *ports, **attributes: Afternoon(floor.open(*ports, **attributes))


@pytest.fixture
def day(afternoon_on):
    return afternoon_on(cancel_on_disconnect="none")
