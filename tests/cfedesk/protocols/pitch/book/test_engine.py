import subprocess
import sys
import tracemalloc

import pytest

from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.pitch import messages as m
from cfedesk.protocols.pitch.book import Depth, Execution, Level
from cfedesk.protocols.pitch.codec import encode, encode_block

VX = "0003i4"


def packet(*messages, **header):
    return encode_block([message if isinstance(message, bytes) else encode(message) for message in messages], **header)


def add(order_id, side="B", quantity=10, price=150_000, symbol=VX):
    return m.AddOrder(order_id=order_id, side_indicator=side, quantity=quantity, price=price, symbol=symbol)


def bids(books):
    return [(level.price, list(level.orders)) for level in books.depth(VX, orders=True).bids]


@pytest.fixture
def books(core):
    return core.UnitBooks()


def test_applying_the_specifications_two_message_packet_leaves_the_reduced_order(core, books):
    raw = bytes.fromhex(
        "3100 02 01 01000000"
        "19 22 085c4425 989796d3225a0e0e 42 204e 333435333231 ff7f"
        "10 26 085c4425 989796d3225a0e0e 6400"
    )
    assert core.check_packet(raw) == (1, 1, 2)
    assert books.apply(raw) == []
    assert books.depth("345321", orders=True) == ([(3_276_700, 19_900, 1, ((0x0E0E5A22D3969798, 19_900),))], [])


def test_depth_is_best_first_and_cut_to_the_levels_asked_for(books):
    books.apply(packet(add(1, price=-500), add(2, price=0), add(3, price=0, quantity=5)))
    books.apply(packet(add(4, "S", price=900), add(5, "S", price=100)))
    assert books.depth(VX, 1) == Depth([Level(0, 15, 2, ())], [Level(100, 10, 1, ())])
    assert [[level.price for level in side] for side in books.depth(VX)] == [[0, -500], [100, 900]]
    assert books.depth("other") == Depth([], [])


def test_a_modify_that_changes_nothing_loses_priority_and_a_reduction_keeps_it(books):
    books.apply(packet(add(1), add(2), add(3)))
    books.apply(packet(m.ModifyOrderShort(order_id=1, quantity=10, price=150_000)))
    books.apply(packet(m.ReduceSize(order_id=2, canceled_quantity=4)))
    assert bids(books) == [(150_000, [(2, 6), (3, 10), (1, 10)])]


def test_an_execution_after_a_modify_is_at_the_new_price(books):
    executed = m.OrderExecuted(time_offset=7, order_id=1, executed_quantity=3, execution_id=9, trade_condition="S")
    events = books.apply(packet(add(1, "S"), m.ModifyOrder(order_id=1, quantity=8, price=-3500), executed))
    assert events == [Execution(VX, -3500, 3, "S", 1, 9, "S", 7)]
    assert books.depth(VX).asks == [Level(-3500, 5, 1, ())]


@pytest.mark.parametrize(
    "ending",
    [
        m.DeleteOrder(order_id=1),
        m.ReduceSizeShort(order_id=1, canceled_quantity=10),
        m.OrderExecuted(order_id=1, executed_quantity=10),
        m.ModifyOrder(order_id=1, quantity=0, price=150_000),
        m.UnitClear(),
    ],
)
def test_an_order_with_nothing_left_takes_its_level_along_and_its_id_can_return(books, ending):
    books.apply(packet(add(1), ending))
    assert (bids(books), books.order_count) == ([], 0)
    books.apply(packet(add(1, price=160_000)))
    assert (bids(books), books.contradictions) == ([(160_000, [(1, 10)])], 0)


def test_other_messages_come_back_encoded_and_in_order_among_the_executions(books):
    time, clear, unknown = encode(m.Time(time=1)), encode(m.UnitClear()), b"\x03\xee\x00"
    events = books.apply(packet(time, add(1), m.OrderExecuted(order_id=1, executed_quantity=1), unknown, clear))
    assert events == [time, Execution(VX, 150_000, 1, "B", 1, 0, " ", 0), unknown, clear]


def test_references_to_unknown_orders_are_counted_and_their_executions_still_come_back(books):
    executed = encode(m.OrderExecuted(order_id=4, executed_quantity=1))
    others = m.DeleteOrder(order_id=1), m.ReduceSize(order_id=2), m.ModifyOrder(order_id=3, quantity=1)
    assert books.apply(packet(*others, executed)) == [executed]
    assert (books.unknown_references, books.order_count, books.take_changed()) == (4, 0, [])


def test_adding_a_live_id_or_taking_more_than_is_left_is_counted_as_a_contradiction(books):
    books.apply(packet(add(1), add(1, price=140_000), add(2), m.ReduceSize(order_id=2, canceled_quantity=11)))
    assert (bids(books), books.contradictions) == ([(140_000, [(1, 10)])], 2)


def test_skipped_messages_are_neither_applied_nor_returned(books):
    assert books.apply(packet(add(1), m.Time(), add(2)), 2) == []
    assert books.apply(packet(add(3)), skip=5) == []
    assert bids(books) == [(150_000, [(2, 10)])]


def test_a_transaction_stays_open_across_packets_until_its_end_or_a_clear(books):
    books.apply(packet(m.TransactionBegin()))
    books.apply(packet(add(1)))
    assert books.in_transaction is True
    books.apply(packet(m.TransactionEnd()))
    assert books.in_transaction is False
    books.apply(packet(m.TransactionBegin(), m.UnitClear()))
    assert books.in_transaction is False


def test_changed_symbols_are_given_once_and_a_clear_changes_only_books_with_orders(books):
    books.apply(packet(add(1), add(2), add(3, symbol="ZZ"), m.DeleteOrder(order_id=3)))
    assert (books.take_changed(), books.take_changed()) == ([VX, "ZZ"], [])
    books.clear()
    assert (books.take_changed(), books.symbols()) == ([VX], [VX, "ZZ"])


def test_a_grown_order_message_is_applied_by_its_known_fields(books):
    grown = bytes([33 + 5]) + encode(add(1))[1:] + b"later"
    books.apply(packet(grown, add(2)))
    assert bids(books) == [(150_000, [(1, 10), (2, 10)])]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (b"\x06\x29\0\0\0\0", "message 2 of 2 is too short for its type, 0x29"),
        (encode(add(2, "X")), "neither buys nor sells"),
        (b"\x20\x29\0", "message 2 of 2 does not fit"),
        (b"\x00\x29", "message 2 of 2 does not fit"),
        (b"\x02\xee\xff", "1 bytes follow"),
    ],
)
def test_a_packet_with_one_bad_message_is_refused_whole(books, bad, cause):
    with pytest.raises(DecodeError, match=cause):
        books.apply(packet(add(1), bad))
    assert (books.order_count, books.take_changed()) == (0, [])


@pytest.mark.parametrize("not_bytes", [None, "text", 8])
def test_applying_what_is_not_bytes_raises_rather_than_crashes(core, books, not_bytes):
    for call in (books.apply, core.check_packet):
        with pytest.raises((TypeError, DecodeError)):
            call(not_bytes)


def test_orders_that_come_and_go_leave_no_memory_behind(books):
    def churn(ids):
        for order_id in ids:
            books.apply(packet(add(order_id, price=order_id), m.DeleteOrder(order_id=order_id)))

    churn(range(10))
    tracemalloc.start()
    churn(range(10, 3000))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 20_000


def test_without_the_extension_the_package_runs_plain_python_and_says_so():
    script = (
        "import sys; sys.modules['cfedesk.protocols.pitch.book._compiled'] = None\n"
        "from cfedesk.protocols.pitch.book import CORE, UnitBooks; print(CORE, UnitBooks.__module__)"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", script], text=True)
        == "python cfedesk.protocols.pitch.book.engine\n"
    )


def test_with_the_extension_the_package_uses_it_and_says_so(compiled):
    from cfedesk.protocols.pitch import book

    assert (book.CORE, book.UnitBooks) == ("compiled", compiled.UnitBooks)


def test_thousands_of_symbols_sides_and_prices_never_share_their_orders(books):
    prices = 0, 500, 2**32, -(2**32)
    places = [(f"S{number}", side, price) for number in range(1500) for side in "BS" for price in prices]
    for order_id, (symbol, side, price) in enumerate(places * 2):
        books.apply(packet(add(order_id, side, price=price, symbol=symbol)))
    for order_id, (symbol, side, price) in enumerate(places):
        [level] = [level for level in books.depth(symbol, orders=True)[side == "S"] if level.price == price]
        assert level.orders == ((order_id, 10), (order_id + len(places), 10))


def test_an_order_at_a_price_that_was_emptied_or_cleared_starts_a_new_queue(books):
    books.apply(packet(add(1), m.DeleteOrder(order_id=1), add(2), m.UnitClear(), add(3)))
    books.apply(packet(m.ModifyOrder(order_id=3, quantity=4, price=150_000)))
    assert bids(books) == [(150_000, [(3, 4)])]


def test_a_symbol_padded_with_spaces_or_zeros_is_one_book(books):
    spaced = encode(add(2, symbol="Z"))
    books.apply(packet(add(1, symbol="Z"), spaced.replace(b"Z     ", b"Z\0\0\0\0\0")))
    assert (books.symbols(), books.depth("Z").bids) == (["Z"], [Level(150_000, 20, 2, ())])


def test_joining_leaves_the_first_of_a_run_alone_and_makes_one_packet_of_the_rest(core):
    burst = ["0a00 01 07 05000000 02a1", "0c00 02 07 06000000 02a2 02a3", "0b00 01 07 08000000 03a4ff"]
    assert core.join_packets([bytes.fromhex(each) for each in burst]) == [
        (bytes.fromhex(burst[0]), 1),
        (bytes.fromhex("0f00 03 07 06000000 02a2 02a3 03a4ff"), 2),
    ]


@pytest.mark.parametrize(("message", "pieces"), [(b"\x02\xee", [1, 255, 44]), (b"\xf8\xee" + bytes(246), [1, 32, 32])])
def test_a_joined_packet_holds_at_most_255_messages_and_8_kilobytes(core, message, pieces):
    burst = [packet(message, sequence=sequence) for sequence in range(1, sum(pieces) + 1)]
    assert [count for _, count in core.join_packets(burst)] == pieces
