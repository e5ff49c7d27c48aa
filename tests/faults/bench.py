"""A desk, its exchange and its traders, and taking them through a round of faults."""

import contextlib
import time
from collections import Counter, deque

import httpx

from tests.faults import judge
from tests.faults.algos import AlgoTrader
from tests.faults.faults import faults_for, plan
from tests.faults.market import Market
from tests.faults.traders import OptionsTrader, OtherFirm, Trader, client
from tests.support.relay import Relay

PATIENCE_SECONDS = 90
"""For a fault to land, for trading to resume, and for the desk to agree with the exchange."""
_MOST_READINGS = 5
_MOST_SHOWN = 30


class Failure(AssertionError):
    pass


class Bench:
    def __init__(self, desk_class, folder, seed, market=None):
        self.seed = seed
        self.market = market or Market()
        self.desk = desk_class(folder, self.market)
        self.struck = Counter()
        self.recoveries = []
        """For each burst, the seconds from its end until every protocol had filled a new order."""
        self._last_execution = 0

    def __enter__(self):
        with contextlib.ExitStack() as cleanup:

            def closed_later(thing):
                return cleanup.enter_context(contextlib.closing(thing))

            market, desk = cleanup.enter_context(self.market), cleanup.enter_context(self.desk)
            self.faults = faults_for(desk)
            self.web_relays = [closed_later(Relay(address)) for address in desk.web_addresses]
            self._ops = closed_later(client(desk.web_addresses[0], desk.tools.token("ops"), 30))
            api = [relay.address for relay in self.web_relays], desk.tools.token("trader")
            self.traders = []
            for lane, listings in market.listings.items():
                kind = OptionsTrader if lane.exchange else Trader
                self.traders.append(closed_later(kind(f"{self.seed} {lane.protocol}", lane, listings, *api)))
            api = api[0], desk.tools.token("algos")
            second = market.second_month
            self.algo_traders = [
                closed_later(
                    AlgoTrader(f"{self.seed} algos {lane.protocol}", lane, listings, *api, second_month=second)
                )
                for lane, listings in market.listings.items()
                if lane.algo_account
            ]
            self._actors = [*self.traders, *self.algo_traders, closed_later(OtherFirm(self.seed, market))]
            self.settle()
            for trader in self.traders:
                trader.prepare()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_):
        self._cleanup.close()

    def get(self, path):
        return self._ops.get(path).raise_for_status().json()

    def items(self, path):
        found = []
        while path:
            page = self.get(path)
            found += page["items"]
            path = page["next"] and page["next"].partition("/api/v1")[2]
        return found

    def run(self, count, only=None, say=print):
        """Raises Failure at the first burst after which the desk does not trade again, or differs from the exchange."""
        for burst in plan(self.seed, count, only or list(self.faults), list(self.market.ports)):
            say(f"{self.struck.total() + 1:4}  {'  +  '.join(map(str, burst))}")
            self.trade()
            self._strike(burst)
            healed_at = time.monotonic()
            self.trade()
            self.recoveries.append(time.monotonic() - healed_at)
            self.settle()
        return self.judge()

    def trade(self):
        """Returns once every protocol has filled an order that was entered after this call. Trading goes on."""
        earlier = {trader: set(trader.orders) for trader in self.traders}

        def idle_lanes():
            fills = self.items(f"/executions?after={self._last_execution}")
            self._last_execution = fills[-1]["id"] if fills else self._last_execution
            filled.update(fill["order"] for fill in fills)
            idle = (each for each in self.traders if not filled & (set(each.orders) - earlier[each]))
            return [f"{each.lane.protocol} has not. {each.last_word}" for each in idle]

        filled = set()
        for actor in self._actors:
            actor.is_paused = False
        self.until_none(idle_lanes, "Every protocol should trade")

    def settle(self):
        """Pause the trading, and see the desk come to show exactly what is live."""
        for actor in self._actors:
            actor.is_paused = True
        self.until_none(lambda: [f"{a} waits" for a in self._actors if not a.is_still], "Every request needs an answer")
        self.until_none(self._present_differences, "The desk should agree")

    def _present_differences(self):
        """The exchange is silent while it lists its record, so asking it again and again could keep ports down."""
        return list(judge.ports_down(self.items("/ports"))) or judge.present_differences(judge.gather_present(self))

    def judge(self):
        """Of a desk that has settled. It returns the evidence, if nothing in it differs."""
        day = self.market.command("status")["trade_date"]

        def unreconciled():
            tally = self.get(f"/reconciliation/{day}")
            return [str(tally)] if tally["unseen"] or tally["waiting"] else []

        def trading():
            record = self.market.command("record")
            return record["orders"], record["executions"]

        # An algo trades on for some seconds by its own timers, and two records of different moments cannot be compared.
        for _ in range(_MOST_READINGS):
            before = trading()
            self.until_none(unreconciled, "Every fill should be reconciled")
            evidence = judge.gather_all(self)
            if not (differences := judge.all_differences(evidence)):
                break
            self.settle()
            if trading() == before:
                break
        if differences:
            self._fail("The desk's record should be the exchange's", differences)
        return evidence

    def until_none(self, find_troubles, expectation, seconds=PATIENCE_SECONDS):
        deadline = time.monotonic() + seconds
        while True:
            self.desk.restart_the_dead()
            if failures := [repr(actor.failure) for actor in self._actors if actor.failure]:
                self._fail("Every answer should make sense", failures)
            try:
                troubles = find_troubles()
            except httpx.HTTPError as error:
                troubles = [f"The API does not answer: {error!r}"]
            if not troubles:
                return
            if time.monotonic() > deadline:
                self._fail(f"{expectation}, within {seconds:.0f} s", troubles)
            time.sleep(0.5)

    def _strike(self, burst):
        """One that finds nothing to strike, because of those before it, waits until it does."""
        waiting, lasting, landed = deque(burst), {}, set()
        last_at = time.monotonic()
        try:
            while waiting or lasting:
                now = time.monotonic()
                due = waiting[0] if waiting and now >= last_at + waiting[0].after else None
                if due and (blow := self.faults[due.name](self, due.aim)):
                    lasting[waiting.popleft()], last_at = (blow, now + due.lasts), now
                for fault, (blow, until) in list(lasting.items()):
                    landed |= {fault} if blow.has_landed() else set()
                    if fault in landed and now >= until:
                        lasting.pop(fault)[0].heal()
                        self.struck[fault.name] += 1
                if not any(blow.keeps_down for blow, _ in lasting.values()):
                    self.desk.restart_the_dead()
                if (lasting or waiting) and now > last_at + PATIENCE_SECONDS:
                    self._fail("Every fault should land", [f"This did not: {each}" for each in (*lasting, *waiting)])
                time.sleep(0.05)
        finally:
            for blow, _ in lasting.values():
                blow.heal()

    def _fail(self, expectation, troubles):
        more = [f"and {len(troubles) - _MOST_SHOWN} more"] if len(troubles) > _MOST_SHOWN else []
        heading = f"Seed {self.seed} on {self.desk.name}, after {self.struck.total()} faults. {expectation}:"
        raise Failure("\n  ".join([heading, *troubles[:_MOST_SHOWN], *more]))
