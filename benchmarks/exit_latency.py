"""From a fill's bytes leaving the exchange to its exit's or hedge's arriving: alone, and among 500 parents."""

import asyncio
import random
import time
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import httpx

from benchmarks import bare_socket
from benchmarks.browsers import Page
from benchmarks.figures import Figure, percentile
from benchmarks.fill_latency import WARM_UP, Rig, busy_desk
from benchmarks.rig import await_answers
from tests.support.waiting import wait_for

PARENTS = 500
_LONGEST_HEARTBEAT = 40
_EXITS = {"target": "19.50", "stop": "16.50", "stop_limit": "16.40"}
_ACCOUNT = "ACC1"
_BEST_BID = "17.60"


def measure(quick: bool) -> list[Figure]:
    with busy_desk() as rig:
        return asyncio.run(Trial(rig, rig.desk.api(), rig.desk.symbol("VXM")).figures(20 if quick else 300))


@dataclass
class Trial:
    rig: Rig
    api: httpx.Client
    mini: str
    """The quiet book in which spreaders hedge."""

    async def figures(self, count: int) -> list[Figure]:
        self.rig.desk.exchange("order", symbol=self.mini, side="buy", quantity=5000, price=_BEST_BID)
        wait_for(lambda: self.api.get(f"/books/{self.mini}").json()["bids"], "the hedges' book")
        alone = await self._time_all(count)
        await asyncio.to_thread(self._enter_crowd)
        await self.rig.ask("stir", True)
        crowded = await self._time_all(count)
        await self.rig.ask("stir", False)
        alarms = sum(bool(each["alarm"]) for each in self.api.get("/algos?open=true&limit=1000").json()["items"])
        peer, fault, figures = "One commit and a bare channel-layer send", f"{alarms} alarms" * bool(alarms), []
        for child in ("exit", "hedge"):
            work = f"From a fill's bytes to its {child}'s bytes, median"
            among = f"The same {child}, with {PARENTS} parents on five busy books"
            figures += [
                Figure(work, alone[child], "ms", peer, alone["floor"], at_most=4),
                Figure(among, crowded[child], "ms", "One parent", alone[child], at_most=2, fault=fault),
            ]
        return figures

    async def _time_all(self, count: int) -> dict[str, float]:
        """Return medians. Each is the first fill of a new parent, and exits, hedges and the floor take turns."""
        rig, symbol, times = self.rig, self.rig.symbols[0], defaultdict[str, list[float]](list)
        bracket = {"kind": "bracket", "symbol": symbol, "side": "buy", "price": _BEST_BID, **_EXITS}
        page = replace(Page.load(rig.desk.signed_in(), f"/trade/{symbol}"), url=f"http://{rig.address}")
        async with await page.socket(bare_socket.PATH) as bare:
            for _ in range(WARM_UP + count):
                times["exit"].append(await asyncio.to_thread(self._time_one, bracket))
                times["hedge"].append(await asyncio.to_thread(self._time_one, self._spreader(symbol, "0.00")))
                times["floor"].append(await rig.time_floor(bare))
        return {name: percentile(each[WARM_UP:], 50) for name, each in times.items()}

    def _spreader(self, symbol: str, price: str) -> dict[str, Any]:
        legs = [{"symbol": symbol, "ratio": 1}, {"symbol": self.mini, "ratio": -10}]
        return {"kind": "spreader", "legs": legs, "side": "buy", "price": price}

    def _time_one(self, ticket: dict[str, Any]) -> float:
        rig, symbol, algo = self.rig, self.rig.symbols[0], self._enter(ticket)
        self._await_children(algo, 1)
        time.sleep(random.uniform(0.05, 0.15))
        answers, requests = len(rig.answers.times), len(rig.requests.times)
        rig.desk.exchange("order", symbol=symbol, side="sell", quantity=1, price=_BEST_BID)
        time.sleep(0.1)  # Looking sooner would take a core from the desk.
        self._await_children(algo, 2)
        sent = zip(rig.relay.connections[0].requests[requests:], rig.requests.times[requests:], strict=False)
        arrived = next(at for data, at in sent if len(data) > _LONGEST_HEARTBEAT)
        self.api.delete(f"/algos/{algo}").raise_for_status()
        return (arrived - rig.fill_left_at(answers)) * 1000

    def _enter_crowd(self) -> None:
        """All are in the timed account: OCOs and trailing stops on its positions, and other kinds that wait."""
        for symbol in self.rig.symbols:
            held = {"symbol": symbol, "quantity": PARENTS, "price": "17.80"}
            self.rig.desk.exchange("order", side="sell", **held)
            self.api.post("/orders", json=held | {"side": "buy", "account": _ACCOUNT}).raise_for_status()
            self.rig.desk.exchange("order", symbol=symbol, side="sell", quantity=1, price="18.45")
        await_answers(self.rig.desk)
        far_bid = {"side": "buy", "price": "16.90"}
        for number in range(PARENTS):
            symbol = self.rig.symbols[number % len(self.rig.symbols)]
            tickets: list[dict[str, Any]] = [
                {"kind": "oco", "symbol": symbol, **_EXITS},
                {"kind": "bracket", "symbol": symbol, **far_bid, **_EXITS},
                {"kind": "trailing_stop", "symbol": symbol, "trail_ticks": 30, "limit_ticks": 2},
                {"kind": "iceberg", "symbol": symbol, **far_bid, "clip": 1},
                {"kind": "twap", "symbol": symbol, **far_bid, "seconds": 7200, "slices": 1},
                self._spreader(symbol, "-0.70"),
            ]
            last = self._enter(tickets[number % len(tickets)])
        self._await_children(last, 1)
        await_answers(self.rig.desk)

    def _enter(self, ticket: dict[str, Any]) -> int:
        answer = self.api.post("/algos", json=ticket | {"account": _ACCOUNT, "quantity": 1})
        assert answer.is_success, answer.text
        return int(answer.json()["id"])

    def _await_children(self, algo: int, count: int) -> None:
        answered = f"select 1 from orders_order where algo_id = {algo} and state in ('working', 'filled')"
        wait_for(lambda: len(self.rig.desk.query(answered)) >= count, "an algo's children to be answered")
