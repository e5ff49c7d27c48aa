"""The other browsers and programs, and the other firms that keep the books busy. In life all are on other machines."""

import asyncio
import contextlib
import multiprocessing
import os
import random
import threading
import time
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from benchmarks.browsers import Browser, Page
from benchmarks.programs import Program
from cfedesk.simulator.exchange.control.socket import send_command

CHANGES_A_SECOND = 20
"""In each book: twice as often as the feed's handler publishes it."""
_SWEPT_EVERY = 100


class Crowd:
    """In a process of its own, which gives way to the desk."""

    def __init__(self, line: Connection) -> None:
        self._line = line

    def ask(self, command: str, argument: object = None) -> Any:
        """`open` with pages, `connect` with programs, `stir` with whether to, `look` or `hear`."""
        self._line.send((command, argument))
        return self._line.recv()


@contextlib.contextmanager
def crowd_about(exchange: Path, symbols: list[str]) -> Iterator[Crowd]:
    near, far = multiprocessing.Pipe()
    process = multiprocessing.get_context("spawn").Process(target=_main, args=(far, exchange, symbols))
    process.start()
    far.close()
    try:
        yield Crowd(near)
    finally:
        process.terminate()
        process.join()


def _main(line: Connection, exchange: Path, symbols: list[str]) -> None:
    os.nice(10)
    stirring = threading.Event()
    threading.Thread(target=_stir, args=(exchange, symbols, stirring), daemon=True).start()
    asyncio.run(_obey(line, stirring))


async def _obey(line: Connection, stirring: threading.Event) -> None:
    browsers: list[Browser] = []
    programs: list[Program] = []
    while True:
        command, argument = await asyncio.to_thread(line.recv)
        if command == "stir":
            stirring.set() if argument else stirring.clear()
        elif command == "open":
            pages: list[Page] = argument
            browsers += map(Browser, pages)
            await asyncio.gather(*(browser.open() for browser in browsers[-len(pages) :]))
        elif command == "connect":
            programs = argument
            await asyncio.gather(*(program.open() for program in programs))
        answers = {"look": [each.seen for each in browsers], "hear": [each.heard for each in programs]}
        line.send(answers.get(command, []))


def _stir(exchange: Path, symbols: list[str], stirring: threading.Event) -> None:
    """Bids up to 17.45, offers from 18.00, and trades between. None of it meets the desk's orders."""
    chance, due = random.Random(1), 0.0
    while True:
        for turn in range(_SWEPT_EVERY):
            stirring.wait()
            due = max(due + 1 / CHANGES_A_SECOND, time.monotonic())
            time.sleep(max(due - time.monotonic(), 0))
            for symbol in symbols:
                if turn == 0:
                    send_command(exchange, "cancel_outside", symbol=symbol)
                ticks, trade = chance.randrange(10) * 0.05, chance.choice((17.75, 17.80))
                orders = [[("buy", 17 + ticks)], [("sell", 18 + ticks)]] * 4 + [[("sell", trade), ("buy", trade)]]
                quantity = chance.randint(1, 20)
                for side, price in chance.choice(orders):
                    send_command(exchange, "order", symbol=symbol, side=side, quantity=quantity, price=f"{price:.2f}")
