"""What the file decoder must know of each protocol. To add one, add its Dialect to RECOGNISED."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

from cfedesk.protocols.boe2 import codec as boe2
from cfedesk.protocols.boe2.dialects import CFE, OPTIONS
from cfedesk.protocols.boe2.messages.parameters import ReturnBitfields
from cfedesk.protocols.boe2.messages.session import LoginRequest, LoginResponse
from cfedesk.protocols.boe3 import codec as boe3
from cfedesk.protocols.boe3.message import MESSAGE_TYPES as BOE3_TYPES
from cfedesk.protocols.decoding.findings import Content
from cfedesk.protocols.fix import codec as fix
from cfedesk.protocols.fix.display import describe, type_name
from cfedesk.protocols.fix.message import Message
from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.options_feeds import codec as options_feeds
from cfedesk.protocols.options_feeds.messages import OPTIONS_FEED_TYPES, TimeShort
from cfedesk.protocols.pitch import codec as pitch
from cfedesk.protocols.pitch.messages import MESSAGE_TYPES as PITCH_TYPES
from cfedesk.protocols.pitch.messages import Message as FeedMessage
from cfedesk.protocols.pitch.messages import MessageTypes, Time

LONGEST_SIGNATURE = 32

_DecodeMessage = Callable[[bytes], FeedMessage | None]
_TIME_WITHOUT_EPOCH = bytes([2 + TimeShort.layout.size, Time.message_type])
"""The form on most of Cboe's other feeds, which is shown whatever the protocol."""
_UNKNOWN_TYPE = 10_000


@dataclass(frozen=True)
class Dialect:
    """How to recognise, frame and read one protocol.

    A frame is what the protocol sends whole: a BOE or FIX message, or a PITCH block.
    """

    name: str
    frame_size: Callable[[bytearray], int | None]
    """That of the frame which the bytes start with, None until they show it, or DecodeError."""
    read: Callable[[bytes], list[Content | DecodeError]]
    """The messages of one frame. It raises DecodeError if the frame as a whole is unsound."""
    signature: re.Pattern[bytes]
    """Finds the start of a frame in the middle of a stream. It may miss some, but must seldom be wrong."""
    hint: re.Pattern[bytes] | None = None
    """Finds more, but also matches other data: good only at the start of a packet, or once the protocol is known."""
    variant: "Callable[[bytes], Dialect | None] | None" = None
    """For a family that shares its framing: the member that a frame shows itself to be of, if it does."""


def _unknown(unit: int, sequence: int, message_type: int, raw: bytes) -> Content:
    # Its bytes are not shown: a type that we do not know may hold a password.
    return Content(unit, sequence, "Unknown", {"message_type": message_type, "length": len(raw)})


def _any_of(choices: Iterable[bytes]) -> bytes:
    return b"(?:%b)" % b"|".join(map(re.escape, choices))


def _read_boe3(raw: bytes) -> list[Content | DecodeError]:
    frame = boe3.decode(raw)
    if frame.message is None:
        return [_unknown(frame.unit, frame.sequence, frame.message_type, raw)]
    return [Content(frame.unit, frame.sequence, frame.name, frame.message.describe())]


def _read_boe2(dialect: boe2.Dialect, raw: bytes) -> list[Content | DecodeError]:
    frame = dialect.decode(raw)
    if frame.message is None:
        return [_unknown(frame.unit, frame.sequence, frame.message_type, raw)]
    return [Content(frame.unit, frame.sequence, frame.name, frame.message.describe(), warning=frame.warning)]


def _likelier_dialect(raw: bytes) -> boe2.Dialect | None:
    """Return the BOEv2 dialect that the message fits better, or None if it fits both alike."""
    as_cfe, as_options = _mismatch_score(CFE, raw), _mismatch_score(OPTIONS, raw)
    return None if as_cfe == as_options else CFE if as_cfe < as_options else OPTIONS


def _mismatch_score(dialect: boe2.Dialect, raw: bytes) -> int:
    try:
        frame = dialect.decode(raw)
    except DecodeError:
        return 0  # Damage stays a fault: it must not pass for the other dialect's unknown type.
    if isinstance(frame.message, LoginRequest | LoginResponse):
        asked = (each for each in frame.message.param_groups if isinstance(each, ReturnBitfields))
        bodies = ((dialect.bodies.get(each.message_type), each.bitfields) for each in asked)
        return sum(len(body.unknown_in(bitfields)) if body else 1 for body, bitfields in bodies)
    return len(frame.unknown_bits) if frame.message else _UNKNOWN_TYPE


def fix_content(message: Message) -> Content:
    return Content(0, message.sequence, type_name(message), *describe(message))


def _read_block(decode: _DecodeMessage, raw: bytes) -> list[Content | DecodeError]:
    block = pitch.decode_block(raw)
    return [
        _read_feed_message(decode, block.unit, block.sequence and block.sequence + index, message)
        for index, message in enumerate(block.messages)
    ] or [Content(block.unit, block.sequence, "Heartbeat", {})]


def _read_feed_message(decode: _DecodeMessage, unit: int, sequence: int, raw: bytes) -> Content | DecodeError:
    if raw.startswith(_TIME_WITHOUT_EPOCH):
        return Content(unit, sequence, Time.type_name, {"time": int.from_bytes(raw[2:], "little")})
    try:
        message = decode(raw)
    except DecodeError as error:
        return error
    if message is None:
        return _unknown(unit, sequence, raw[1], raw)
    return Content(unit, sequence, message.type_name, message.describe())


def _feed_patterns(types: MessageTypes, last_unit: int) -> tuple[re.Pattern[bytes], re.Pattern[bytes]]:
    """A feed has no start mark. A block is known by a type at its usual length, and a heartbeat by what follows."""
    usual = _any_of(bytes([2 + declared.layout.size, kind]) for kind, declared in types.items())
    with_legs = [bytes([kind]) for kind, declared in types.items() if "legs" in dict(declared.layout.fields)]
    definition = rb"[\x29-\xff]" + _any_of(with_legs) if with_legs else usual
    unit = rb"[\0-\x%02x]" % last_unit
    fits_a_datagram, unsequenced = rb".[\0-\x05][^\0]%b.{4}" % unit, rb"..[^\0]%b\0{4}" % unit
    block = rb"(?:%b|%b)(?:%b|%b)" % (fits_a_datagram, unsequenced, usual, definition)
    heartbeat = rb"\x08\0\0%b.{4}" % unit
    return re.compile(block, re.DOTALL), re.compile(rb"%b(?:%b|%b)" % (heartbeat, heartbeat, block), re.DOTALL)


BOE3 = Dialect(
    "boe3",
    boe3.message_size,
    _read_boe3,
    re.compile(boe3.START_OF_MESSAGE + b".." + _any_of(kind.to_bytes(2, "little") for kind in BOE3_TYPES), re.DOTALL),
)
_BOE2_TYPES = _any_of(bytes([kind]) for kind in CFE.types | OPTIONS.types)
BOE2 = Dialect(
    "boe2",
    boe2.message_size,
    lambda raw: _read_boe2(_likelier_dialect(raw) or CFE, raw),
    re.compile(boe2.START_OF_MESSAGE + rb".[\0-\x3f]" + _BOE2_TYPES, re.DOTALL),
    variant=lambda raw: DIALECTS[found.name] if (found := _likelier_dialect(raw)) else None,
)
"""Either dialect, for a stream that has not yet shown which."""
_BOE2_DIALECTS = [replace(BOE2, name=it.name, read=partial(_read_boe2, it), variant=None) for it in (CFE, OPTIONS)]
FIX = Dialect("fix", fix.message_size, lambda raw: [fix_content(fix.decode(raw))], fix.START)
PITCH = Dialect("pitch", pitch.block_size, partial(_read_block, pitch.decode), *_feed_patterns(PITCH_TYPES, 15))
OPTIONS_FEEDS = [
    Dialect(
        name,
        pitch.block_size,
        partial(_read_block, partial(options_feeds.decode, types=types)),
        *_feed_patterns(types, 63),
    )
    for name, types in OPTIONS_FEED_TYPES.items()
]
"""They are framed as PITCH is, and give one type different meanings, so they are read only when named."""
FEEDS = (PITCH, *OPTIONS_FEEDS)

# Those with a start mark come first: PITCH would take the mark for a length, and wait for that much.
RECOGNISED = (BOE3, BOE2, FIX, PITCH)
DIALECTS: dict[str, Dialect] = {dialect.name: dialect for dialect in (*RECOGNISED, *_BOE2_DIALECTS, *OPTIONS_FEEDS)}
