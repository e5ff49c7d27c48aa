"""PITCH framing: the Sequenced Unit Header, and the messages in its block."""

import dataclasses
import struct
from collections.abc import Sequence
from dataclasses import dataclass

from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.pitch.messages import (
    MESSAGE_TYPES,
    FuturesInstrumentDefinition,
    Leg,
    Message,
    MessageTypes,
    Time,
    TimeReference,
    VarianceBlock,
)
from cfedesk.protocols.splitter import Splitter

_HEADER = struct.Struct("<HBBI")
HEADER_SIZE = _HEADER.size
_PREFIX_SIZE = 2
_CONTRACT_DATE_OFFSET = 41
_REFERENCE_TIME_OFFSET = 10
_DEFINITION_SIZE = 45
_VARIANCE_FLAG = 1


@dataclass(frozen=True, slots=True)
class Block:
    """One Sequenced Unit Header and its messages, still encoded. With none, it is a heartbeat."""

    unit: int
    sequence: int
    """That of the first message, or 0 when the block is unsequenced."""
    messages: tuple[bytes, ...]


def encode_block(messages: Sequence[bytes], *, unit: int = 0, sequence: int = 0) -> bytes:
    body = b"".join(messages)
    return _HEADER.pack(HEADER_SIZE + len(body), len(messages), unit, sequence) + body


def block_size(data: bytes | bytearray) -> int | None:
    """The size of the block that data starts with, or None until its header has come."""
    return max(int.from_bytes(data[:2], "little"), HEADER_SIZE) if len(data) >= HEADER_SIZE else None


def decode_block(data: bytes) -> Block:
    if len(data) < HEADER_SIZE:
        raise DecodeError(f"{len(data)} bytes are too few for a unit header")
    length, count, unit, sequence = _HEADER.unpack_from(data)
    if not HEADER_SIZE <= length <= len(data):
        raise DecodeError(f"the unit header claims {length} bytes, and there are {len(data)}")
    messages, start = [], HEADER_SIZE
    for number in range(1, count + 1):
        if start >= length or data[start] < _PREFIX_SIZE or start + data[start] > length:
            raise DecodeError(f"message {number} of {count} does not fit its block")
        messages.append(data[start : start + data[start]])
        start += data[start]
    if start != length:
        raise DecodeError(f"{length - start} bytes follow the block's {count} messages")
    return Block(unit, sequence, tuple(messages))


def last_time_offset(packet: bytes, types: MessageTypes) -> int:
    """The nanoseconds past the second of a sound packet's last message."""
    offset, start = 0, HEADER_SIZE
    for _ in range(packet[2] if packet else 0):
        kind = packet[start + 1]
        if kind == Time.message_type:
            offset = 0
        elif kind in types:
            at = start + (_REFERENCE_TIME_OFFSET if kind == TimeReference.message_type else _PREFIX_SIZE)
            offset = int.from_bytes(packet[at : at + 4], "little")
        start += packet[start]
    return offset


def encode(message: Message) -> bytes:
    body = (
        _pack_definition(message) if isinstance(message, FuturesInstrumentDefinition) else message.layout.pack(message)
    )
    return bytes((_PREFIX_SIZE + len(body), message.message_type)) + body


def decode(raw: bytes) -> Message | None:
    """Decode one message of a block. None for a type that we do not know."""
    declared = MESSAGE_TYPES.get(raw[1])
    if declared is None:
        return None
    message: Message = declared.layout.unpack(raw, _PREFIX_SIZE, len(raw))
    if isinstance(message, FuturesInstrumentDefinition):
        _unpack_definition_tail(message, raw)
    return message


def _pack_definition(definition: FuturesInstrumentDefinition) -> bytes:
    variance = VarianceBlock.layout.pack(definition.variance) if definition.variance else b""
    placed = dataclasses.replace(
        definition,
        futures_flags=definition.futures_flags | (_VARIANCE_FLAG if variance else 0),
        leg_count=len(definition.legs),
        leg_offset=_DEFINITION_SIZE + len(variance) if definition.legs else 0,
        variance_block_offset=_DEFINITION_SIZE if variance else 0,
    )
    legs = b"".join(Leg.layout.pack(leg) for leg in definition.legs)
    return placed.layout.pack(placed) + definition.contract_date.to_bytes(4, "little") + variance + legs


def _unpack_definition_tail(definition: FuturesInstrumentDefinition, raw: bytes) -> None:
    # Before April 2020 there was no Contract Date, and legs or the variance block began where it now stands.
    fixed_end = len(raw)
    if definition.futures_flags & _VARIANCE_FLAG and definition.variance_block_offset:
        fixed_end = definition.variance_block_offset
        definition.variance = VarianceBlock.layout.unpack(raw, fixed_end, len(raw))
    if definition.leg_count:
        fixed_end = min(fixed_end, definition.leg_offset)
        starts = (definition.leg_offset + index * Leg.layout.size for index in range(definition.leg_count))
        definition.legs = tuple(Leg.layout.unpack(raw, start, len(raw)) for start in starts)
    if fixed_end < _CONTRACT_DATE_OFFSET:
        raise DecodeError(f"the definition of {definition.symbol} has an offset inside its fixed fields")
    if fixed_end >= _DEFINITION_SIZE:
        definition.contract_date = int.from_bytes(raw[_CONTRACT_DATE_OFFSET:_DEFINITION_SIZE], "little")


class Framer(Splitter[Block]):
    """Splits one direction of a gap or spin connection into blocks."""

    def __init__(self) -> None:
        super().__init__(block_size, decode_block)
