"""Both cores against a model too simple to be wrong, and against each other on malformed packets."""

import os
import random

from hypothesis import given, settings
from hypothesis import strategies as st

from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.pitch import messages as m
from cfedesk.protocols.pitch.book import engine
from cfedesk.protocols.pitch.codec import decode, decode_block, encode, encode_block

FUZZ_PACKETS = int(os.environ.get("DESK_FUZZ_PACKETS", 30_000))
SYMBOLS = ["0003i4", "0003i5", "Z"]


class Model:
    """Orders in a dict, whose order is their priority. It reads messages through the codec."""

    def __init__(self):
        self.orders = {}
        self.unknown_references = 0

    def apply(self, packet, skip=0):
        return [event for raw in decode_block(packet).messages[skip:] for event in self._apply(raw, decode(raw))]

    def _apply(self, raw, message):
        if isinstance(message, m.AddOrder):
            self.orders.pop(message.order_id, None)
            self._put(message.order_id, message.symbol, message.side_indicator, message.price, message.quantity)
        elif isinstance(message, m.UnitClear):
            self.orders.clear()
            yield raw
        elif isinstance(message, m.ModifyOrder | m.ReduceSize | m.DeleteOrder | m.OrderExecuted):
            yield from self._change(raw, message, message.order_id)
        elif not isinstance(message, m.TransactionBegin | m.TransactionEnd):
            yield raw

    def _change(self, raw, message, order_id):
        if order_id not in self.orders:
            self.unknown_references += 1
            yield from [raw] if isinstance(message, m.OrderExecuted) else []
            return
        symbol, side, price, left = self.orders[order_id]
        if isinstance(message, m.OrderExecuted):
            quantity = message.executed_quantity
            told = message.execution_id, message.trade_condition, message.time_offset
            yield symbol, price, quantity, side, order_id, *told
            self._put(order_id, symbol, side, price, left - quantity)
        elif isinstance(message, m.ReduceSize):
            self._put(order_id, symbol, side, price, left - message.canceled_quantity)
        else:
            del self.orders[order_id]
            if isinstance(message, m.ModifyOrder):
                self._put(order_id, symbol, side, message.price, message.quantity)

    def _put(self, order_id, symbol, side, price, quantity):
        self.orders[order_id] = symbol, side, price, quantity
        if quantity <= 0:
            del self.orders[order_id]

    def depth(self, symbol):
        return self._side(symbol, "B")[::-1], self._side(symbol, "S")

    def _side(self, symbol, side):
        queues = {}
        for order_id, order in self.orders.items():
            if order[:2] == (symbol, side):
                queues.setdefault(order[2], []).append((order_id, order[3]))
        return [(price, sum(left for _, left in q), len(q), tuple(q)) for price, q in sorted(queues.items())]


def whole_range(low, high):
    return st.sampled_from([low, high, high // 2, high // 2 + 1]) | st.integers(low, high)


ids = st.sampled_from([0, 1, 2, 3, 2**32, 2**63, 2**64 - 1])
short = {
    "quantity": st.integers(0, 9) | whole_range(0, 2**16 - 1),
    "price": (st.integers(-1, 1) | whole_range(-(2**15), 2**15 - 1)).map(lambda cents: cents * 100),
}
long = {"quantity": st.integers(0, 9) | whole_range(0, 2**32 - 1), "price": whole_range(-(2**63), 2**63 - 1)}
new = {"order_id": ids, "side_indicator": st.sampled_from("BS"), "symbol": st.sampled_from(SYMBOLS)}
any_message = st.one_of(
    st.builds(m.AddOrder, **new, **long),
    st.builds(m.AddOrderShort, **new, **short),
    st.builds(m.ModifyOrder, order_id=ids, **long),
    st.builds(m.ModifyOrderShort, order_id=ids, **short),
    st.builds(m.ReduceSize, order_id=ids, canceled_quantity=long["quantity"]),
    st.builds(m.ReduceSizeShort, order_id=ids, canceled_quantity=short["quantity"]),
    st.builds(m.DeleteOrder, order_id=ids),
    st.builds(
        m.OrderExecuted,
        order_id=ids,
        executed_quantity=long["quantity"],
        execution_id=whole_range(0, 2**64 - 1),
        time_offset=whole_range(0, 2**32 - 1),
        trade_condition=st.sampled_from(" OS"),
    ),
    st.sampled_from([m.TransactionBegin(), m.TransactionEnd(), m.Time(), m.Trade(), m.UnitClear()]),
).map(encode)


def assert_agree(books, model):
    assert [books.depth(symbol, orders=True) for symbol in SYMBOLS] == [model.depth(symbol) for symbol in SYMBOLS]
    assert (books.order_count, books.unknown_references) == (len(model.orders), model.unknown_references)


@settings(max_examples=120)
@given(st.lists(st.tuples(st.lists(any_message, min_size=3, max_size=12), st.integers(0, 2)), min_size=2, max_size=8))
def test_any_messages_leave_the_books_and_events_of_the_model(core, packets):
    books, model = core.UnitBooks(), Model()
    for messages, skip in packets:
        before = {symbol: model.depth(symbol) for symbol in SYMBOLS}
        assert books.apply(encode_block(messages), skip) == model.apply(encode_block(messages), skip)
        assert_agree(books, model)
        assert {symbol for symbol in SYMBOLS if model.depth(symbol) != before[symbol]} <= set(books.take_changed())


def random_message(chance, id_count):
    order = {"order_id": chance.randrange(id_count) * 46_656}
    size, price = chance.randint(1, 20), chance.randint(-20, 20) * 100
    adding = {"side_indicator": chance.choice("BS"), "symbol": chance.choice(SYMBOLS)}
    kind, fields = chance.choice(
        [
            (m.AddOrder, {"quantity": size, "price": price, **adding}),
            (m.AddOrderShort, {"quantity": size, "price": price, **adding}),
            (chance.choice([m.ModifyOrder, m.ModifyOrderShort]), {"quantity": size, "price": price}),
            (chance.choice([m.ReduceSize, m.ReduceSizeShort]), {"canceled_quantity": size}),
            (m.OrderExecuted, {"executed_quantity": size}),
            (m.DeleteOrder, {}),
        ]
    )
    return encode(kind(**order, **fields))


def test_thousands_of_orders_through_growth_and_reuse_of_the_table_match_the_model(core):
    chance, books, model = random.Random(1), core.UnitBooks(), Model()
    for _ in range(600):
        packet = encode_block([random_message(chance, 6000) for _ in range(50)])
        assert books.apply(packet) == model.apply(packet)
    assert books.order_count > 2048
    assert_agree(books, model)


def malformed(chance, sound_messages):
    messages = chance.sample(sound_messages, chance.randrange(5))
    if chance.random() < 0.5:  # Well framed, with a last message of any type and length.
        body = chance.choice(sound_messages)[2:] + chance.randbytes(40)
        length = chance.randint(2, 42)
        messages.append(bytes([length, chance.choice(list(m.MESSAGE_TYPES))]) + body[: length - 2])
    packet = bytearray(encode_block(messages))
    for _ in range(chance.randrange(3)):
        packet[chance.randrange(len(packet))] = chance.choice([0, 1, 2, 255, chance.randrange(256)])
    if chance.random() < 0.3:
        del packet[chance.randrange(len(packet)) :]
        if len(packet) > 2 and chance.random() < 0.7:
            packet[:2] = len(packet).to_bytes(2, "little")
    return bytes(packet)


def outcomes(core, count):
    chance, books = random.Random(2), core.UnitBooks()
    sound_messages = [random_message(chance, 60) for _ in range(500)]
    for _ in range(count):
        packet = malformed(chance, sound_messages)
        try:
            result = books.apply(packet, chance.randrange(2)), core.check_packet(packet)
        except DecodeError as refusal:
            assert books.take_changed() == []
            yield str(refusal)
        else:
            counts = books.order_count, books.unknown_references, books.contradictions, books.in_transaction
            yield result, counts, {symbol: books.depth(symbol, 3, orders=True) for symbol in books.take_changed()}


def test_malformed_packets_are_refused_or_applied_and_never_read_past_their_end():
    # The compiled core makes the same reads, and here one past the end would raise IndexError.
    refused = sum(isinstance(outcome, str) for outcome in outcomes(engine, FUZZ_PACKETS))
    assert FUZZ_PACKETS * 0.2 < refused < FUZZ_PACKETS * 0.8


def test_malformed_packets_have_the_same_outcome_in_both_cores(compiled):
    for plain, fast in zip(outcomes(engine, FUZZ_PACKETS), outcomes(compiled, FUZZ_PACKETS), strict=True):
        assert plain == fast


def contents(packets):
    for packet in packets:
        try:
            unit, sequence, _ = engine.check_packet(packet)
        except DecodeError:
            yield packet
        else:
            messages = decode_block(packet).messages
            yield from [(unit, *each) for each in enumerate(messages, sequence)] if sequence and messages else [packet]


def test_joining_any_burst_keeps_its_messages_their_sequences_and_its_malformed_packets(core):
    chance, burst, sequence = random.Random(3), [], 1
    sound_messages = [random_message(chance, 60) for _ in range(100)]
    for _ in range(2000):
        messages = chance.sample(sound_messages, chance.randrange(12))
        sequence = chance.choice([0, 1, sequence + 1, 2**32 - 20]) if chance.random() < 0.05 else sequence
        sound = encode_block(messages, unit=1 + (chance.random() < 0.03), sequence=sequence % 2**32)
        burst.append(chance.choice([sound] * 30 + [sound + b"\0", malformed(chance, sound_messages)]))
        sequence += len(messages)
    packets, pieces = zip(*core.join_packets(burst), strict=True)
    assert list(contents(packets)) == list(contents(burst))
    assert sum(pieces) == len(burst) > 1.5 * len(packets)
