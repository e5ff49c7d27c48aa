"""The real algo runner beside an in-memory trading stack. It has no thread, and works only when the test says."""

import time
from datetime import timedelta

import pytest
from django.db.models.functions import Now

from cfedesk.infra import leases
from cfedesk.infra.models import Lease
from cfedesk.protocols.pitch.statistics import Bar, Sale
from cfedesk.protocols.values import parse_price
from marketdata.snapshots import Market
from orders.algos.runner import AlgoRunner
from orders.models.algos import ALGOS_TOPIC, RUNNER_LEASE
from orders.store.event_log import last_seqs
from tests.support.algo_model import level

EXITS = {"target": "18.50", "stop": "17.50", "stop_limit": "17.40"}


class AlgoDesk:
    """The runner sees no book until the test quotes one. The paper exchange's own books are apart from those."""

    def __init__(self, stack, monkeypatch):
        self.stack, self.trader, self.markets = stack, stack.trader, {}
        for module in ("lookup", "live_books"):
            monkeypatch.setattr(f"orders.algos.{module}.read_markets", self._read)
        self.restart()

    def restart(self):
        """Replace the runner, as if it had been killed."""
        Lease.objects.filter(name=RUNNER_LEASE).update(expires_at=Now() - timedelta(hours=1))
        self.runner = AlgoRunner(leases.acquire(RUNNER_LEASE))

    def work(self):
        """Let the runner, the gateways and the exchange go on until none has anything to do."""
        for _ in range(200):
            time.sleep(0)
            self.runner.inbox.put(ALGOS_TOPIC)
            before = last_seqs()
            self.runner.turn(0)
            time.sleep(0)
            if not self.runner.is_busy and last_seqs() == before:
                return
        raise AssertionError("the runner does not settle")

    def wait(self, seconds):
        time.sleep(seconds)
        self.work()

    def enter(self, kind, **fields):
        """Return the algo's id, once it has sent its children."""
        algo = self.trader.ok("post", "/algos", {"kind": kind, "symbol": self.stack.vx} | fields)["id"]
        self.work()
        return algo

    def bracket(self, **more):
        return self.enter("bracket", **{"side": "buy", "quantity": 10, "price": "18.00"} | EXITS | more)

    def protect(self, **more):
        return self.enter("oco", **EXITS | more)

    def act(self, method, path, body=None, by=None):
        answer = (by or self.trader).ok(method, path, body)
        self.work()
        return answer

    def trade_by_hand(self, side, quantity, price="18.00", symbol=None):
        self.stack.outside("sell" if side == "buy" else "buy", quantity, price, symbol)
        self.stack.enter(side, quantity, price, symbol=symbol or self.stack.vx, time_in_force="ioc")
        self.work()

    def outside(self, *terms):
        self.stack.outside(*terms)
        self.work()

    def algo(self, pk):
        return self.stack.ops.ok("get", f"/algos/{pk}")

    def children(self, pk):
        return self.stack.ops.items(f"/orders?algo={pk}")

    def child(self, pk, role):
        [child] = (each for each in self.children(pk) if each["open"] and each["algo_role"] == role)
        return child

    def working(self, pk):
        """What each open child has left, by role."""
        return {each["algo_role"]: each["leaves"] for each in self.children(pk) if each["open"]}

    def quote(self, symbol, bid, ask, last=None, **more):
        sides = {"bids": bid, "asks": ask}
        levels = {name: [level(parse_price(price), 100)] if price else [] for name, price in sides.items()}
        self.markets[symbol] = Market(symbol=symbol, day=Bar(close=last and parse_price(last)), **levels, **more)
        self.runner.inbox.put(self.markets[symbol])
        self.work()

    def print_trade(self, symbol, price, quantity=1, condition=" "):
        self.runner.inbox.put(Sale(symbol, 0, parse_price(price), quantity, 1, condition, "S"))
        self.work()

    def _read(self, symbols):
        return {each: self.markets.get(each) or Market(symbol=each, why_stale="No feed.") for each in symbols}


@pytest.fixture
def algo_desk(trading_stack, monkeypatch):
    """For a test marked `in_memory`."""
    return AlgoDesk(trading_stack.open(), monkeypatch)
