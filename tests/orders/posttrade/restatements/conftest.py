from datetime import date

import pytest

from cfedesk.protocols.values import parse_price
from marketdata.models import Instrument, Settlement
from orders.posttrade.restatements.overdue import watch_clearing
from tests.support.waiting import wait_for


class Afternoon:
    """Trades, settlements and their aftermath on a floor. It stores settlements as the feed's handler would."""

    def __init__(self, trading_stack):
        self.trading_stack = trading_stack
        self.command = trading_stack.exchange.command
        self.date = self.command("status")["trade_date"]
        self.tas = trading_stack.symbol("VXT")

    def trade(self, side="buy", quantity=10, price="0.03", symbol=None):
        """Returns the execution's id at the exchange."""
        symbol = symbol or self.tas
        order = self.trading_stack.rest(side, quantity, price, symbol=symbol)
        self.trading_stack.outside("sell" if side == "buy" else "buy", quantity, price, symbol)
        self.trading_stack.until(order, status="filled")
        return self.trading_stack.ops.items(f"/executions?order={order}")[0]["exec_id"]

    def publish(self, price, issue="S", symbol=None):
        instrument = Instrument.objects.get(symbol=symbol or self.trading_stack.vx)
        where = {"instrument": instrument, "trade_date": date.fromisoformat(self.date), "issue": issue}
        Settlement.objects.update_or_create(**where, defaults={"price": parse_price(price)})
        watch_clearing()

    def settle(self, price="18.1504"):
        self.publish(price)
        self.command("settle", prices={self.trading_stack.vx: price})

    def restatements(self, count, query=""):
        return wait_for(lambda: len(found := self.trading_stack.ops.items(f"/restatements{query}")) == count and found)

    def execution(self, exec_id, **expected):
        def find():
            return next(each for each in self.trading_stack.ops.items("/executions") if each["exec_id"] == exec_id)

        return self.trading_stack.until_seen(find, expected)

    def open_exceptions(self, count):
        wait_for(
            lambda: len(self.trading_stack.ops.items("/exceptions?open=true")) == count, f"{count} open exceptions"
        )
        return self.trading_stack.ops.items("/exceptions?open=true")

    def resolve(self, exception, **more):
        return self.trading_stack.ops.ok(
            "post", f"/exceptions/{exception['id']}/resolve", {"note": "Asked CFE.", **more}
        )

    def held(self):
        rows = self.trading_stack.ops.items("/positions")
        return {each["symbol"]: (each["quantity"], each["average_price"]) for each in rows if each["quantity"]}

    def standing(self):
        return self.trading_stack.ops.ok("get", f"/days/{self.date}")

    def sign_off(self, **signature):
        return self.trading_stack.ops.call("post", f"/days/{self.date}/sign-off", signature)


@pytest.fixture
def afternoon_on(trading_stack):
    return lambda *ports, **attributes: Afternoon(trading_stack.open(*ports, **attributes))


@pytest.fixture
def day(afternoon_on):
    return afternoon_on(cancel_on_disconnect="none")
