"""A modest, unchanging load: a program that trades and quotes through the API, and browsers that watch it."""

import asyncio
import itertools
import random
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from typing import Any, Self

import httpx
from websockets.exceptions import WebSocketException

from benchmarks.browsers import Browser, Page
from benchmarks.rig import await_answers
from tests.support.desk import RunningDesk

STEPS_A_SECOND = 2
RESTING_ORDERS = 10
VISIT_SECONDS = 60
"""A browser then loads its page again, so that whatever a closed socket leaves behind adds up."""
_TICK = Decimal("0.05")


class Traffic:
    """It runs for as long as its `with` block. A request that fails is counted, and the rest go on."""

    def __init__(self, desk: RunningDesk, order_ports: Sequence[str], quote_port: str) -> None:
        self._desk, self._api = desk, desk.api()
        self._order_ports, self._quote_port = order_ports, quote_port
        self._symbols = [desk.symbol("VX", index) for index in range(3)]
        self._chance = random.Random(1)
        self._resting: deque[tuple[int, str, str]] = deque()
        self._done: Counter[str] = Counter()
        self._over = threading.Event()
        self._threads = ThreadPoolExecutor(4)

    def __enter__(self) -> Self:
        steps = itertools.cycle((self._rest, self._modify, self._take, self._quote, self._cancel))
        self._running = [self._threads.submit(self._repeat, lambda: next(steps)(), 1 / STEPS_A_SECOND)]
        for page in (f"/trade/{self._symbols[0]}", "/positions", "/quotes"):
            browser = self._desk.signed_in()
            self._running.append(self._threads.submit(self._repeat, lambda b=browser, p=page: self._visit(b, p), 1))
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()
        self._threads.shutdown()
        for each in self._running:
            each.result()

    def progress(self) -> str:
        """It raises whatever has stopped a thread."""
        for each in self._running:
            if each.done():
                each.result()
        [(fills,)] = self._desk.query("select count(*) from orders_execution")
        return ", ".join(f"{count:,} {what}" for what, count in [*sorted(self._done.items()), ("fills", fills)])

    def fault(self) -> str:
        """Once it has stopped."""
        await_answers(self._desk)
        if (verified := self._desk.run("verify", check=False)).returncode:
            return f"the journal disagrees: {verified.stdout[:200]}"
        if idle := {"orders", "modifies", "cancels", "quotes", "pushes"} - self._done.keys():
            return f"there were no {', '.join(sorted(idle))}"
        return f"{self._done['failures']} requests failed" if self._done["failures"] else ""

    def _repeat(self, step: Callable[[], None], seconds: float) -> None:
        due = time.monotonic()
        while not self._over.wait(due - time.monotonic()):
            due = max(due + seconds, time.monotonic())
            try:
                step()
            except (httpx.HTTPError, WebSocketException, OSError):
                self._done["failures"] += 1

    def _rest(self) -> None:
        symbol, side = self._chance.choice(self._symbols), self._chance.choice(("buy", "sell"))
        if order := self._enter(symbol, side, ticks=-4, lasting="day"):
            self._resting.append((order["id"], symbol, side))

    def _take(self) -> None:
        self._enter(self._chance.choice(self._symbols), self._chance.choice(("buy", "sell")), ticks=2, lasting="ioc")

    def _modify(self) -> None:
        if self._resting:
            order, symbol, side = self._chance.choice(self._resting)
            if price := self._price(symbol, side, -3):
                self._ask("modifies", "PATCH", f"/orders/{order}", {"price": price, "quantity": 3})

    def _cancel(self) -> None:
        if len(self._resting) > RESTING_ORDERS:
            self._ask("cancels", "DELETE", f"/orders/{self._resting.popleft()[0]}")

    def _quote(self) -> None:
        symbol, quantity = self._chance.choice(self._symbols), self._chance.randint(1, 9)
        prices = {side: self._price(symbol, side, -2) for side in ("buy", "sell")}
        if all(prices.values()):
            quotes = [{"symbol": symbol, "side": side, "price": prices[side], "quantity": quantity} for side in prices]
            self._ask("quotes", "POST", "/quotes", {"account": "ACC1", "port": self._quote_port, "quotes": quotes})

    def _enter(self, symbol: str, side: str, *, ticks: int, lasting: str) -> Any:
        if not (price := self._price(symbol, side, ticks)):
            return None
        ticket = {"account": "ACC1", "symbol": symbol, "side": side, "quantity": 2, "price": price}
        ticket |= {"time_in_force": lasting, "port": self._chance.choice(self._order_ports)}
        return self._ask("orders", "POST", "/orders", ticket)

    def _price(self, symbol: str, side: str, ticks: int) -> str | None:
        """So many ticks better than the best on its side."""
        levels = self._api.get(f"/books/{symbol}").raise_for_status().json()["bids" if side == "buy" else "asks"]
        return str(Decimal(levels[0]["price"]) + ticks * (_TICK if side == "buy" else -_TICK)) if levels else None

    def _ask(self, what: str, method: str, path: str, body: object = None) -> Any:
        answer = self._api.request(method, path, json=body)
        if answer.status_code == httpx.codes.UNPROCESSABLE_ENTITY:  # Such as a modify of an order that has filled.
            self._done["refusals"] += 1
            return None
        answer.raise_for_status()
        self._done[what] += 1
        return answer.json()

    def _visit(self, client: httpx.Client, path: str) -> None:
        asyncio.run(self._watch(Browser(Page.load(client, path))))

    async def _watch(self, browser: Browser) -> None:
        await browser.open()
        await asyncio.to_thread(self._over.wait, VISIT_SECONDS)
        await browser.close()
        self._done["pushes"] += browser.seen.messages
        if browser.seen.fault:
            self._done[f"times {browser.seen.fault}"] += 1
