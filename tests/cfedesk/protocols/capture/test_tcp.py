import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cfedesk.protocols.capture import Datagram, Segment, tcp
from cfedesk.protocols.capture.tcp import Data, End, Hole, Reassembler
from tests.support.captures import CLIENT, SERVER

numbers = itertools.count(1)


def segment(sequence, payload=b"", *, seconds=0, source=CLIENT, destination=SERVER, missing=0, **flags):
    flags = {"acknowledged": None, "opens": False, "closes": False} | flags
    return Segment(next(numbers), 0, seconds * 10**9, source, destination, payload, missing, sequence % 2**32, **flags)


def syn(sequence):
    return segment(sequence, opens=True)


def ack(sequence, seconds):
    return segment(0, seconds=seconds, source=SERVER, destination=CLIENT, acknowledged=sequence)


def told(*packets):
    """Data as bytes, a hole as its size, and the end of a stream as None."""
    show = {Data: lambda e: e.data, Hole: lambda e: e.size, End: lambda e: None, Datagram: lambda e: "datagram"}
    return [show[type(event)](event) for event in Reassembler(packets)]


DATAGRAM = Datagram(0, 0, 0, CLIENT, SERVER, b"", 0)


@given(st.data(), st.sampled_from([0, 2**31 - 20, 2**32 - 20]), st.booleans())
def test_segments_shuffled_repeated_and_overlapping_give_the_stream_once(data, first, with_opening):
    stream = bytes(range(60))
    cuts = sorted({0, 60} | data.draw(st.sets(st.integers(1, 59), max_size=20)))
    resent = data.draw(st.lists(st.tuples(st.integers(0, 30), st.integers(31, 60)), max_size=4))
    spans = data.draw(st.permutations([*itertools.pairwise(cuts), *resent]))
    packets = [syn(first - 1)] * with_opening + [segment(first + start, stream[start:end]) for start, end in spans]
    *pieces, end = told(*packets)
    assert (b"".join(pieces), end) == (stream, None)


def test_a_hole_that_nothing_fills_is_told_at_the_end_with_what_lay_beyond_it():
    assert told(syn(0), segment(1, b"ab"), segment(6, b"fg"), DATAGRAM) == [b"ab", "datagram", 3, b"fg", None]


def test_a_hole_that_the_receiver_acknowledged_is_given_up_after_a_second():
    start = syn(0), segment(6, b"fg")
    assert told(*start, ack(8, seconds=2), DATAGRAM) == [5, b"fg", "datagram", None]
    assert told(*start, ack(8, seconds=0), segment(1, b"abcde")) == [b"abcde", b"fg", None]
    assert told(*start, ack(1, seconds=9), segment(1, b"abcde", seconds=9)) == [b"abcde", b"fg", None]


def test_bytes_cut_by_the_snap_length_or_missing_before_the_close_are_holes():
    assert told(syn(0), segment(1, b"a", missing=4), segment(6, b"f"), segment(9, closes=True)) == [
        b"a",
        4,
        b"f",
        2,
        None,
    ]


def test_keep_alives_resets_and_repeats_after_the_close_add_nothing():
    sent = syn(0), syn(0), segment(1, b"ab"), segment(2, b"?"), segment(2**30, closes=True), segment(3, closes=True)
    assert told(*sent, segment(1, b"ab"), segment(4, closes=True)) == [b"ab", None]


@pytest.mark.parametrize(
    "second",
    [
        [syn(500), segment(501, b"c")],
        [segment(3, closes=True), syn(0), segment(1, b"c")],
        [segment(3, closes=True), segment(9000, b"c")],
        [segment(-(2**30), b"c")],
    ],
)
def test_a_new_connection_on_the_same_ports_is_a_new_stream(second):
    assert told(syn(0), segment(1, b"ab"), *second) == [b"ab", None, b"c", None]


def test_past_the_limit_of_held_bytes_a_hole_is_no_longer_waited_for(monkeypatch):
    monkeypatch.setattr(tcp, "MAX_HELD_BYTES", 3000)
    beyond = [segment(2 + 1000 * index, bytes(1000)) for index in range(2)]
    assert told(syn(0), *beyond, DATAGRAM) == [1, bytes(1000), bytes(1000), "datagram", None]


def test_past_the_limit_of_streams_the_quietest_is_ended(monkeypatch):
    monkeypatch.setattr(tcp, "MAX_STREAMS", 2)
    a, b, c = (("192.0.2.1", port) for port in (1, 2, 3))
    sent = (
        segment(1, b"a", source=a),
        segment(1, b"b", source=b),
        segment(2, b"A", source=a),
        segment(1, b"c", source=c),
    )
    assert told(*sent, segment(2, b"A", source=a)) == [b"a", b"b", b"A", b"c", None, None, None]
