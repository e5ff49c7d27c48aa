"""Parsing an execution report and reading ten fields, beside QuickFIX's Python binding."""

import random
from functools import partial
from typing import Any

from benchmarks.figures import Figure
from benchmarks.rig import say
from benchmarks.stopwatch import cpu_seconds
from cfedesk.protocols.fix.codec import decode, encode
from cfedesk.protocols.values import base36, format_price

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


def theirs(quickfix: Any, text: str) -> list[str]:
    """Its quickest way that checks length and checksum: no data dictionary, and no field objects."""
    get = quickfix.Message(text).getField
    return [get(tag) for tag in TEN_TAGS]


def measure(quick: bool) -> list[Figure]:
    try:
        import quickfix
    except ImportError:
        say("QuickFIX is not installed, so its row is left out.")
        return []
    chance, batches, rival = random.Random(1), 4 if quick else BATCHES, partial(theirs, quickfix)
    reports = [report(chance, sequence) for sequence in range(1, BATCH + 1)]
    texts = [raw.decode() for raw in reports]
    fault = "" if list(map(ours, reports)) == list(map(rival, texts)) else "the two read different values"
    rounds = [(cpu_seconds(ours, reports), cpu_seconds(rival, texts)) for _ in range(batches)]
    our_time, their_time = (sum(times) / (batches * BATCH) * 1e6 for times in zip(*rounds, strict=True))
    work = "Parsing a FIX execution report, and reading ten fields"
    return [Figure(work, our_time, "µs", "QuickFIX's Python binding", their_time, at_most=MOST_RATIO, fault=fault)]
