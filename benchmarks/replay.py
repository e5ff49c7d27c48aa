"""Logging in after 100,000 missed fills, beside 10,000. Each fill is of a different order."""

import itertools
import statistics
import time

from benchmarks.figures import Figure
from benchmarks.rig import await_answers, running_desk, say
from benchmarks.taps import relay_before
from cfedesk.protocols.boe import HEARTBEAT_SECONDS
from tests.support.desk import RunningDesk

PORT = "vx-orders"
MOST_RATIO = 11
SHORT_RUNS = 3
"""The short replay is over in a moment, so its median counts."""
_BATCH = 500
_PRICE = "17.50"
_EXCHANGES_PATIENCE = 5
_PATIENCE_SECONDS = 300


def measure(quick: bool) -> list[Figure]:
    few = 2000 if quick else 10_000
    short = statistics.median(_replay(few)[0] for _ in range(1 if quick else SHORT_RUNS))
    long, silence, fault = _replay(10 * few)
    work = f"Replaying {10 * few:,} missed fills at login"
    most = 1.5 * HEARTBEAT_SECONDS / _EXCHANGES_PATIENCE
    return [
        Figure(work, long, "s", f"{few:,}", short, at_most=MOST_RATIO, fault=fault),
        Figure("The desk's longest silence meanwhile", silence, "s", "CFE's limit", _EXCHANGES_PATIENCE, at_most=most),
    ]


def _replay(count: int) -> tuple[float, float, str]:
    """From the login's bytes until the port is ready; the longest time between its messages; and any fault."""
    with running_desk(PORT) as desk, relay_before(desk, PORT) as (relay, requests, _):
        _miss_fills(desk, count)
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not desk.query("select 1 from orders_session where state = 'ready'"):
            if time.monotonic() > deadline:
                raise TimeoutError("the port did not log in again")
            time.sleep(0.02)
        ready = time.perf_counter()
        times = [*requests.times[-len(relay.connections[-1].requests) :], ready]
        logins = sum(bool(each.answers) for each in relay.connections[1:])
        [(fills,)] = desk.query("select count(*) from orders_execution")
        [(filled,)] = desk.query("select count(*) from orders_order where state = 'filled'")
    say(f"{count:,} fills took {ready - times[0]:.2f} s")
    is_whole = (fills, filled, logins) == (count, count, 1)
    fault = "" if is_whole else f"{logins} logins stored {fills:,} fills of {filled:,} orders"
    return ready - times[0], max(later - earlier for earlier, later in itertools.pairwise(times)), fault


def _miss_fills(desk: RunningDesk, count: int) -> None:
    """The orders are good till cancelled, so they outlive the connection."""
    api, what = desk.api(), {"symbol": desk.symbol("VX"), "price": _PRICE}
    order = what | {"account": "ACC1", "side": "buy", "quantity": 1, "time_in_force": "gtc"}
    for _ in range(count // _BATCH):
        api.post("/orders/batch", json={"orders": [order] * _BATCH}).raise_for_status()
    await_answers(desk)
    desk.exchange("set_port", port={"name": PORT, "cancel_on_disconnect": "day"})
    desk.exchange("drop", port=PORT, seconds=3600)
    for _ in range(count // _BATCH):
        desk.exchange("order", **what, side="sell", quantity=_BATCH)
    desk.exchange("drop", port=PORT, seconds=0)
