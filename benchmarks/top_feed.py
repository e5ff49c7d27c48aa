"""The TOP handler, on one core, holding a large list of series and taking both sides of a full feed.

It is a feed's whole worker, as in live_feed.py. The series come from the feed's own mappings, into an empty database.
"""

import random
import struct
import threading
import time
from datetime import UTC, datetime, timedelta

from benchmarks.book_traffic import packet_sizes
from benchmarks.figures import Figure
from benchmarks.live_feed import GROUPS, MEGABITS, Handler, Packet, both_sides, on_a_new_desk, running_handler
from benchmarks.rig import say
from cfedesk.protocols.options_feeds import messages as m
from cfedesk.protocols.pitch.codec import encode, encode_block
from cfedesk.simulator.front_ends.pitch.channels import open_sender

SERIES, FEW_SERIES, WATCHED = 200_000, 2_000, 500
MEGABYTES = 500
ROUND_MESSAGES = 1_000_000
_SHARE_OF_TRADES, _SHARE_OF_TWO_SIDES = 0.002, 0.3
_MAPPINGS_A_PACKET = 36
_ONE_SIDE, _TWO_SIDES = struct.Struct("<BBI6scBHHH"), struct.Struct("<BBI6sBHHHHHH")

Tops = dict[tuple[int, bytes], tuple[int, int]]
"""Price and size, by the number of a series and its side."""


def osi_symbol(number: int) -> str:
    """A thousand series for each expiry, and twenty expiries for each root."""
    expiry = datetime.now(UTC).date() + timedelta(weeks=1 + number // 1000 % 20)
    return f"ZT{number // 20_000:<4}{expiry:%y%m%d}{'CP'[number % 2]}{(1 + number % 1000 // 2) * 5000:08d}"


def make_round(series: int) -> tuple[list[Packet], Tops]:
    """Updates spread evenly over all the series, which is the worst case for the processor's caches."""
    chance, messages, tops = random.Random(series), [], {}
    for count in range(ROUND_MESSAGES):
        number, cents, size, draw = (
            chance.randrange(series),
            chance.randrange(5, 60_000),
            count % 500 + 1,
            chance.random(),
        )
        symbol = b"%06d" % number
        if draw < _SHARE_OF_TRADES:
            trade = m.TopTrade(symbol=symbol.decode(), quantity=1, price=cents * 100, execution_id=count)
            messages.append(encode(trade))
        elif draw < _SHARE_OF_TWO_SIDES:
            messages.append(
                _TWO_SIDES.pack(_TWO_SIDES.size, 0xD6, count, symbol, 0, cents, size, 0, cents + 5, size, 0)
            )
            tops[number, b"B"], tops[number, b"S"] = (cents * 100, size), ((cents + 5) * 100, size)
        else:
            side = chance.choice((b"B", b"S"))
            messages.append(_ONE_SIDE.pack(_ONE_SIDE.size, 0xD4, count, symbol, side, 0, cents, size, 0))
            tops[number, side] = cents * 100, size
    return both_sides(messages, packet_sizes(len(messages), chance)), tops


def list_series(handler: Handler, numbers: range) -> None:
    """Send their mappings, and wait until they are stored."""
    from marketdata.models import SeriesSymbol

    mappings = [encode(m.SymbolMapping(feed_symbol=f"{each:06d}", osi_symbol=osi_symbol(each))) for each in numbers]
    began = time.monotonic()
    with open_sender(multicast=True) as sender:
        for start in range(0, len(mappings), _MAPPINGS_A_PACKET):
            sender.sendto(encode_block(mappings[start : start + _MAPPINGS_A_PACKET], unit=1), (GROUPS[0], handler.port))
            time.sleep(0.0005)
    while SeriesSymbol.objects.count() < numbers.stop and time.monotonic() < began + 600:
        handler.report()
    say(f"{len(numbers):,} series were stored in {time.monotonic() - began:.0f} s")


def while_watching(handler: Handler, packets: list[Packet], tops: Tops, seconds: int) -> tuple[float, str]:
    """Read an expiry's worth of books each second, as a page does, and check them at the end."""
    from marketdata.snapshots import read_markets

    symbols, stop = [osi_symbol(number).replace(" ", "") for number in range(WATCHED)], threading.Event()

    def read() -> None:
        while not stop.wait(1):
            read_markets(symbols)

    read_markets(symbols, wait=2)
    reader = threading.Thread(target=read)
    reader.start()
    try:
        percent, fault = handler.take(packets, ROUND_MESSAGES, seconds)
    finally:
        stop.set()
        reader.join()
    published = [
        None if market.stale else [level[:2] for level in levels]
        for market in read_markets(symbols).values()
        for levels in (market.bids, market.asks)
    ]
    sent = [
        [tops[key]] if (key := (number, side)) in tops else [] for number in range(WATCHED) for side in (b"B", b"S")
    ]
    return percent, fault or ("" if published == sent else "the published books are wrong")


def feed_for(quick: bool) -> list[Figure]:
    series, seconds = (SERIES // 10, 3) if quick else (SERIES, 60)
    (few_packets, few_tops), (packets, tops) = make_round(FEW_SERIES), make_round(series)
    with running_handler(protocol="us-options-top", exchange="C1") as handler:
        list_series(handler, range(FEW_SERIES))
        few, few_fault = handler.take(few_packets, ROUND_MESSAGES, seconds // 6 + 1)
        list_series(handler, range(FEW_SERIES, series))
        many, many_fault = handler.take(packets, ROUND_MESSAGES, seconds // 6 + 1)
        watching, fault = while_watching(handler, packets, few_tops | tops, seconds)
        held, megabytes = handler.report().instruments, handler.most_megabytes
    fault = fault or ("" if held == series else f"it held {held:,} series")
    work = f"TOP's sides A and B, each at {MEGABITS} Mb/s for {seconds} s, of {series:,} series with {WATCHED} watched"
    return [
        Figure(work, watching, "%", "One core", 100, at_most=1, fault=fault),
        Figure(
            "The same, with none watched", many, "%", f"{FEW_SERIES:,} series", few, 1.5, fault=few_fault or many_fault
        ),
        Figure("The handler's memory at its most", megabytes, "MB", "The limit", MEGABYTES, at_most=1),
    ]


def measure(quick: bool) -> list[Figure]:
    return on_a_new_desk(feed_for, quick)
