"""Messages to bytes and back, and out of a stream."""

import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from cfedesk.protocols.fix.message import SOH, Message
from cfedesk.protocols.fix.tags import ENVELOPE, Tag, label
from cfedesk.protocols.layout import DecodeError, EncodeError

VERSION = "FIX.4.2"
MAX_MESSAGE = 16 * 1024
"""Bytes. CFE's longest, a definition of 16 legs, is under 1,000."""

Field = tuple[int, str | int]

START = re.compile(rb"8=FIXT?\.[0-9]\.[0-9]\x019=")
_LONGEST_START = len(b"8=FIXT.1.1|9=")
_TRAILER = re.compile(rb"\x0110=[^\x01]{0,3}\x01")
_TRAILER_SIZE = len(b"10=000|")
_MAX_TAG = 999_999_999
_SHAPE = re.compile(
    r"8=FIXT?\.[0-9]\.[0-9]\x019=([0-9]{1,9})\x01(35=[^\x01]++\x01(?:[1-9][0-9]{0,8}+=[^\x01]*+\x01)++)"
)
_MSG_TYPE = Tag.MsgType.value
_STARTS: dict[int, str] = {tag: f"{tag:d}=" for tag in Tag if tag not in ENVELOPE}


def checksum(data: bytes) -> int:
    # The low half of Adler-32 is the sum of the bytes, exact for up to 256 of them, and far quicker than sum().
    total = 0
    for start in range(0, len(data), 256):
        total += zlib.adler32(data[start : start + 256], 0)
    return total & 0xFF


def encode(msg_type: str, fields: Iterable[Field]) -> bytes:
    """A whole message as bytes.

    Each value must be printable ASCII, so no text can end its field and begin another.
    """
    body = _field(_MSG_TYPE, msg_type)
    for tag, value in fields:
        start = _STARTS.get(tag) if isinstance(tag, int) else None
        if start and (type(value) is int or (type(value) is str and value and value.isascii() and value.isprintable())):
            body += f"{start}{value}\x01"
        elif tag in ENVELOPE:
            raise EncodeError(f"{label(tag)} is written by the codec")
        else:
            body += _field(tag, value)
    head = f"8={VERSION}{SOH}9={len(body)}{SOH}{body}".encode("ascii")
    if (size := len(head) + _TRAILER_SIZE) > MAX_MESSAGE:
        raise EncodeError(f"a message of {size:,} bytes is over the limit of {MAX_MESSAGE:,}")
    return b"%b10=%03d\x01" % (head, checksum(head))


def _field(tag: int, value: str | int) -> str:
    if not isinstance(tag, int) or not 0 < tag <= _MAX_TAG:
        raise EncodeError(f"{tag!r} is not a tag")
    if not isinstance(value, str | int):
        raise EncodeError(f"{label(tag)} must be text or a whole number, not {type(value).__name__}")
    text = ("Y" if value else "N") if isinstance(value, bool) else str(value)
    if not (text and text.isascii() and text.isprintable()):
        raise EncodeError(f"{label(tag)} {'may hold only printable ASCII' if text else 'is empty'}")
    return f"{tag:d}={text}{SOH}"


def group(count_tag: int, entries: Sequence[Mapping[int, str | int]]) -> list[Field]:
    """A repeating group with its count, to be spliced into a message's fields. An empty one is left out."""
    return [(count_tag, len(entries)), *(field for entry in entries for field in entry.items())] if entries else []


def decode(raw: bytes, *, verify: bool = True) -> Message:
    """Exactly one message, or DecodeError. Only a reader of edited logs should leave length and checksum unverified."""
    text = raw.decode("latin-1")
    if len(raw) > MAX_MESSAGE:
        raise _too_long()
    if not (shape := _SHAPE.fullmatch(text)):
        raise DecodeError("a message must begin with tags 8, 9 and 35, and each field must be a number, = and a value")
    if verify:
        if not text.startswith("\x0110=", -_TRAILER_SIZE - 1):
            raise DecodeError("a message must end with a CheckSum (10) of three digits")
        if (length := len(text) - shape.start(2) - _TRAILER_SIZE) != int(shape[1]):
            raise DecodeError(f"BodyLength (9) is {int(shape[1])}, but the body has {length} bytes")
        if (total := f"{checksum(raw[:-_TRAILER_SIZE]):03d}") != text[-4:-1]:
            raise DecodeError(f"CheckSum (10) is wrong: the bytes add up to {total}")
    return Message(text)


def _too_long() -> DecodeError:
    return DecodeError(f"a message is over the limit of {MAX_MESSAGE:,} bytes")


def message_size(data: bytearray) -> int | None:
    """The size of the message that the bytes start with, None until they show it, or DecodeError.

    The end is found by the trailer, so that a garbled BodyLength cannot hold up the messages behind it.
    """
    if not START.match(data):
        if len(data) < _LONGEST_START and b"8=FIX".startswith(data[:5]):
            return None
        raise DecodeError("these bytes do not begin a FIX message")
    trailer = _TRAILER.search(data, 0, MAX_MESSAGE)
    if START.search(data, 1, trailer.end() if trailer else MAX_MESSAGE):
        raise DecodeError("a message breaks off where the next begins")
    if not trailer and len(data) >= MAX_MESSAGE:
        raise _too_long()
    return trailer.end() if trailer else None


class Garbled(NamedTuple):
    """Bytes were dropped, up to the start of the next message."""

    cause: str


class Framer:
    """Splits a byte stream into FIX messages. Between calls it holds less than MAX_MESSAGE bytes."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._in_sync = True

    @property
    def waiting(self) -> int:
        return len(self._buffer)

    def feed(self, data: bytes) -> list[Message | Garbled]:
        buffer = self._buffer
        buffer += data
        found: list[Message | Garbled] = []
        while self._find_start():
            try:
                if (size := message_size(buffer)) is None:
                    break
                found.append(decode(bytes(buffer[:size])))
            except DecodeError as error:
                found.append(Garbled(str(error)))
                size, self._in_sync = 1, False
            del buffer[:size]
        return found

    def _find_start(self) -> bool:
        if not self._in_sync:
            start = START.search(self._buffer)
            del self._buffer[: start.start() if start else -_LONGEST_START]
            self._in_sync = start is not None
        return self._in_sync
