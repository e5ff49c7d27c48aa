"""What the event log costs batched orders: the desk takes turns with a copy of itself that appends no events."""

import os
import shutil
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import orders
from benchmarks.figures import Figure
from benchmarks.order_rate import BATCH, CLIENTS, batch_of_orders
from benchmarks.rig import await_answers, cpu_seconds, running_desk, say
from tests.support.clock import SITE
from tests.support.desk import RunningDesk

_WITHOUT_EVENTS = "\nUnitOfWork._note_written = UnitOfWork._append_written = lambda *_: None\n"
_BATCHES_A_TURN = 4


@dataclass
class _Contender:
    desk: RunningDesk
    orders: int = 0
    seconds: float = 0
    cpu_seconds: float = 0

    def take_turn(self) -> None:
        clients, body = [self.desk.api() for _ in range(CLIENTS)], batch_of_orders(self.desk)

        def send(number: int) -> None:
            headers = {"Content-Type": "application/json", "Idempotency-Key": f"{time.time_ns()}-{number}"}
            clients[number % CLIENTS].post("/orders/batch", content=body, headers=headers).raise_for_status()

        before, began = self._spent(), time.monotonic()
        with ThreadPoolExecutor(CLIENTS) as threads:
            list(threads.map(send, range(_BATCHES_A_TURN)))
        await_answers(self.desk)
        self.seconds += time.monotonic() - began
        self.cpu_seconds += self._spent() - before
        self.orders += _BATCHES_A_TURN * BATCH

    def count(self, what: str) -> int:
        [(found,)] = self.desk.query(f"select {what}")
        return int(found or 0)

    def _spent(self) -> float:
        spent = cpu_seconds(self.desk)
        return spent["web"] + spent["workers"]


def measure(quick: bool) -> list[Figure]:
    with tempfile.TemporaryDirectory(prefix="desk-bench-") as source:
        # The product has no such switch, so the copy's code is changed.
        copy = Path(shutil.copytree(Path(orders.__file__).parent, Path(source, "orders")))
        with (copy / "store/unit_of_work.py").open("a") as module:
            module.write(_WITHOUT_EVENTS)
        rest = [str(SITE), str(Path(orders.__file__).parents[1])]
        usual, changed = ({"PYTHONPATH": os.pathsep.join(path)} for path in (rest, [source, *rest]))
        with (
            running_desk("vx-orders", environment=usual) as desk,
            running_desk("vx-orders", environment=changed) as bare_desk,
        ):
            logged, bare = _Contender(desk), _Contender(bare_desk)
            for turn in range(6 if quick else 30):
                for contender in (logged, bare) if turn % 2 else (bare, logged):
                    contender.take_turn()
            fault = _fault(logged, bare)
            size = logged.count("sum(length(body)) from orders_eventbatch") / logged.orders
    say(f"An order's three events take {size:.0f} bytes.")
    peer = "With no events"
    rates = [each.orders / each.seconds for each in (logged, bare)]
    costs = [each.cpu_seconds / each.orders * 1e6 for each in (logged, bare)]
    return [
        Figure("Batched orders, with the event log", rates[0], "a second", peer, rates[1], at_least=0.9, fault=fault),
        Figure("CPU time for each, in the web process and the workers", costs[0], "µs", peer, costs[1]),
    ]


def _fault(logged: _Contender, bare: _Contender) -> str:
    """Each order is queued, sent and acknowledged."""
    for each, expected in ((logged, 3 * logged.orders), (bare, 0)):
        if (working := each.count("count(*) from orders_order where state = 'working'")) != each.orders:
            return f"{working:,} of {each.orders:,} orders are working"
        if (events := each.count("sum(count) from orders_eventbatch")) != expected:
            return f"{events:,} events, where {expected:,} were due"
    return ""
