"""BOEv3 framing: the twelve-byte header, and messages out of a TCP stream."""

import struct
from typing import NamedTuple

from cfedesk.protocols.boe import framed_size
from cfedesk.protocols.boe3 import messages
from cfedesk.protocols.boe3.message import MESSAGE_TYPES, Message
from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.splitter import Splitter

START_OF_MESSAGE = b"\xb0\xe3"
_HEADER = struct.Struct("<2sHHBxI")
HEADER_SIZE = _HEADER.size
_PASSWORD = slice(20, 30)

MAX_MESSAGE_SIZE = 8192
"""Above the largest message that a count byte allows. A greater length is garbage, not a message to wait for."""


class Frame(NamedTuple):
    """One message as it crossed the wire."""

    message_type: int
    unit: int
    sequence: int
    message: Message | None
    """None for a type that we do not know, and with a fault."""
    raw: bytes
    fault: str = ""

    @property
    def name(self) -> str:
        declared = MESSAGE_TYPES.get(self.message_type)
        return declared.__name__ if declared else f"Unknown{self.message_type}"


def encode(message: Message, *, sequence: int = 0, unit: int = 0) -> bytes:
    body = message.layout.pack(message)
    length = HEADER_SIZE + len(body) - len(START_OF_MESSAGE)
    return _HEADER.pack(START_OF_MESSAGE, length, message.message_type, unit, sequence) + body


def decode(raw: bytes, *, tolerant: bool = False) -> Frame:
    """Decode exactly one message. If `tolerant`, a sequenced one whose body is unsound comes with its `fault`."""
    if len(raw) < HEADER_SIZE or message_size(raw) != len(raw):
        raise DecodeError(f"{len(raw)} bytes are not one whole message")
    _, _, message_type, unit, sequence = _HEADER.unpack_from(raw)
    declared = MESSAGE_TYPES.get(message_type)
    try:
        message = declared.layout.unpack(raw, HEADER_SIZE, len(raw)) if declared else None
    except DecodeError as error:
        if not (tolerant and sequence):
            raise
        return Frame(message_type, unit, sequence, None, raw, str(error))
    return Frame(message_type, unit, sequence, message, raw)


def message_size(data: bytes | bytearray) -> int | None:
    return framed_size(data, START_OF_MESSAGE, HEADER_SIZE, MAX_MESSAGE_SIZE)


def without_password(frame: Frame) -> bytes:
    """The frame's bytes, fit to be stored."""
    if not isinstance(frame.message, messages.LoginRequest):
        return frame.raw
    blanked = bytearray(frame.raw)
    blanked[_PASSWORD] = bytes(len(blanked[_PASSWORD]))
    return bytes(blanked)


class Framer(Splitter[Frame]):
    """Splits one direction of a BOEv3 connection into frames."""

    def __init__(self) -> None:
        super().__init__(message_size, decode)
