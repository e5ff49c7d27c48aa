"""From a fill's bytes leaving the exchange to its exit's bytes arriving there: alone, and among 500 parents."""

import asyncio
import random
import time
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
_BEST_BID = "17.60"


def measure(quick: bool) -> list[Figure]:
    with busy_desk() as rig:
        return asyncio.run(Trial(rig, rig.desk.api()).figures(30 if quick else 300))


@dataclass
class Trial:
    rig: Rig
    api: httpx.Client

    async def figures(self, count: int) -> list[Figure]:
        alone, floor = await self._time_exits(count)
        await asyncio.to_thread(self._enter_crowd)
        await self.rig.ask("stir", True)
        crowded, _ = await self._time_exits(count)
        await self.rig.ask("stir", False)
        alarms = sum(bool(each["alarm"]) for each in self.api.get("/algos?open=true&limit=1000").json()["items"])
        work, peer = "From a fill's bytes to its exit's bytes, median", "One commit and a bare channel-layer send"
        among, fault = f"The same, with {PARENTS} parents on five busy books", f"{alarms} alarms" * bool(alarms)
        median, bare = percentile(alone, 50), percentile(floor, 50)
        return [
            Figure(work, median, "ms", peer, bare, at_most=4),
            Figure(among, percentile(crowded, 50), "ms", "One parent", median, at_most=2, fault=fault),
        ]

    async def _time_exits(self, count: int) -> tuple[list[float], list[float]]:
        """Each is the first fill of a new bracket, so its exit is a new order. They take turns with the floor."""
        rig, exits, floor = self.rig, [], []
        page = replace(Page.load(rig.desk.signed_in(), f"/trade/{rig.symbols[0]}"), url=f"http://{rig.address}")
        async with await page.socket(bare_socket.PATH) as bare:
            for _ in range(WARM_UP + count):
                exits.append(await asyncio.to_thread(self._time_one))
                floor.append(await rig.time_floor(bare))
        return exits[WARM_UP:], floor[WARM_UP:]

    def _time_one(self) -> float:
        rig, symbol = self.rig, self.rig.symbols[0]
        algo = self._enter("bracket", symbol, side="buy", quantity=1, price=_BEST_BID, **_EXITS)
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
        """All are in the timed account: OCOs and trailing stops on its positions, and brackets that wait."""
        for symbol in self.rig.symbols:
            held = {"symbol": symbol, "quantity": PARENTS, "price": "17.80"}
            self.rig.desk.exchange("order", side="sell", **held)
            self.api.post("/orders", json=held | {"side": "buy"}).raise_for_status()
            self.rig.desk.exchange("order", symbol=symbol, side="sell", quantity=1, price="18.45")
        await_answers(self.rig.desk)
        kinds: list[tuple[str, dict[str, Any]]] = [
            ("oco", _EXITS),
            ("bracket", {"side": "buy", "price": "16.90", **_EXITS}),
            ("trailing_stop", {"trail_ticks": 30, "limit_ticks": 2}),
        ]
        for number in range(PARENTS):
            kind, fields = kinds[number % len(kinds)]
            last = self._enter(kind, self.rig.symbols[number % len(self.rig.symbols)], quantity=1, **fields)
        self._await_children(last, 1)
        await_answers(self.rig.desk)

    def _enter(self, kind: str, symbol: str, **fields: Any) -> int:
        answer = self.api.post("/algos", json={"kind": kind, "symbol": symbol, **fields})
        assert answer.is_success, answer.text
        return int(answer.json()["id"])

    def _await_children(self, algo: int, count: int) -> None:
        working = f"select 1 from orders_order where algo_id = {algo} and state = 'working'"
        wait_for(lambda: len(self.rig.desk.query(working)) >= count, "an algo's children to rest")
