import json
import random

import pytest

from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.pitch.codec import Block, Framer, decode, decode_block, encode_block
from cfedesk.protocols.pitch.messages import MESSAGE_TYPES

CLEAR, UNKNOWN = bytes.fromhex("0697 18d20600"), bytes.fromhex("03ee 00")
BLOCK = bytes.fromhex("1100 02 01 94530000") + CLEAR + UNKNOWN
HEARTBEAT = bytes.fromhex("0800 00 00 00000000")


def test_a_block_is_its_header_and_its_messages_known_or_not():
    assert decode_block(BLOCK) == Block(1, 21396, (CLEAR, UNKNOWN))
    assert encode_block([CLEAR, UNKNOWN], unit=1, sequence=21396) == BLOCK


def test_a_heartbeat_has_no_messages_and_padding_after_it_is_ignored():
    assert (encode_block([]), decode_block(HEARTBEAT + bytes(10))) == (HEARTBEAT, Block(0, 0, ()))


@pytest.mark.parametrize(
    ("wire", "cause"),
    [
        ("0800 00 01 000000", "too few for a unit header"),
        ("0700 00 01 00000000", "claims 7 bytes"),
        ("0900 00 01 00000000", "claims 9 bytes, and there are 8"),
        ("0800 01 01 00000000", "message 1 of 1 does not fit"),
        ("0a00 01 01 00000000 0097", "message 1 of 1 does not fit"),
        ("0c00 02 01 00000000 02ee 03ee ff", "message 2 of 2 does not fit"),
        ("0c00 01 01 00000000 02ee 02ee", "2 bytes follow"),
    ],
)
def test_a_block_whose_lengths_disagree_is_refused(wire, cause):
    with pytest.raises(DecodeError, match=cause):
        decode_block(bytes.fromhex(wire))


def test_a_stream_that_comes_a_byte_at_a_time_gives_each_block_once_it_is_whole():
    framer = Framer()
    blocks = [block for byte in BLOCK + HEARTBEAT + BLOCK[:9] for block in framer.feed(bytes([byte]))]
    assert blocks == [decode_block(BLOCK), Block(0, 0, ())]
    assert (framer.offset, framer.waiting) == (25, 9)


def test_zeros_in_a_stream_are_refused_after_the_sound_blocks_before_them():
    blocks = Framer().feed(HEARTBEAT + bytes(8))
    assert next(blocks) == Block(0, 0, ())
    with pytest.raises(DecodeError, match="claims 0 bytes"):
        next(blocks)


def test_random_fields_of_any_type_can_be_shown_or_are_refused():
    chance, shown = random.Random(1), 0
    for kind in list(MESSAGE_TYPES) * 200:
        length = chance.randint(2, 255)
        try:
            message = decode(bytes([length, kind]) + chance.randbytes(length - 2))
        except DecodeError:
            continue
        shown += json.loads(json.dumps(message.describe())) == message.describe()
    assert 5000 < shown < len(MESSAGE_TYPES) * 200
