"""The parameter groups of a login, which its answer echoes."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from cfedesk.protocols.boe2.message import bits_in, rest
from cfedesk.protocols.boe2.messages.returned import Returned
from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.packers import Kind

_HEADER = struct.Struct("<HB")
_UNIT = struct.Struct("<BI")


@dataclass(frozen=True)
class UnitSequences:
    """The last sequence number received from each unit. Units left out are replayed from the start, or not at all."""

    param_group_type: ClassVar[int] = 0x80
    units: tuple[tuple[int, int], ...] = ()
    no_unspecified_unit_replay: int = 0

    def pack(self) -> bytes:
        pairs = b"".join(_UNIT.pack(*pair) for pair in self.units)
        return bytes([self.no_unspecified_unit_replay, len(self.units)]) + pairs

    def describe(self) -> dict[str, Any]:
        units = [{"unit_number": unit, "unit_sequence": sequence} for unit, sequence in self.units]
        return {"no_unspecified_unit_replay": self.no_unspecified_unit_replay, "units": units}


@dataclass(frozen=True)
class ReturnBitfields:
    """The optional fields that the exchange is to put on one type of message."""

    param_group_type: ClassVar[int] = 0x81
    message_type: int
    bitfields: bytes

    def pack(self) -> bytes:
        return bytes([self.message_type, len(self.bitfields)]) + self.bitfields

    def describe(self) -> dict[str, Any]:
        known = Returned.shape.bits
        names = [known[bit][0] if bit in known else str(bit) for bit in bits_in(self.bitfields)]
        return {"message_type": self.message_type, "return_bitfields": list(self.bitfields), "fields": names}


@dataclass(frozen=True)
class OtherParameters:
    """A group of a type that we do not know."""

    param_group_type: int
    data: bytes

    def pack(self) -> bytes:
        return self.data

    def describe(self) -> dict[str, Any]:
        return {"param_group_length": _HEADER.size + len(self.data)}


ParamGroup = UnitSequences | ReturnBitfields | OtherParameters


def parameter_groups() -> tuple[ParamGroup, ...]:
    def show(groups: tuple[ParamGroup, ...]) -> list[dict[str, Any]]:
        return [{"param_group_type": each.param_group_type, **each.describe()} for each in groups]

    kind = Kind("", read=lambda data: tuple(_read(data)), write=_write, show=show, count_name="number_of_param_groups")
    return rest((), kind)


def _write(groups: tuple[ParamGroup, ...]) -> bytes:
    try:
        packed = [(each.param_group_type, each.pack()) for each in groups]
        return bytes([len(groups)]) + b"".join(_HEADER.pack(_HEADER.size + len(it), kind) + it for kind, it in packed)
    except struct.error:
        raise ValueError("a value is out of its field's range") from None


def _read(data: bytes) -> Iterator[ParamGroup]:
    at = 1
    for number in range(1, (data[0] if data else 0) + 1):
        length = int.from_bytes(data[at : at + 2], "little")
        if length < _HEADER.size or at + length > len(data):
            raise DecodeError(f"parameter group {number} cannot be {length} bytes long")
        yield _group(data[at + 2], data[at + _HEADER.size : at + length], number)
        at += length


def _group(group_type: int, data: bytes, number: int) -> ParamGroup:
    def counted(size: int) -> bytes:
        if len(data) < 2 or len(data) < 2 + data[1] * size:
            raise DecodeError(f"parameter group {number} is cut short")
        return data[2 : 2 + data[1] * size]

    if group_type == UnitSequences.param_group_type:
        return UnitSequences(tuple(_UNIT.iter_unpack(counted(_UNIT.size))), data[0])
    if group_type == ReturnBitfields.param_group_type:
        return ReturnBitfields(bitfields=counted(1), message_type=data[0])
    return OtherParameters(group_type, data)
