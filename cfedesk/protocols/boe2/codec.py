"""BOEv2 framing: the ten-byte header, and a dialect's messages to and from bytes."""

import struct
from collections.abc import Mapping
from typing import NamedTuple

from cfedesk.protocols.boe import framed_size
from cfedesk.protocols.boe2.body import Body
from cfedesk.protocols.boe2.message import Bit, Message
from cfedesk.protocols.boe2.messages.session import LoginRequest
from cfedesk.protocols.layout import DecodeError, EncodeError
from cfedesk.protocols.splitter import Splitter

START_OF_MESSAGE = b"\xba\xba"
_HEADER = struct.Struct("<2sHBBI")
HEADER_SIZE = _HEADER.size
_PASSWORD = slice(18, 28)

MAX_MESSAGE_SIZE = 16_384
"""Far above the largest message that the exchanges take. A greater length is garbage, not a message to wait for."""


class Frame(NamedTuple):
    """One message as it crossed the wire."""

    message_type: int
    unit: int
    sequence: int
    message: Message | None
    """None for a type that the dialect does not have, and for one that has a `fault`."""
    raw: bytes
    bitfields: bytes = b""
    unknown_bits: tuple[Bit, ...] = ()
    """If there are any, the message holds only the fields that lie before the first."""
    surplus: int = 0
    """Bytes after its optional fields. A field may have grown, and would then have moved those behind it."""
    fault: str = ""
    """Why its body could not be read."""
    unread_name: str = ""

    @property
    def name(self) -> str:
        return type(self.message).__name__ if self.message else self.unread_name or f"Unknown{self.message_type}"

    @property
    def warning(self) -> str:
        return (
            f"{self.unknown_bits[0]} is unknown, so the fields from there on are not read" if self.unknown_bits else ""
        )


class OptionalFields:
    """The optional fields of one message in one dialect, by name."""

    def __init__(self, may: str = "", *, must: str = "") -> None:
        self.required = frozenset(must.split())
        self.allowed = frozenset(may.split()) | self.required


class Dialect:
    """The encoder and decoder of one dialect's messages."""

    def __init__(
        self,
        name: str,
        *,
        requests: Mapping[type[Message], OptionalFields],
        answers: Mapping[type[Message], OptionalFields],
        also_read: str = "",
    ) -> None:
        """`also_read` names fields that no message may have, but whose size is known."""
        self.name, self.requests, self.answers = name, requests, answers
        self.takes = {**requests, **answers}
        self.types = {declared.message_type: declared for declared in self.takes}
        self.bodies: dict[int, Body] = {}
        for direction in requests, answers:
            known = frozenset(also_read.split()).union(*(each.allowed for each in direction.values()))
            self.bodies |= {declared.message_type: Body(declared, known) for declared in direction}

    def encode(self, message: Message, *, sequence: int = 0, unit: int = 0, bitfields: bytes | None = None) -> bytes:
        """A message as bytes, with the optional fields that are not None.

        With `bitfields`, as an exchange has them from a login, it sends exactly those, and None as zeros.
        """
        if type(message) not in self.takes:
            raise EncodeError(f"{self.name} has no {type(message).__module__}.{type(message).__name__}")
        body = self.bodies[message.message_type].pack(message, bitfields)
        if (size := HEADER_SIZE + len(body)) > MAX_MESSAGE_SIZE:
            raise EncodeError(f"{type(message).__name__} cannot be {size} bytes long")
        return _HEADER.pack(START_OF_MESSAGE, size - len(START_OF_MESSAGE), message.message_type, unit, sequence) + body

    def decode(self, raw: bytes, *, tolerant: bool = False) -> Frame:
        """Decode exactly one message. If `tolerant`, a sequenced one whose body is unsound comes with its `fault`."""
        if len(raw) < HEADER_SIZE or message_size(raw) != len(raw):
            raise DecodeError(f"{len(raw)} bytes are not one whole message")
        _, _, message_type, unit, sequence = _HEADER.unpack_from(raw)
        if (body := self.bodies.get(message_type)) is None:
            return Frame(message_type, unit, sequence, None, raw)
        try:
            message, bitfields, unknown, surplus = body.unpack(raw[HEADER_SIZE:])
        except DecodeError as error:
            if not (tolerant and unit and sequence):
                raise
            return Frame(message_type, unit, sequence, None, raw, fault=str(error), unread_name=body.declared.__name__)
        return Frame(message_type, unit, sequence, message, raw, bitfields, unknown, surplus)

    def framer(self) -> Splitter[Frame]:
        return Splitter(message_size, self.decode)


def message_size(data: bytes | bytearray) -> int | None:
    return framed_size(data, START_OF_MESSAGE, HEADER_SIZE, MAX_MESSAGE_SIZE)


def without_password(frame: Frame) -> bytes:
    """The frame's bytes, fit to be stored."""
    if not isinstance(frame.message, LoginRequest):
        return frame.raw
    return frame.raw[: _PASSWORD.start].ljust(_PASSWORD.stop, b"\0") + frame.raw[_PASSWORD.stop :]
