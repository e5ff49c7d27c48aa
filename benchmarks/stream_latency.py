"""From a fill's bytes leaving the exchange to a subscribed program: alone, and among 200 programs on busy books."""

import asyncio
import json
import statistics
import time
from collections import Counter
from dataclasses import replace

from websockets.asyncio.client import ClientConnection, connect

from benchmarks import bare_socket
from benchmarks.figures import Figure, percentile
from benchmarks.fill_latency import PATIENCE_SECONDS, TRADERS, WARM_UP, Rig, busy_desk, web_process
from benchmarks.programs import Heard, Program
from benchmarks.rig import say

PROGRAMS = 200


def measure(quick: bool) -> list[Figure]:
    with busy_desk() as rig:
        return asyncio.run(_figures(rig, 40 if quick else 300))


async def _figures(rig: Rig, count: int) -> list[Figure]:
    url, token = f"ws://{rig.address}/api/v1/stream", rig.desk.token("everyone")
    others = [Program(url, token, f"ACC{number % len(TRADERS) + 1}", rig.symbols) for number in range(1, PROGRAMS)]
    fills: asyncio.Queue[float] = asyncio.Queue()
    ours = replace(others[0], account="ACC1", symbols=[], on_fill=fills.put_nowait)
    await ours.open()
    async with connect(f"ws://{rig.address}{bare_socket.PATH}", proxy=None) as bare:
        alone, floor = await _time_fills(rig, fills, count, bare)
    await ours.close()
    ours.symbols = rig.symbols
    await ours.open()
    await rig.ask("connect", others)
    await rig.ask("stir", True)
    began, spent, books = time.monotonic(), sum(web_process().cpu_times()[:2]), ours.heard.books
    crowded, _ = await _time_fills(rig, fills, count)
    seconds, spent = time.monotonic() - began, sum(web_process().cpu_times()[:2]) - spent
    books = ours.heard.books - books
    say(
        f"Each program got {books / seconds:.0f} books a second, for {spent / seconds:.0%} of a core in the web process"
    )
    await rig.ask("stir", False)
    await asyncio.sleep(2)
    fault = _fault(rig, [ours.heard, *await rig.ask("hear")])
    await ours.close()

    peer, median = "One commit and a bare channel-layer send", statistics.median
    among = f"The same, with {PROGRAMS} programs each on five busy books"
    return [
        Figure("From a fill's bytes to a subscribed program, median", median(alone), "ms", peer, median(floor), 1.5),
        Figure(f"{among}, median", median(crowded), "ms", peer, median(floor), at_most=3, fault=fault),
        Figure(f"{among}, 95th percentile", percentile(crowded, 95), "ms", peer, percentile(floor, 95)),
    ]


async def _time_fills(
    rig: Rig, fills: asyncio.Queue[float], count: int, bare: ClientConnection | None = None
) -> tuple[list[float], list[float]]:
    """Those of fills and of the floor, in milliseconds."""
    ours, floor = [], []
    for _ in range(WARM_UP + count):
        reads = await rig.fill()
        heard_at = await asyncio.wait_for(fills.get(), PATIENCE_SECONDS)
        ours.append((heard_at - rig.fill_left_at(reads)) * 1000)
        if bare:
            floor.append(await rig.time_floor(bare))
    return ours[WARM_UP:], floor[WARM_UP:]


def _fault(rig: Rig, programs: list[Heard]) -> str:
    """Once all is still, each program must have its account's last event, and the books that the API gives."""
    api, faults = rig.desk.api("everyone"), Counter[str]()
    seqs = {name: api.get(f"/snapshot?account={name}").json()["seq"] for name in {each.account for each in programs}}
    books = {symbol: _levels(api.get(f"/books/{symbol}").json()) for symbol in rig.symbols}
    for heard in programs:
        if heard.fault or heard.seq != seqs[heard.account]:
            faults[heard.fault or "the last events were missing"] += 1
        if {book["symbol"]: _levels(book) for book in map(json.loads, heard.last_books.values())} != books:
            faults["a book was out of date"] += 1
    return "; ".join(f"in {count} programs, {fault}" for fault, count in faults.items())


def _levels(book: dict) -> list[tuple[str, int]]:
    return [(level["price"], level["quantity"]) for level in book["bids"][:10] + book["asks"][:10]]
