"""The book's memory, its speed beside nautilus_trader's, and its speed at ten times the orders.

    python -m benchmarks.book [memory] [speed] [scaling]

Times are CPU time, and the contenders take turns batch by batch, so that other work on the machine slows all alike.
"""

import gc
import itertools
import platform
import resource
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from types import SimpleNamespace
from typing import Any

from benchmarks.book_traffic import SYMBOLS, Batch, Order, Traffic
from protocols.pitch import messages
from protocols.pitch.book import CORE, UnitBooks, engine
from protocols.pitch.codec import encode, encode_block
from protocols.values import PRICE_SCALE

MESSAGES = 5_000_000
SCALING_MESSAGES = 1_000_000
BATCH = 250_000
LEAST_RATIO = 1.5
MOST_MEGABYTES = 200
MOST_SLOWING = 1.5


def cpu_seconds(apply: Callable[[Any], object], items: Iterable[Any]) -> float:
    start = time.process_time()
    for item in items:
        apply(item)
    return time.process_time() - start


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def measure_memory() -> bool:
    """It must run first: the process's peak never comes down."""
    before, books = peak_megabytes(), UnitBooks()
    for number in range(1_000_000):
        symbol, price = SYMBOLS[number % len(SYMBOLS)], number // len(SYMBOLS) % 500 * 100
        order = messages.AddOrder(order_id=2**57 + number, side_indicator="B", quantity=1, symbol=symbol, price=price)
        books.apply(encode_block([encode(order)]))
    used = peak_megabytes() - before
    print(f"{books.order_count:,} live orders at 20,000 prices raise the peak resident memory by {used:.0f} MB")
    return used < MOST_MEGABYTES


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


def measure_speed() -> bool:
    from nautilus_trader import model
    from nautilus_trader.core import nautilus_pyo3
    from nautilus_trader.model import enums

    cython_binding = SimpleNamespace(**vars(model) | vars(enums))
    rivals = [Nautilus("nautilus_trader, Cython", cython_binding), Nautilus("nautilus_trader, PyO3", nautilus_pyo3)]
    books, traffic, count = UnitBooks(), Traffic(live=10_000), 0
    ours = f"this book, {CORE}"
    seconds: dict[str, float] = defaultdict(float)
    while count < MESSAGES:
        batch = traffic.trading(BATCH) if count else traffic.opening()
        count += batch.message_count
        seconds[ours] += cpu_seconds(books.apply, batch.packets)
        for rival in rivals:
            seconds[rival.name] += rival.seconds_for(batch)
    for rival, symbol in itertools.product(rivals, SYMBOLS):
        if [[level[:2] for level in side] for side in books.depth(symbol)] != rival.levels(symbol):
            sys.exit(f"the book of {symbol} differs from that of {rival.name}")
    print(f"\n{count:,} messages on 10,000 live orders; all end with the same books")
    for name, spent in seconds.items():
        print(f"  {name:<26}{count / spent / 1e6:6.2f} million a second")
    print(f"  {'plain Python, one batch':<26}{python_rate() / 1e6:6.2f} million a second")
    ratio = min(seconds[rival.name] for rival in rivals) / seconds[ours]
    print(f"  {ratio:.2f} times the rate of nautilus_trader's faster binding")
    return ratio >= LEAST_RATIO


def slowing(smaller: int, recent: float) -> float:
    runs = {live: (Traffic(live, recent=recent), UnitBooks()) for live in (smaller, 10 * smaller)}
    for traffic, books in runs.values():
        cpu_seconds(books.apply, traffic.opening().packets)
    seconds = dict.fromkeys(runs, 0.0)
    for _ in range(SCALING_MESSAGES // BATCH):
        for live, (traffic, books) in runs.items():
            seconds[live] += cpu_seconds(books.apply, traffic.trading(BATCH).packets)
    each = ", ".join(f"{spent / SCALING_MESSAGES * 1e9:.0f} ns at {live:,}" for live, spent in seconds.items())
    ratio = seconds[10 * smaller] / seconds[smaller]
    print(f"  {recent:4.0%} of changes to recent orders: {each}: {ratio:.2f} times")
    return ratio


def measure_scaling() -> bool:
    print(f"\nTime for each of {SCALING_MESSAGES:,} messages, by live orders")
    usual = slowing(10_000, recent=0.8), slowing(100_000, recent=0.8)
    slowing(100_000, recent=0)
    return max(usual) <= MOST_SLOWING


def main() -> None:
    measures = {"memory": measure_memory, "speed": measure_speed, "scaling": measure_scaling}
    chosen = set(sys.argv[1:] or measures)
    if not chosen <= set(measures):
        sys.exit(f"choose among {', '.join(measures)}")
    print(f"Python {platform.python_version()} on {platform.system()} {platform.machine()}, {CORE} core\n")
    gc.disable()  # The generator's objects would otherwise be collected on the contenders' time.
    missed = [name for name, measure in measures.items() if name in chosen and not measure()]
    sys.exit(f"missed the target of {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
