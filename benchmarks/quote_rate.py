"""Quotes through the batch route, as fast as the desk will take them, until the exchange has acknowledged them."""

import itertools
import json
import time
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from typing import Any

from benchmarks.figures import Figure
from benchmarks.order_rate import CLIENTS, THROTTLE_BOUND
from benchmarks.rig import await_answers, cpu_seconds, running_desk, say
from cfedesk.protocols.values import format_price
from orders.entry.quotes.tickets import MOST_IN_A_BATCH
from tests.support.desk import RunningDesk

PORT_LIMIT = 10_000
_PRODUCTS = ("VX", "VXM", "UX")


def measure(quick: bool) -> list[Figure]:
    seconds = 8 if quick else 30
    with running_desk("vx-quotes") as desk:
        rate, fault = _acknowledged_a_second(desk, seconds)
    work = f"Quotes checked, journalled, sent and acknowledged, for {seconds} s"
    return [Figure(work, rate, "a second", "CFE's limit", PORT_LIMIT, at_least=THROTTLE_BOUND, fault=fault)]


def _acknowledged_a_second(desk: RunningDesk, seconds: int) -> tuple[float, str]:
    clients, (body, size), keys = [desk.api() for _ in range(CLIENTS)], sweep_batch(desk), itertools.count()
    before, began = cpu_seconds(desk), time.monotonic()

    def send_batches(index: int) -> int:
        entered = 0
        while time.monotonic() < began + seconds:
            headers = {"Content-Type": "application/json", "Idempotency-Key": f"batch-{next(keys)}"}
            clients[index].post("/quotes/batch", content=body, headers=headers).raise_for_status()
            entered += size
        return entered

    with ThreadPoolExecutor(CLIENTS) as threads:
        senders = threads.map(send_batches, range(CLIENTS))
        time.sleep(seconds)
        in_time = desk.query("select id from orders_request where outcome = 'accepted'")
        elapsed = time.monotonic() - began
        entered = sum(senders)
    await_answers(desk)
    spent = cpu_seconds(desk) - before
    say("CPU time for a quote: " + ", ".join(f"{part} {used / entered * 1e6:.0f} µs" for part, used in spent.items()))
    whole = desk.query(
        "select id, cast(payload as text) from orders_request where outcome = 'accepted' and reason = ''"
    )
    sizes = {pk: len(json.loads(payload)["changes"]) for pk, payload in whole}
    return sum(sizes.get(pk, 0) for (pk,) in in_time) / elapsed, _fault(desk, entered, sizes)


def sweep_batch(desk: RunningDesk) -> tuple[bytes, int]:
    """A market maker's sweeps of both sides of the unit's futures and options. Each moves every price and size."""
    listed = desk.exchange("instruments")
    quoted = [each for each in listed["instruments"] + listed["options"] if each["product"] in _PRODUCTS]
    quoted = [each for each in quoted if not each["legs"]]
    sweeps = MOST_IN_A_BATCH // (2 * len(quoted))
    updates = [
        {"account": "ACC1", "quotes": [line for each in quoted for line in _market(each, sweep)]}
        for sweep in range(sweeps)
    ]
    say(f"Each batch is {sweeps} sweeps of {len(quoted)} instruments.")
    return json.dumps({"updates": updates}).encode(), 2 * len(quoted) * sweeps


def _market(instrument: dict[str, Any], sweep: int) -> list[dict[str, Any]]:
    tick = Decimal(instrument["tick"])
    bid = (max(Decimal(instrument["settlement"]), 1) // tick + sweep) * tick
    return [
        {"symbol": instrument["symbol"], "side": side, "price": str(price), "quantity": 10 + sweep}
        for side, price in (("buy", bid), ("sell", bid + 2 * tick))
    ]


def _fault(desk: RunningDesk, entered: int, accepted: dict[int, int]) -> str:
    named = "select count(*) from orders_journalentry where cl_ord_id in (select cl_ord_id from orders_request)"
    [(journalled,)] = desk.query(named)
    if sum(accepted.values()) != entered:
        return f"of {entered:,} quotes, {sum(accepted.values()):,} were accepted"
    if journalled != 2 * len(accepted):
        return f"{journalled:,} messages journalled for {len(accepted):,} updates"
    stored = "select symbol, side, price, leaves from orders_quote, marketdata_instrument i where i.id = instrument_id"
    ours = {(symbol, side, format_price(price), leaves) for symbol, side, price, leaves in desk.query(stored)}
    books = desk.exchange("books")["books"] | desk.exchange("books", options=True)["books"]
    theirs = {
        (symbol, side, level["price"], level["quantity"])
        for symbol, book in books.items()
        for side, levels in (("buy", book["bids"]), ("sell", book["asks"]))
        for level in levels
    }
    return "" if ours == theirs else f"{len(ours ^ theirs)} quotes differ between the desk and the exchange"
