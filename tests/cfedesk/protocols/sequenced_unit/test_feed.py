"""A feed and its servers joined in memory, with a clock that the test moves."""

import random
import socket

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cfedesk.protocols.pitch import messages as m
from cfedesk.protocols.pitch.codec import Framer, decode, decode_block, encode_block
from cfedesk.protocols.pitch.display import describe_levels
from cfedesk.protocols.sequenced_unit.feed import Channel, Feed
from cfedesk.protocols.sequenced_unit.recovery_clients import Credentials, Image
from tests.support.exchange import PaperExchange
from tests.support.market import SYMBOL, add, packet

LOGIN = Credentials("0001", "TEST", "TESTING")


class Rig:
    def __init__(self, *, spin=True, proxy=True):
        self.feed = Feed({1: LOGIN if spin else None}, LOGIN if proxy else None)
        self.unit = self.feed.units[1]
        self.a, self.b, self.gap = Channel(), Channel(), Channel()
        self.a.carry(self.unit, self.unit.arbiter.side("A"))
        self.b.carry(self.unit, self.unit.arbiter.side("B"))
        self.gap.carry(self.unit, None)
        self.now = 100.0
        self.requests = []
        self.image = (0, [])
        self.on_gap_request = lambda request: "A"
        self.wait(0.02)

    def send(self, sequence, *messages):
        self.a.receive(packet(sequence, *messages), self.now)

    def wait(self, seconds):
        for _ in range(round(seconds / 0.01)):
            self.now += 0.01
            self.feed.poll(self.now)
            for link in filter(None, [self.feed.gap_link, *self.feed.spin_links.values()]):
                self._serve(link)

    def _serve(self, link):
        answers = []
        for block in Framer().feed(link.data_to_send(self.now)):
            match decode(block.messages[0]) if block.messages else None:
                case m.Login():
                    answers.append(m.LoginResponse(status="A"))
                case m.GapRequest(unit=unit, sequence=sequence, count=count) as request:
                    self.requests.append((sequence, count))
                    status = self.on_gap_request(request)
                    answers.append(m.GapResponse(unit=unit, sequence=sequence, count=count, status=status))
                case m.SpinRequest():
                    sequence, orders = self.image
                    response = m.SpinResponse(sequence=sequence, order_count=len(orders), status="A")
                    answers += [response, *orders, m.SpinFinished(sequence=sequence)]
        answers.append(m.SpinImageAvailable(sequence=self.image[0]))
        link.receive(b"".join(packet(0, answer, unit=0) for answer in answers), self.now)

    @property
    def state(self):
        return self.unit.state(self.now)

    @property
    def orders(self):
        bids = self.unit.market.books.depth(SYMBOL, orders=True).bids
        return [order.order_id for level in bids for order in level.orders]

    def books(self):
        books = self.unit.market.books
        depths = {symbol: books.depth(symbol, orders=True) for symbol in books.symbols()}
        return {
            symbol: {"bids": describe_levels(bids), "asks": describe_levels(asks)}
            for symbol, (bids, asks) in depths.items()
            if bids or asks
        }


def test_gap_that_the_other_side_fills_in_time_costs_no_request():
    rig = Rig()
    rig.send(1, add(1))
    rig.send(3, add(3))
    rig.wait(0.01)
    assert rig.state == "recovering"
    rig.b.receive(packet(1, add(1), add(2)), rig.now)
    rig.wait(1)
    assert (rig.state, rig.orders, rig.requests) == ("live", [1, 2, 3], [])


def test_gap_on_both_sides_is_asked_for_in_hundreds():
    rig = Rig()
    rig.send(1, add(1))
    rig.send(252)
    rig.wait(0.1)
    assert rig.requests == [(2, 100), (102, 100), (202, 50)]


@pytest.mark.parametrize(("status", "requests"), [("O", 1), ("D", 1), ("M", 1), ("A", 3)])
def test_gap_that_the_proxy_refuses_or_never_sends_ends_in_a_spin(status, requests):
    rig = Rig()
    rig.on_gap_request, rig.image = lambda request: status, (2, [add(2)])
    rig.send(1, add(1))
    rig.send(3, add(3))
    rig.wait(2)
    assert (rig.state, rig.orders, rig.unit.spins, len(rig.requests)) == ("live", [2, 3], 1, requests)


def test_late_start_joins_by_spin_and_applies_only_what_came_after_the_image():
    rig = Rig()
    rig.image = (501, [add(7), add(501)])
    rig.send(500, m.DeleteOrder(order_id=6), add(501), add(502))
    rig.wait(0.2)
    assert (rig.state, rig.orders, rig.requests) == ("live", [7, 501, 502], [])


def test_bid_deleted_during_an_outage_is_never_shown_live_and_goes_with_the_spin():
    rig = Rig()
    rig.send(1, add(1), add(2))
    rig.wait(3)
    assert (rig.state, rig.orders) == ("silent", [1, 2])
    rig.image = (3, [add(2)])
    rig.send(4)
    while rig.orders != [2]:
        assert rig.state in ("recovering", "spinning")
        rig.wait(0.01)
    assert (rig.state, rig.requests) == ("live", [])


def test_gap_with_no_recovery_leaves_the_book_moving_but_incomplete_until_a_unit_clear():
    rig = Rig(spin=False, proxy=False)
    rig.send(1, add(1))
    rig.send(3, add(3))
    rig.wait(1.1)
    assert (rig.state, rig.orders, rig.unit.lost) == ("incomplete", [1, 3], 1)
    rig.send(4, m.UnitClear(), add(5))
    assert (rig.state, rig.orders) == ("live", [5])


def test_end_of_session_closes_and_the_restart_starts_from_an_empty_book():
    rig = Rig()
    rig.send(1, add(1), m.EndOfSession())
    rig.wait(5)
    assert rig.state == "closed"
    rig.send(1, add(11))
    assert (rig.state, rig.orders) == ("live", [11])


def test_restart_heard_only_on_a_side_that_was_down_all_day_starts_from_an_empty_book():
    rig = Rig()
    rig.send(1, add(1), add(2))
    rig.wait(5)
    for sequence in (1, 2, 3):
        rig.b.receive(packet(sequence, add(10 + sequence)), rig.now)
    assert (rig.state, rig.orders) == ("live", [11, 12, 13])


def test_burst_counts_every_packet_and_byte_and_a_malformed_one_in_it_is_a_gap():
    rig = Rig()
    sound = [packet(sequence, add(sequence)) for sequence in (1, 2, 3, 5, 6, 7)]
    rig.a.receive_burst([*sound[:3], packet(4, add(4))[:-1], *sound[3:]], rig.now)
    side = rig.unit.arbiter.sides["A"]
    assert (side.packets, side.octets, rig.a.malformed) == (6, sum(map(len, sound)), 1)
    assert (rig.state, rig.orders) == ("recovering", [1, 2, 3])
    rig.gap.receive_burst([packet(sequence, add(sequence)) for sequence in (2, 3, 4)], rig.now)
    assert (rig.state, rig.orders, rig.unit.retransmissions.packets) == ("live", [1, 2, 3, 4, 5, 6, 7], 3)


def test_heartbeats_without_a_sequence_mean_closed_and_definitions_alone_never_mean_live():
    rig = Rig()
    rig.send(0, m.FuturesInstrumentDefinition(symbol=SYMBOL))
    assert rig.state == "waiting"
    rig.a.receive(packet(0, unit=0), rig.now)
    assert rig.state == "closed"


def test_one_packet_with_a_wild_sequence_is_forgotten_after_a_spin():
    rig = Rig()
    rig.image = (1, [add(1)])
    rig.send(1, add(1))
    rig.send(4_000_000_000, add(666))
    rig.wait(0.5)
    rig.send(2, add(2))
    assert (rig.state, rig.orders, rig.unit.arbiter.held_bytes) == ("live", [1, 2], 0)


@pytest.mark.parametrize("lag", [4, 20])
def test_spin_server_that_runs_seconds_behind_a_busy_feed_is_waited_for_with_the_buffer_kept(lag):
    rig = Rig(proxy=False)
    for sequence in range(1000, 1000 + 10 * lag + 5):
        rig.send(sequence, add(sequence))
        imaged = sequence - 10 * lag
        rig.image = (imaged, [add(each) for each in range(990, imaged + 1)])
        rig.wait(0.1)
    assert (rig.state, rig.orders, rig.unit.spins) == ("live", list(range(990, sequence + 1)), 1)


def test_stray_packet_a_little_ahead_of_the_feed_is_forgotten_once_the_feed_has_not_followed_it():
    rig = Rig(proxy=False)
    rig.image = (1, [add(1)])
    rig.send(1, add(1))
    rig.send(500, add(666))
    for _ in range(30):
        rig.wait(0.1)
        rig.b.receive(packet(2), rig.now)
    assert (rig.state, rig.orders) == ("live", [1])


def test_image_that_the_books_have_passed_leaves_them_and_the_buffer_alone():
    rig = Rig()
    rig.send(1, add(1), add(2), add(3))
    rig.send(5, add(5))
    rig.unit.load_spin(Image(2, [packet(0, add(1), add(2))]), wanted=2)
    rig.b.receive(packet(4, add(4)), rig.now)
    assert (rig.state, rig.orders) == ("live", [1, 2, 3, 4, 5])


ANY_MESSAGES = st.lists(st.tuples(st.sampled_from(sorted(m.MESSAGE_TYPES)), st.binary(max_size=70)), max_size=4)


@given(st.lists(st.tuples(st.integers(0, 12), ANY_MESSAGES, st.binary(max_size=12))))
def test_any_packets_at_all_raise_nothing(packets):
    rig = Rig(spin=False)
    for sequence, messages, noise in packets:
        raw = [bytes([len(body) + 2, kind]) + body for kind, body in messages]
        rig.a.receive(encode_block(raw, unit=1, sequence=sequence), rig.now)
        rig.b.receive(noise, rig.now)
        rig.wait(0.6)
    assert rig.unit.arbiter.expected <= 17


@pytest.fixture(scope="module")
def sessions():
    """Two days. The second is the shorter, as the start of a day always is."""
    return record_session(seed=4, orders=150), record_session(seed=5, orders=40)


def record_session(seed, orders):
    """What the paper exchange sent in a burst of trading, and its own books at each sequence where it paused."""
    chance, stream, books_at = random.Random(seed), {}, {}
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(30)
        with PaperExchange(feeds={1: {"addresses": (f"127.0.0.1:{listener.getsockname()[1]}",)}}) as exchange:
            symbols = [exchange.symbol("VX", index) for index in range(2)]
            for _ in range(orders):
                if chance.random() < 0.03:
                    exchange.command("cancel_outside", symbol=chance.choice(symbols))
                order = {"side": chance.choice(["buy", "sell"]), "quantity": chance.randint(1, 9)}
                exchange.command("order", symbol=chance.choice(symbols), price=f"18.{chance.randint(1, 6)}", **order)
                answer = exchange.command("books", unit=1)
                books_at[answer["sequences"]["1"]] = answer["books"]
                while len(stream) < answer["sequences"]["1"]:
                    block = decode_block(listener.recv(2000))
                    stream |= enumerate(block.messages, block.sequence) if block.sequence else {}
    return [stream[sequence] for sequence in range(1, max(books_at) + 1)], books_at


def as_orders(books):
    return [
        add(order["order_id"], level["price"], order["quantity"], side, symbol)
        for symbol, book in books.items()
        for side, levels in (("B", book["bids"]), ("S", book["asks"]))
        for level in levels
        for order in level["orders"]
    ]


def mangled(stream, start, chance, lose, repeat, reorder):
    """One side's packets, each with the sequence at about which it arrives."""
    while start < len(stream):
        messages = stream[start : start + chance.randint(1, 12)]
        data = encode_block(messages, unit=1, sequence=start + 1)
        start += len(messages)
        for _ in range(0 if chance.random() < lose else 1 + (chance.random() < repeat)):
            yield start + (chance.uniform(0, 80) if chance.random() < reorder else 0), data


CHANCES = st.tuples(*[st.sampled_from([0, 0.05, 0.3, 0.7, 1])] * 3)


PROXY_LOSS, SEEDS = st.sampled_from([0, 0.3, 1]), st.integers(0, 2**32)


def play_mangled(rig, session, chance, a, b, proxy_loss, start=0):
    """Yields the exchange's books whenever ours claim to be live at a sequence where those are known."""
    stream, books_at = session

    def retransmit(request):
        if chance.random() >= proxy_loss:
            wanted = stream[request.sequence - 1 :][: request.count]
            rig.gap.receive(encode_block(wanted, unit=1, sequence=request.sequence), rig.now)
        return chance.choice("AAAAAAAO")

    rig.on_gap_request, rig.image = retransmit, (0, [])
    sides = {rig.a: mangled(stream, start, chance, *a), rig.b: mangled(stream, start, chance, *b)}
    arrivals = [(place, side, data) for side, packets in sides.items() for place, data in packets]
    unread = {side: [] for side in sides}
    pauses = [0.001, 0.001, 0.01, 0.05] + [0] * chance.choice([0, 30])
    for place, side, data in sorted(arrivals, key=lambda arrival: arrival[0]):
        reached = max((sequence for sequence in books_at if sequence <= place), default=0)
        if reached != rig.image[0]:
            rig.image = (reached, as_orders(books_at[reached]))
        unread[side].append(data)
        if pause := chance.choice(pauses):
            for channel, burst in unread.items():
                channel.receive_burst(burst, rig.now)
                burst.clear()
            rig.wait(pause)
        if rig.state == "live" and rig.unit.arbiter.expected - 1 in books_at:
            yield books_at[rig.unit.arbiter.expected - 1]
    rig.image = (len(stream), as_orders(books_at[len(stream)]))
    for _ in range(6):
        rig.wait(0.9)
        rig.send(len(stream) + 1)
    rig.wait(0.2)
    assert (rig.state, rig.unit.arbiter.expected) == ("live", len(stream) + 1)
    yield books_at[len(stream)]


@settings(max_examples=150)
@given(a=CHANCES, b=CHANCES, late=st.booleans(), proxy_loss=PROXY_LOSS, seed=SEEDS)
def test_loss_repeats_and_reordering_on_both_sides_converge_to_the_exchanges_own_book(
    sessions, a, b, late, proxy_loss, seed
):
    chance, rig = random.Random(seed), Rig()
    start = chance.randrange(len(sessions[0][0])) if late else 0
    for books in play_mangled(rig, sessions[0], chance, a, b, proxy_loss, start):
        assert rig.books() == books
    assert rig.books()


@settings(max_examples=50)
@given(a=CHANCES, b=CHANCES, pause=st.sampled_from([0.5, 4]), proxy_loss=PROXY_LOSS, seed=SEEDS)
def test_daily_restart_amid_the_same_faults_converges_to_the_new_days_book(sessions, a, b, pause, proxy_loss, seed):
    chance, rig = random.Random(seed), Rig()
    for session in sessions:
        for books in play_mangled(rig, session, chance, a, b, proxy_loss):
            assert rig.books() == books
        rig.wait(pause)
    assert rig.books()
