"""The book's memory, its speed beside nautilus_trader's, and its speed at ten times the orders."""

import gc
import itertools
import multiprocessing
import resource
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from types import SimpleNamespace
from typing import Any

from benchmarks.book_traffic import SYMBOLS, Batch, Order, Traffic
from benchmarks.figures import Figure
from benchmarks.rig import say
from benchmarks.stopwatch import cpu_seconds
from cfedesk.protocols.pitch import messages
from cfedesk.protocols.pitch.book import CORE, UnitBooks, engine
from cfedesk.protocols.pitch.codec import encode, encode_block
from cfedesk.protocols.values import PRICE_SCALE

MESSAGES = 5_000_000
SCALING_MESSAGES = 1_000_000
BATCH = 250_000
LEAST_RATIO = 1.5
MOST_MEGABYTES = 200
MOST_SLOWING = 1.5


def measure(quick: bool) -> list[Figure]:
    """In a process of its own, since a process's peak of memory never comes down."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as apart:
        return apart.submit(_measure_all, quick).result()


def _measure_all(quick: bool) -> list[Figure]:
    gc.disable()  # The generator's objects would otherwise be collected on the contenders' time.
    figures = [memory(), *speed(BATCH if quick else MESSAGES), slowing(10_000, BATCH if quick else SCALING_MESSAGES)]
    return figures if quick else [*figures, slowing(100_000, SCALING_MESSAGES)]


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def memory() -> Figure:
    before, books = peak_megabytes(), UnitBooks()
    for number in range(1_000_000):
        symbol, price = SYMBOLS[number % len(SYMBOLS)], number // len(SYMBOLS) % 500 * 100
        order = messages.AddOrder(order_id=2**57 + number, side_indicator="B", quantity=1, symbol=symbol, price=price)
        books.apply(encode_block([encode(order)]))
    used = peak_megabytes() - before
    work = f"Memory for a book of {books.order_count:,} orders at 20,000 prices"
    return Figure(work, used, "MB", "Its allowance", MOST_MEGABYTES, at_most=1)


class Nautilus:
    """nautilus_trader's L3 books through one of its two bindings, given each symbol's updates in one call."""

    def __init__(self, name: str, library: Any) -> None:
        self.name, self._library = name, library
        self._ids = {symbol: library.InstrumentId.from_str(f"{symbol}.XCBF") for symbol in SYMBOLS}
        self._books = {symbol: library.OrderBook(self._ids[symbol], library.BookType.L3_MBO) for symbol in SYMBOLS}

    def seconds_for(self, batch: Batch) -> float:
        deltas = defaultdict(list)
        for action, order in batch.updates:
            deltas[order.symbol].append(self._delta(action, order))
        built = [(self._books[key], self._library.OrderBookDeltas(self._ids[key], deltas[key])) for key in deltas]
        return cpu_seconds(lambda pair: pair[0].apply_deltas(pair[1]), built)

    def _delta(self, action: str, order: Order) -> Any:
        library = self._library
        side = library.OrderSide.BUY if order.buying else library.OrderSide.SELL
        price, size = library.Price(order.price / PRICE_SCALE, 2), library.Quantity(order.quantity, 0)
        placed = library.BookOrder(side, price, size, order.order_id)
        return library.OrderBookDelta(self._ids[order.symbol], getattr(library.BookAction, action), placed, 0, 0, 0, 0)

    def levels(self, symbol: str) -> list[list[tuple[int, int]]]:
        sides = self._books[symbol].bids(), self._books[symbol].asks()
        return [[(round(float(level.price) * PRICE_SCALE), round(level.size())) for level in side] for side in sides]


def python_rate() -> float:
    traffic, books = Traffic(live=10_000), engine.UnitBooks()
    cpu_seconds(books.apply, traffic.opening().packets)
    batch = traffic.trading(BATCH)
    return batch.message_count / cpu_seconds(books.apply, batch.packets)


def rivals() -> list[Nautilus]:
    try:
        from nautilus_trader import model
        from nautilus_trader.core import nautilus_pyo3
        from nautilus_trader.model import enums
    except ImportError:
        say("nautilus_trader is not installed, so its row is left out: see benchmarks/requirements.txt.")
        return []
    return [Nautilus("Cython", SimpleNamespace(**vars(model) | vars(enums))), Nautilus("PyO3", nautilus_pyo3)]


def speed(message_count: int) -> list[Figure]:
    books, traffic, others = UnitBooks(), Traffic(live=10_000), rivals()
    count, ours, theirs = 0, 0.0, dict.fromkeys(others, 0.0)
    while count < message_count:
        batch = traffic.trading(BATCH) if count else traffic.opening()
        count += batch.message_count
        ours += cpu_seconds(books.apply, batch.packets)
        for rival in others:
            theirs[rival] += rival.seconds_for(batch)
    work, rate, unit = f"PITCH messages decoded and booked, {CORE} core", count / ours / 1e6, "million a second"
    figures = [Figure(work, rate, unit, "The plain Python core", python_rate() / 1e6)]
    if others:
        agree = all(
            [[level[:2] for level in side] for side in books.depth(symbol)] == rival.levels(symbol)
            for rival, symbol in itertools.product(others, SYMBOLS)
        )
        best = min(others, key=theirs.__getitem__)
        peer, fault = f"nautilus_trader's L3 book, {best.name}", "" if agree else "their books differ"
        figures.append(Figure(work, rate, unit, peer, count / theirs[best] / 1e6, at_least=LEAST_RATIO, fault=fault))
    return figures


def slowing(smaller: int, message_count: int) -> Figure:
    runs = {live: (Traffic(live), UnitBooks()) for live in (smaller, 10 * smaller)}
    for traffic, books in runs.values():
        cpu_seconds(books.apply, traffic.opening().packets)
    seconds = dict.fromkeys(runs, 0.0)
    for _ in range(message_count // BATCH):
        for live, (traffic, books) in runs.items():
            seconds[live] += cpu_seconds(books.apply, traffic.trading(BATCH).packets)
    small, large = (spent / message_count * 1e9 for spent in seconds.values())
    work = f"A message, with {10 * smaller:,} orders in the book"
    return Figure(work, large, "ns", f"With {smaller:,}", small, at_most=MOST_SLOWING)
