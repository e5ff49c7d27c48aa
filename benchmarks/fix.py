"""Parsing an execution report and reading ten fields, beside QuickFIX's Python binding.

    python -m benchmarks.fix

Times are CPU time, and the contenders take turns batch by batch, so that other work on the machine slows both alike.
"""

import platform
import random
import sys
import time
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import Any

import quickfix

from protocols.fix.codec import decode, encode
from protocols.values import base36, format_price

BATCHES, BATCH = 40, 2_500
MOST_RATIO = 0.7
TEN_TAGS = (11, 37, 17, 150, 39, 55, 54, 32, 31, 151)


def report(chance: random.Random, sequence: int) -> bytes:
    filled, left = chance.randint(1, 500), chance.randint(1, 500)
    price, moment = format_price(chance.randrange(100_000, 400_000, 500)), "20270115-14:30:00.123"
    fields = {
        **{34: sequence, 49: "CFE", 50: "TEST", 56: "FIRM", 57: "0001", 52: moment, 128: "EFID", 142: "US"},
        **{75: "20270115", 20: 0, 17: base36(chance.getrandbits(45)), 150: 1, 11: f"ORDER-{sequence}"},
        **{37: base36(chance.getrandbits(62)), 382: 1, 375: "CFE", 39: 1, 1: "ACCOUNT1", 59: 0, 55: "0002aV"},
        **{167: "FUT", 54: chance.choice("12"), 38: filled + left, 14: filled, 151: left, 32: filled, 44: price},
        **{31: price, 6: price, 9730: "A", 9882: "CF", 60: moment, 9702: 4, 1028: "Y", 25004: "OPERATOR", 47: "C"},
    }
    return encode("8", fields.items())


def ours(raw: bytes) -> list[str | None]:
    get = decode(raw).get
    return [get(tag) for tag in TEN_TAGS]


def theirs(text: str) -> list[str]:
    """Its quickest way that checks length and checksum: no data dictionary, and no field objects."""
    get = quickfix.Message(text).getField
    return [get(tag) for tag in TEN_TAGS]


def cpu_seconds(read: Callable[[Any], object], messages: Sequence[Any]) -> float:
    start = time.process_time()
    for message in messages:
        read(message)
    return time.process_time() - start


def main() -> int:
    chance = random.Random(1)
    reports = [report(chance, sequence) for sequence in range(1, BATCH + 1)]
    texts = [raw.decode() for raw in reports]
    if list(map(ours, reports)) != list(map(theirs, texts)):
        print("The two read different values.")
        return 1
    rounds = [(cpu_seconds(ours, reports), cpu_seconds(theirs, texts)) for _ in range(BATCHES)]
    our_time, their_time = (sum(times) / (BATCHES * BATCH) * 1e6 for times in zip(*rounds, strict=True))
    ratio = our_time / their_time
    print(f"Python {platform.python_version()}, {BATCHES * BATCH:,} reports of about {len(reports[-1])} bytes")
    print(f"This codec: {our_time:.1f} µs each")
    print(f"QuickFIX {version('quickfix-ssl')}: {their_time:.1f} µs each")
    print(f"Ratio: {ratio:.2f} (target: {MOST_RATIO} or less)")
    return int(ratio > MOST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
