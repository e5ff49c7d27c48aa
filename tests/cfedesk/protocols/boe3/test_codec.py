import itertools
import json
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cfedesk.protocols.boe3 import messages as m
from cfedesk.protocols.boe3.codec import Framer, decode, encode, without_password
from cfedesk.protocols.boe3.message import MESSAGE_TYPES
from cfedesk.protocols.layout import DecodeError

HEARTBEAT = bytes.fromhex("b0e3 0a00 f801 00 00 00000000")
EVERY_TYPE = [encode(declared()) for declared in MESSAGE_TYPES.values()]


def resized(raw):
    return raw[:2] + (len(raw) - 2).to_bytes(2, "little") + raw[4:]


@given(st.sets(st.integers(0, sum(map(len, EVERY_TYPE)))))
def test_a_stream_cut_anywhere_gives_the_same_frames(cuts):
    stream, framer = b"".join(EVERY_TYPE), Framer()
    pieces = [stream[start:end] for start, end in itertools.pairwise([0, *sorted(cuts), len(stream)])]
    assert [frame.raw for piece in pieces for frame in framer.feed(piece)] == EVERY_TYPE
    assert (framer.offset, framer.waiting) == (len(stream), 0)


def test_part_of_a_message_waits_for_the_rest():
    framer = Framer()
    assert (list(framer.feed(HEARTBEAT[:11])), framer.waiting) == ([], 11)
    assert [frame.name for frame in framer.feed(HEARTBEAT[11:])] == ["ServerHeartbeat"]


@pytest.mark.parametrize(
    ("garbage", "cause"),
    [
        (b"H", "must start with b0 e3, not 48"),
        (b"\xba\xba\x08\0", "not ba ba"),
        (b"\xb0\xe3\x09\0", "cannot be 11 bytes long"),
        (b"\xb0\xe3\xff\xff", "cannot be 65537 bytes long"),
        (resized(encode(m.OrderExecution())[:-1]), "OrderExecution is cut short"),
        (encode(m.PurgeOrders())[:-1] + b"\x01", "PurgeOrders is cut short"),
    ],
)
def test_garbage_is_refused_at_once_after_the_sound_frames_before_it(garbage, cause):
    framer = Framer()
    frames = framer.feed(HEARTBEAT + garbage)
    assert next(frames).raw == HEARTBEAT
    with pytest.raises(DecodeError, match=cause):
        next(frames)
    assert framer.offset == 12


def test_an_unknown_type_keeps_its_sequence_and_the_stream_goes_on():
    unknown, after = Framer().feed(bytes.fromhex("b0e3 0c00 3f06 02 ff 09000000 abcd") + HEARTBEAT)
    assert (unknown.name, unknown.unit, unknown.sequence, unknown.message) == ("Unknown1599", 2, 9, None)
    assert after.message == m.ServerHeartbeat()


def test_every_message_grown_by_a_later_revision_is_read_by_its_known_fields():
    for raw in EVERY_TYPE:
        assert decode(resized(raw + b"later")).message == decode(raw).message


def test_the_largest_message_that_a_count_allows_is_not_taken_for_garbage():
    largest = m.NewComplexInstrumentAccepted(legs=(m.AcceptedLeg(),) * 255)
    assert decode(encode(largest)).message == largest


@pytest.mark.parametrize("raw", [b"", HEARTBEAT[:-1], HEARTBEAT + b"\0"])
def test_decoding_more_or_less_than_one_message_is_refused(raw):
    with pytest.raises(DecodeError, match="not one whole message"):
        decode(raw)


def test_a_login_fit_to_be_stored_differs_only_in_its_password():
    login = {"session_id": "TEST", "session_sub_id": "0001", "replay_unspecified_unit": "R"}
    stored = without_password(decode(encode(m.LoginRequest(**login, password="0123456789"))))
    assert stored == encode(m.LoginRequest(**login))
    assert without_password(decode(HEARTBEAT)) == HEARTBEAT


def test_random_fields_of_any_type_can_be_shown_or_are_refused():
    chance, shown = random.Random(1), 0
    for raw in EVERY_TYPE * 40:
        try:
            frame = decode(resized(raw[:12] + chance.randbytes(max(len(raw) - 12 + chance.randint(-3, 40), 0))))
        except DecodeError:
            continue
        shown += json.loads(json.dumps(frame.message.describe())) == frame.message.describe()
    assert 1000 < shown < len(EVERY_TYPE) * 40
