"""BOEv3 framing: the twelve-byte header, and messages out of a TCP stream."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

from protocols.boe3 import messages
from protocols.boe3.message import MESSAGE_TYPES, Message
from protocols.layout import DecodeError

START_OF_MESSAGE = b"\xb0\xe3"
_HEADER = struct.Struct("<2sHHBxI")
HEADER_SIZE = _HEADER.size
_PASSWORD = slice(20, 30)

MAX_MESSAGE_SIZE = 8192
"""Above the largest message that a count byte allows. A greater length is garbage, not a message to wait for."""


@dataclass(frozen=True, slots=True)
class Frame:
    """One message as it crossed the wire."""

    message_type: int
    unit: int
    sequence: int
    message: Message | None
    """None for a type that we do not know."""
    raw: bytes

    @property
    def name(self) -> str:
        return type(self.message).__name__ if self.message else f"Unknown{self.message_type}"


def encode(message: Message, *, sequence: int = 0, unit: int = 0) -> bytes:
    body = message.layout.pack(message)
    length = HEADER_SIZE + len(body) - len(START_OF_MESSAGE)
    return _HEADER.pack(START_OF_MESSAGE, length, message.message_type, unit, sequence) + body


def decode(raw: bytes) -> Frame:
    """Decode exactly one message."""
    if len(raw) < HEADER_SIZE or message_size(raw) != len(raw):
        raise DecodeError(f"{len(raw)} bytes are not one whole message")
    _, _, message_type, unit, sequence = _HEADER.unpack_from(raw)
    declared = MESSAGE_TYPES.get(message_type)
    message = declared.layout.unpack(raw, HEADER_SIZE, len(raw)) if declared else None
    return Frame(message_type, unit, sequence, message, raw)


def message_size(data: bytes | bytearray) -> int | None:
    """The size of the message that data starts with, or None until enough has come to tell."""
    if not START_OF_MESSAGE.startswith(data[:2]):
        raise DecodeError(f"a message must start with b0 e3, not {data[:2].hex(' ')}")
    if len(data) < 4:
        return None
    size = int.from_bytes(data[2:4], "little") + len(START_OF_MESSAGE)
    if not HEADER_SIZE <= size <= MAX_MESSAGE_SIZE:
        raise DecodeError(f"a message cannot be {size} bytes long")
    return size


def without_password(frame: Frame) -> bytes:
    """The frame's bytes, fit to be stored."""
    if not isinstance(frame.message, messages.LoginRequest):
        return frame.raw
    blanked = bytearray(frame.raw)
    blanked[_PASSWORD] = bytes(len(blanked[_PASSWORD]))
    return bytes(blanked)


class Framer:
    """Splits one direction of a connection into frames."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self.offset = 0
        """Where in the stream the next message starts."""

    @property
    def waiting(self) -> int:
        """Bytes held of a message that is not yet whole."""
        return len(self._buffer)

    def feed(self, data: bytes) -> Iterator[Frame]:
        """The frames that data completes. At garbage it raises DecodeError, after every sound frame before it."""
        self._buffer += data
        return self._frames()

    def _frames(self) -> Iterator[Frame]:
        while (size := message_size(self._buffer)) and size <= len(self._buffer):
            frame = decode(bytes(self._buffer[:size]))
            del self._buffer[:size]
            self.offset += size
            yield frame
