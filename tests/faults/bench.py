"""A desk, its exchange and its traders, and taking them through a round of faults."""

import contextlib
import time
import traceback
from collections import Counter, deque

import httpx

from tests.faults import judge
from tests.faults.algos import AlgoTrader, BracketTrader
from tests.faults.exchange_events import EXCHANGE_EVENTS
from tests.faults.faults import faults_for, plan
from tests.faults.market import Market
from tests.faults.programs import RunawayBot, Streamer
from tests.faults.traders import OptionsTrader, OtherFirm, Trader, client
from tests.support.relay import Relay

PATIENCE_SECONDS = 90
"""For a fault to land, for trading to resume, and for the desk to agree with the exchange."""
_SEARCH_SECONDS = 0.2
"""Between searches for something to strike, each of which reads every process and socket."""
_MOST_READINGS = 5
_MOST_SHOWN = 30


class Failure(AssertionError):
    pass


class Bench:
    def __init__(self, desk_class, folder, seed, market=None, clock=None):
        self.seed, self.clock = seed, clock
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
            self.faults = faults_for(desk, self.clock)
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
            futures = [(lane, listings) for lane, listings in market.listings.items() if not lane.exchange]
            lane, listings = futures[self.seed % len(futures)]
            self.algo_traders.append(closed_later(BracketTrader(f"{self.seed} brackets", lane, listings, *api)))
            api = api[0], desk.tools.token("streamer")
            self.streamer = closed_later(Streamer(f"{self.seed} stream", lane, listings, *api))
            api = api[0], desk.tools.token("bot")
            self.bots = [closed_later(RunawayBot(f"{self.seed} bot {each[0]}", *each, *api)) for each in futures]
            self.every_trader = [*self.traders, *self.algo_traders, self.streamer, *self.bots]
            self._actors = [*self.every_trader, closed_later(OtherFirm(self.seed, market))]
            self.settle()
            self.streamer.follow(account["name"] for account in market.tables()["accounts"])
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
            self._strike_around_event(burst)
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
            for each in self.traders:
                each.needs_fill = not filled & (set(each.orders) - earlier[each])
            return [f"{each.lane.protocol} has not. {each.last_word}" for each in self.traders if each.needs_fill]

        filled = set()
        self.resume()
        self.until_none(idle_lanes, "Every protocol should trade", every=0.25)

    def resume(self):
        for actor in self._actors:
            actor.is_paused = actor in self.bots

    def pause(self):
        for actor in self._actors:
            actor.is_paused = True

        def waiting():
            return [f"{actor} waits" for actor in self._actors if not actor.is_still]

        self.until_none(waiting, "Every request needs an answer", every=0.05)

    def settle(self):
        """Pause the trading, and see the desk come to show exactly what is live."""
        self.pause()
        self.until_none(self._present_differences, "The desk should agree")

    def ports_down(self):
        return list(judge.ports_down(self.items("/ports")))

    def _present_differences(self):
        if down := self.ports_down():
            return down
        evidence = judge.gather_present(self)
        for order in judge.lost_with_their_site(evidence):
            self._ops.delete(f"/orders/{order['id']}").raise_for_status()  # As the manual tells ops to.
        return judge.present_differences(evidence)

    def judge(self):
        """Of a desk that has settled. It returns the evidence, if nothing in it differs."""
        trading = self.market.trading

        def unreconciled():
            tallies = (self.get(f"/reconciliation/{day}") for day in {fill["trade_date"] for fill in before[1]})
            return [str(tally) for tally in tallies if tally["unseen"] or tally["waiting"]]

        # An algo trades on for some seconds by its own timers, and two records of different moments cannot be compared.
        for _ in range(_MOST_READINGS):
            before = trading()
            self.until_none(unreconciled, "Every fill should be reconciled")
            self.until_none(self._unheard, "The stream should catch up")
            evidence = self._patiently(judge.gather_all)
            if not (differences := judge.all_differences(evidence)):
                break
            self.settle()
            # Since the desk has just settled, what was wrong with the present has passed, such as a stale book.
            if trading() == before and not judge.present_differences(evidence):
                break
        if differences:
            self._fail("The desk's record should be the exchange's", differences)
        return evidence

    def _patiently(self, read):
        found = []
        self.until_none(lambda: found.append(read(self)), "The desk's records should be readable")
        return found[0]

    def _unheard(self):
        heard = {event.account: event.seq for event in list(self.streamer.events)}
        stored = {account: self.get(f"/snapshot?account={account}")["seq"] for account in heard}
        return [
            f"{name} is at {seq}, and the client at {heard[name]}" for name, seq in stored.items() if heard[name] < seq
        ]

    def until_none(self, find_troubles, expectation, every=0.5):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            self.desk.restart_the_dead()
            self._check_actors()
            try:
                troubles = find_troubles()
            except httpx.HTTPError as error:
                troubles = [f"The API does not answer: {error!r}"]
            if not troubles:
                return
            if time.monotonic() > deadline:
                self._fail(f"{expectation}, within {PATIENCE_SECONDS} s", troubles)
            time.sleep(every)

    def _check_actors(self):
        if failures := ["".join(traceback.format_exception(each.failure)) for each in self._actors if each.failure]:
            self._fail("Every answer should make sense", failures)

    def _strike_around_event(self, burst):
        first, *rest = burst
        if first.name not in EXCHANGE_EVENTS:
            self._strike(burst)
            return
        with self.faults[first.name](self):
            self._strike(rest)
        self.struck[first.name] += 1

    def _strike(self, burst):
        """One that finds nothing to strike, because of those before it, waits until it does."""
        waiting, lasting, landed = deque(burst), {}, set()
        last_at = search_at = time.monotonic()
        try:
            while waiting or lasting:
                self._check_actors()
                if waiting and time.monotonic() >= max(search_at, last_at + (due := waiting[0]).after):
                    if blow := self.faults[due.name](self, due.aim):
                        last_at = time.monotonic()
                        lasting[waiting.popleft()] = blow, last_at + due.lasts
                    else:
                        search_at = time.monotonic() + _SEARCH_SECONDS
                now = time.monotonic()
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
