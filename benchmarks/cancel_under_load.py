"""From a cancel or the kill switch to its bytes at the exchange, with and without a flood from one token."""

import contextlib
import json
import random
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import httpx

from benchmarks.figures import Figure
from benchmarks.quote_rate import sweep_batch
from benchmarks.rig import await_answers, running_desk, say
from benchmarks.taps import ROOT, Arrivals, relay_before
from tests.support.desk import RunningDesk
from tests.support.relay import Relay
from tests.support.waiting import wait_for

ORDER_PORT, QUOTE_PORT = "vx-orders", "vx-quotes"
CONNECTIONS = 200
AT_MOST = 10
_LOGINS = "select count(*) from orders_journalentry where message_name = 'LoginRequest'"


def measure(quick: bool) -> list[Figure]:
    cancels, kills = (10, 3) if quick else (20, 5)
    second_account = {"accounts": [{"name": "CALM", "efid": "TEST", "max_order_size": 10, "max_position": 1000}]}
    figures = []
    with running_desk(ORDER_PORT, QUOTE_PORT, tables=second_account) as desk, relay_before(desk, ORDER_PORT) as tap:
        desk.add_user("calm", accounts=["CALM"])
        probe = _Probe(desk, *tap[:2])
        idle = probe.cancels(probe.rest(cancels)), probe.kills(kills)
        for name, (path, body) in _floods(desk).items():
            logins, resting = desk.query(_LOGINS), probe.rest(cancels)
            with _flooding(desk, path, body) as answers:
                time.sleep(1)
                busy = probe.cancels(resting), probe.kills(kills)
            probe.kill()  # It clears what the flood left resting.
            say(f"Flood of {name}: " + ", ".join(map(_summary, sorted(answers.items()))))
            faults = ["a session dropped"] * (desk.query(_LOGINS) != logins)
            faults += [
                f"the flood got {status}" for status in answers if status not in ("201", "200", "202", "422", "429")
            ]
            for what, loaded, alone in zip(("Another trader's cancel", "The kill switch"), busy, idle, strict=True):
                work = f"{what} to the wire, beside {CONNECTIONS} concurrent {name}"
                for rank, pick, most in (("median", statistics.median, AT_MOST), ("slowest", max, None)):
                    times = pick(loaded) * 1000, "ms", "Idle median", statistics.median(alone) * 1000
                    figures.append(Figure(f"{work}, {rank}", *times, at_most=most, fault=", ".join(faults)))
    return figures


def _summary(answered: tuple[str, list[float]]) -> str:
    status, seconds = answered
    return f"{len(seconds):,} answered {status} in {statistics.median(seconds) * 1000:.0f} ms at the median"


def _floods(desk: RunningDesk) -> dict[str, tuple[str, Any]]:
    order = {"account": "ACC1", "symbol": desk.symbol("VX"), "side": "buy", "quantity": 1, "price": "10.05"}
    quotes = json.loads(sweep_batch(desk)[0])
    return {
        "orders": ("/orders", order),
        "batches of 1,000 orders": ("/orders/batch", {"orders": [order] * 1000}),
        "quote updates": ("/quotes", quotes["updates"][0]),
        "quote batches": ("/quotes/batch", quotes),
    }


@contextlib.contextmanager
def _flooding(desk: RunningDesk, path: str, body: Any) -> Iterator[dict[str, list[float]]]:
    """Yield a dictionary that, after the block, has the times of the flood's answers by their status."""
    asked = {"port": desk.port, "token": desk.token(), "path": path, "body": json.dumps(body)}
    command, answers = [sys.executable, "-m", "benchmarks.flood"], dict[str, list[float]]()
    with subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as flood:
        print(json.dumps(asked | {"connections": CONNECTIONS}), file=flood.stdin, flush=True)
        yield answers
        answers |= json.loads(flood.communicate()[0])


class _Probe:
    """A second trader and ops, whose requests are timed until the relay reads their bytes."""

    def __init__(self, desk: RunningDesk, relay: Relay, arrivals: Arrivals) -> None:
        self._desk, self._relay, self._arrivals = desk, relay, arrivals
        self._trader, self._ops = desk.api("calm"), desk.api("ops")
        self._chance = random.Random(1)

    def rest(self, count: int) -> list[dict[str, Any]]:
        order = {"symbol": self._desk.symbol("VX"), "side": "buy", "quantity": 1, "price": "10.00"}
        entered = self._trader.post("/orders/batch", json={"orders": [order] * count}).raise_for_status()
        await_answers(self._desk)
        return list(entered.json()["items"])

    def cancels(self, orders: list[dict[str, Any]]) -> list[float]:
        return [self._cancel(order) for order in orders]

    def kills(self, count: int) -> list[float]:
        return [self.kill() for _ in range(count)]

    def kill(self) -> float:
        """Time the kill switch's mass cancel, and release the switch once all is gone."""
        time.sleep(self._chance.uniform(0.5, 0.7))  # For the flood to fill the queues again.
        seconds, answer = self._timed(
            lambda: self._ops.post("/kill-switch", json={"reason": "A benchmark", "lock_out": False}),
            lambda answer: next(port for port in answer["ports"] if port["port"] == ORDER_PORT)["requests"][0][
                "client_id"
            ],
        )
        wait_for(lambda: not self._ops.get("/kill-switch").json()["unconfirmed"], "the kill to be confirmed", 60)
        self._ops.post("/kill-switch/release", json={"id": answer["kill"]["id"], "reason": "Done"}).raise_for_status()
        return seconds

    def _cancel(self, order: dict[str, Any]) -> float:
        time.sleep(self._chance.uniform(0.05, 0.25))  # So that it keeps no step with the flood's transactions.
        return self._timed(lambda: self._trader.delete(f"/orders/{order['id']}"), lambda _: order["client_id"])[0]

    def _timed(self, ask: Callable[[], httpx.Response], client_id_in: Callable[[Any], str]) -> tuple[float, Any]:
        reads, times = self._relay.connections[0].requests, self._arrivals.times
        first, began = len(times), time.perf_counter()
        answer = ask().raise_for_status().json()
        wanted = client_id_in(answer).encode()

        def arrival() -> float | None:
            # With the read before it, in case the id was split between two.
            later = range(first, len(times))
            return next((times[at] for at in later if wanted in reads[at - 1][-19:] + reads[at]), None)

        return wait_for(arrival, "its bytes to reach the exchange") - began, answer
