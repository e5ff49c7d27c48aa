"""The options feeds' bytes. They are read here by the offsets of the specifications' tables, and not by our decoder."""

import struct

import pytest

from cfedesk.protocols.pitch import messages as p
from cfedesk.simulator.config import FeedConfig, validated
from cfedesk.simulator.errors import ExchangeError
from cfedesk.simulator.standard import desk_config, standard_options_feeds
from tests.cfedesk.simulator.fix_wire import definition
from tests.cfedesk.simulator.front_ends.us_options.messages import SPY, VIX, complex_order, order, strategy
from tests.cfedesk.simulator.wire import SELL, Recovery, Tap
from tests.support.exchange_thread import ExchangeThread

TOP, COMPLEX, DEPTH = "us-options-top", "us-options-complex-top", "cfe-options-pitch"
NO_OFFSET = bytes(4)


class RawRecovery(Recovery):
    def _messages(self, data):
        return [raw for block in self._framer.feed(data) for raw in block.messages]

    def ask(self, request, last_type):
        self.socket.sendall(struct.pack("<HBBI", 8 + len(request), 1, 0, 0) + request)
        return self.through(last_type)

    def through(self, last_type):
        found = [self.receive()]
        while found[-1][1] != last_type:
            found.append(self.receive())
        return found


class Listener:
    """One side of one unit's feed, and its servers."""

    def __init__(self, exchange, closing, protocol, unit=1, side=0):
        self._exchange, self._closing, self._key = exchange, closing, (protocol, unit)
        self.config = next(each for each in exchange.config.feeds if (each.protocol, each.unit) == self._key)
        self.tap = closing(Tap(self.config.addresses[side]))

    @property
    def sequence(self):
        feeds = self._exchange.command("status")["feeds"]
        return next(each["sequence"] for each in feeds if (each["protocol"], each["unit"]) == self._key)

    def read(self):
        """All that has come since it was last called. There must be something sequenced."""
        last = self.sequence
        self.tap.blocks.clear()
        self.tap.block(lambda block: block.sequence and block.sequence + len(block.messages) - 1 == last)
        return [raw for block in self.tap.blocks for raw in block.messages]

    def log_in(self, server):
        client = self._closing(RawRecovery(getattr(self.config, server)))
        assert client.ask(b"\x16\x010001TEST  TESTING   ", 0x02) == [b"\x03\x02A"]
        return client


@pytest.fixture
def exchange(make_exchange):
    made = make_exchange()
    made.config = made.config.model_copy(update={"feeds": standard_options_feeds(free_ports=True)})
    return made.__enter__()


@pytest.fixture
def listen(exchange, closing):
    return lambda *which: Listener(exchange, closing, *which)


def symbol_of(exchange, osi=VIX):
    names = exchange.command("instruments")["us_names"]
    return next(symbol for symbol, name in names.items() if name == osi.replace(" ", "")).encode()


def other(exchange, side, quantity, price, symbol=VIX):
    return exchange.command("order", exchange="C1", symbol=symbol, side=side, quantity=quantity, price=price)


def one_side(symbol, side, cents, quantity, customers=0):
    return b"\x14\xd4" + NO_OFFSET + symbol + side + struct.pack("<BhHH", 0, cents, quantity, customers)


def trade(raw):
    """Its symbol, quantity, price, execution id, total volume and condition."""
    assert raw[:2] == b"\x25\xb8"
    return struct.unpack("<6sIqQIc", raw[6:])


def test_top_shows_the_firms_orders_its_trades_and_their_breaks(exchange, listen, boe2):
    top, c1, vix = listen(TOP), boe2("c1-orders"), symbol_of(exchange)
    c1.ask(order("A", price="1.25", capacity="C"), order("B", price="1.20"))
    other(exchange, "buy", 5, "1.25")
    assert top.read() == [one_side(vix, b"B", 125, 10, 10), one_side(vix, b"B", 125, 15, 10)]

    other(exchange, "sell", 70_000, "700.00")
    assert top.read() == [b"\x1e\xd5" + NO_OFFSET + vix + b"S" + struct.pack("<BqII", 0, 7_000_000, 70_000, 0)]

    other(exchange, "sell", 17, "1.25")
    first, second, both = top.read()
    exec_id = c1.ask()[0].exec_id
    assert (trade(first), trade(second)[4]) == ((vix, 10, 12_500, exec_id, 10, b"I"), 15)
    assert both == b"\x19\xd6" + NO_OFFSET + vix + struct.pack("<B6H", 0, 120, 10, 0, 125, 2, 0)

    typed = exchange.command("record")["executions"][0]["exec_id"]
    exchange.command("correct", exec_id=typed, price="1.22")
    exchange.command("bust", exec_id=typed)
    assert [trade(each)[2:] for each in top.read()] == [
        (12_500, exec_id, 5, b"X"),
        (12_200, exec_id, 15, b"I"),
        (12_200, exec_id, 5, b"X"),
    ]


def test_a_new_series_is_mapped_unsequenced_and_a_reserve_order_shows_its_floor(exchange, listen, boe2):
    top = listen(TOP, 3)
    boe2("c1-orders").ask(order("A", SELL, 100, root="SPY", max_floor=7))
    spy = symbol_of(exchange, SPY)
    assert top.read() == [
        b"\x26\x2e" + spy + b"SPY   270120C00020000NSPY     ",
        b"\x12\x31" + NO_OFFSET + spy + b"  T H ",
        one_side(spy, b"S", 100, 7),
    ]
    assert [block.sequence > 0 for block in top.tap.blocks] == [False, True]
    exchange.command("set_status", exchange="C1", product="SPY", status="closed")
    assert top.read() == [b"\x12\x31" + NO_OFFSET + spy + b"  H H ", one_side(spy, b"S", 0, 0)]


def test_complex_top_defines_a_spread_and_signs_its_prices(exchange, listen, boe2):
    top, spreads, c1 = listen(TOP), listen(COMPLEX), boe2("c1-orders")
    symbol = c1.ask(strategy(("20", -1), ("22", 1)))[0].symbol
    c1.ask(complex_order("A", symbol, price="-0.50"))
    low, high, spread = symbol_of(exchange), symbol_of(exchange, "VIX270120C00022000"), symbol.encode()
    *mappings, defined, status, update = spreads.read()
    legs = struct.pack("<8sic8sic", low + b"  ", -1, b"O", high + b"  ", 1, b"O")
    assert [each[2:8] for each in mappings] == [low, high]
    assert defined == b"\x33\x9a" + NO_OFFSET + spread + b"VIX     O   \x02" + legs
    assert (status[6:], update) == (spread + b"  T H ", one_side(spread, b"B", -50, 2))

    other(exchange, "sell", 1, "-0.50", symbol)
    assert trade(spreads.read()[0])[1:3] == (1, -5_000)
    assert [(trade(each)[0], trade(each)[5]) for each in top.read()] == [(low, b"f"), (high, b"f")]

    response, *definitions, _ = spreads.log_in("spin_address").ask(b"\x06\x84" + bytes(4), 0x86)[1:]
    assert (response, definitions) == (b"\x0b\x85" + struct.pack("<IIc", 0, 3, b"A"), [*mappings, defined])


def test_spin_server_gives_every_mapping_and_then_the_market(exchange, listen):
    other(exchange, "buy", 5, "1.25")
    other(exchange, "sell", 2, "1.25")
    top, vix = listen(TOP), symbol_of(exchange)
    spinner = top.log_in("spin_address")
    assert spinner.ask(b"\x06\x84" + struct.pack("<I", 1), 0x85)[-1][10:] == b"O"
    response, *mappings, finished = spinner.ask(b"\x06\x84" + bytes(4), 0x86)
    assert (struct.unpack("<IIc", response[2:]), finished) == ((0, 240, b"A"), b"\x02\x86")
    assert b"\x26\x2e" + vix + b"VIX   270120C00020000NVIX     " in mappings
    assert {each[8:14] for each in mappings} == {b"VIX   ", b"VIXW  "}

    response, *image, _ = spinner.ask(b"\x06\x81" + struct.pack("<I", top.sequence), 0x83)
    status, update, sale = (each for each in image if each[6:12] == vix)
    assert struct.unpack("<IIc", response[2:]) == (top.sequence, 0, b"A")
    assert (status[14:15], update, trade(sale)[4]) == (b"T", one_side(vix, b"B", 125, 3), 2)


def test_packets_lost_on_one_protocol_are_sent_again_by_its_gap_proxy(exchange, listen, closing):
    top, spx = listen(TOP, 2), "SPX270219C06000000"
    gaps = closing(Tap(top.config.gap_addresses[1]))
    exchange.command("feed_faults", protocol=TOP, unit=2, lose=1)
    lossy = [each for each in exchange.command("status")["feeds"] if each["faults"]["A"]["lose"]]
    assert [(each["source"], each["unit"]) for each in lossy] == [("C1 us-options-top", 2)]
    other(exchange, "buy", 5, "100.00", spx)
    lost = struct.pack("<BIH", 2, top.sequence, 1)
    assert top.log_in("gap_proxy_address").ask(b"\x09\x03" + lost, 0x04) == [b"\x0a\x04" + lost + b"A"]
    assert gaps.block(lambda block: block.messages).messages == (one_side(symbol_of(exchange, spx), b"B", 10_000, 5),)


def test_restart_ends_the_session_and_both_sides_start_at_one_on_new_yorks_clock(exchange, listen, boe2):
    boe2("c1-orders", cancel_on_disconnect="none").ask(order("A", time_in_force="1"))
    sides = listen(TOP, 1, 0), listen(TOP, 1, 1)
    exchange.command("restart")
    for side in sides:
        side.tap.block(lambda block: block.messages and block.messages[-1][:2] == b"\x06\x2d")
    a, b = (side.read() for side in sides)
    assert (a, sides[0].tap.blocks[0].sequence) == (b, 1)
    assert a[:3] == [
        b"\x12\xb1" + struct.pack("<4I", 1799125200, 37_800, 0, 20270106),
        b"\x0a\x20" + struct.pack("<II", 37_800, 1799163000),
        b"\x06\x97" + NO_OFFSET,
    ]
    assert one_side(symbol_of(exchange), b"B", 100, 10) in a


def test_other_exchanges_have_the_short_time_and_the_sequence_outlives_the_process(make_exchange, closing):
    exchange = make_exchange()
    feed = standard_options_feeds(free_ports=True)[3].model_copy(update={"exchange": "EDGX"})
    exchange.config = exchange.config.model_copy(update={"feeds": (feed,)})
    top = Listener(exchange, closing, TOP, 3)
    for last in (2, 4):
        exchange.start()
        assert (top.read(), top.sequence) == ([b"\x06\x20" + struct.pack("<I", 37_800), b"\x06\x97" + NO_OFFSET], last)
        ExchangeThread.stop(exchange)


def test_cfe_options_feed_defines_series_and_strategies_and_shows_each_order(exchange, listen, outside, vx, fix):
    depth, (call, wing) = listen(DEPTH), [each["symbol"] for each in exchange.options()[1:3]]
    outside("sell", 3, "1.10", call)
    outside("buy", 1, "1.10", call)
    added, executed = depth.read()
    assert (added[:2], added[14:]) == (b"\x19\x22", b"S" + struct.pack("<H6sh", 3, call.encode(), 110))
    assert (executed[1], executed[6:18]) == (p.OrderExecuted.message_type, added[6:14] + struct.pack("<I", 1))

    image = depth.log_in("spin_address").ask(b"\x06\x81" + struct.pack("<I", depth.sequence), 0x83)
    terms = struct.pack("<I6sqcI", 20270120, vx.encode(), 180_000, b"C", 20270119)
    assert b"\x3c\xf9" + NO_OFFSET + call.encode() + b"VX      " + terms + b"UX3B/F7 C1800   N" in image
    assert [each[1] for each in image if each[1] in (0xF9, 0x31, 0x22)] == [0xF9] * 108 + [0x31] * 108 + [0x22]

    fix().ask(definition((call, 1), (wing, -1)))
    legs = struct.pack("<8sic8sic", f"{call:8}".encode(), 1, b"O", f"{wing:8}".encode(), -1, b"O")
    assert depth.read()[0][12:] == b"VX      O   \x02" + legs

    exchange.command("set_status", status="closed")
    assert {each[14:15] for each in depth.read() if each[1] == 0x31} == {b"H"}


def test_desk_configuration_has_a_feed_for_each_protocol_and_no_series(exchange):
    tables = desk_config(exchange.config)
    assert [(each["name"], each["protocol"], each.get("exchange"), len(each["units"])) for each in tables["feeds"]] == [
        ("paper-options", DEPTH, None, 1),
        ("paper-c1-top", TOP, "C1", 3),
        ("paper-c1-complex-top", COMPLEX, "C1", 3),
    ]
    assert tables["instruments"] == []


@pytest.mark.parametrize(
    ("keys", "fault"),
    [({"protocol": TOP}, "exchange"), ({"exchange": "c1"}, "exchange"), ({"unit": 3}, "unit 1 or 2")],
)
def test_a_feed_must_suit_its_protocol(keys, fault):
    with pytest.raises(ExchangeError, match=fault):
        validated(FeedConfig, {"unit": 1, "addresses": ["127.0.0.1:19101"]} | keys)
