"""Packing and unpacking what follows a message's header. Each set of bits is compiled once."""

from collections.abc import Set
from functools import lru_cache
from itertools import takewhile
from typing import Any, NamedTuple

from cfedesk.protocols.boe2.message import Bit, Entry, Group, Message, as_bitfields, bits_in
from cfedesk.protocols.layout import EncodeError, FieldRun, require, wire_value

_PLANS_KEPT = 256


class UnpackedBody(NamedTuple):
    """An unpacked message, with its bitfields and whatever in it was not understood."""

    message: Message
    bitfields: bytes
    unknown: tuple[Bit, ...]
    surplus: int = 0


class _Plan(NamedTuple):
    entry: FieldRun
    optional: FieldRun
    """Up to the first unknown bit: the size of its field, and so the place of any later one, is not known."""
    unknown: tuple[Bit, ...]


class Body:
    """The codec of one message in one dialect. A bit whose field is not among `known` is unknown."""

    def __init__(self, declared: type[Message], known: Set[str]) -> None:
        self.declared = declared
        self._shape = shape = declared.shape
        self.bits = {name: bit for bit, (name, _) in shape.bits.items() if name in known}
        self._in_entries = shape.group.entry.shape.optional if shape.group else {}
        self._fixed = FieldRun(shape.fixed)
        self._plan = lru_cache(_PLANS_KEPT)(self._compile)
        self._bitfields = lru_cache(_PLANS_KEPT)(self._bitfields_for)

    def pack(self, message: Message, bitfields: bytes | None) -> bytes:
        shape = self._shape
        if bitfields is None:
            in_entries = (name for entry in message.entries() for name in entry.present()) if self._in_entries else ()
            bitfields = self._bitfields(tuple(message.present()), frozenset(in_entries))
        plan = self._plan(bitfields if shape.bits else b"")
        if plan.unknown:
            raise EncodeError(f"{self.declared.__name__} has no field for {plan.unknown[0]}")
        parts = [self._fixed.pack(message)]
        if shape.bits:
            parts += (self._count("bitfields", len(bitfields), 1), bitfields)
        if shape.group:
            entries = message.entries()
            parts += (
                self._count(shape.group.name, len(entries), shape.group.count_size),
                *map(plan.entry.pack, entries),
            )
        parts.append(wire_value(message, *shape.rest) if shape.rest else plan.optional.pack(message))
        return b"".join(parts)

    def unpack(self, data: bytes) -> UnpackedBody:
        """Bytes past its known length are a newer revision's. They are counted only where bits should explain them."""
        shape, bitfields = self._shape, b""
        at = self._through(data, 0, self._fixed.size + bool(shape.bits))
        values = self._fixed.unpack(data, 0)
        if shape.bits:
            start, at = at, self._through(data, at, data[at - 1])
            bitfields = data[start:at]
        plan = self._plan(bitfields)
        if shape.group and shape.group.may_grow and plan.unknown:
            return UnpackedBody(_made(self.declared, values), bitfields, plan.unknown)
        if shape.group:
            values[shape.group.name], at = self._entries(data, at, shape.group, plan.entry)
        if plan.optional.size:
            start, at = at, self._through(data, at, plan.optional.size)
            values = plan.optional.unpack(data, start) | values
        if shape.rest and (read := shape.rest[1].read):
            values[shape.rest[0]] = read(data[at:])
        surplus = len(data) - at if bitfields and not plan.unknown else 0
        return UnpackedBody(_made(self.declared, values), bitfields, plan.unknown, surplus)

    def unknown_in(self, bitfields: bytes) -> tuple[Bit, ...]:
        return self._plan(bitfields).unknown

    def _entries(self, data: bytes, at: int, group: Group, run: FieldRun) -> tuple[tuple[Entry, ...], int]:
        first = self._through(data, at, group.count_size)
        end = self._through(data, first, int.from_bytes(data[at:first], "little") * run.size)
        return tuple(_made(group.entry, run.unpack(data, each)) for each in range(first, end, run.size)), end

    def _through(self, data: bytes, at: int, size: int) -> int:
        require(self.declared, at + size, len(data))
        return at + size

    def _count(self, name: str, count: int, size: int) -> bytes:
        if count >> 8 * size:
            raise EncodeError(f"{self.declared.__name__}.{name}: {count} are too many")
        return count.to_bytes(size, "little")

    def _bitfields_for(self, own: tuple[str, ...], in_entries: frozenset[str]) -> bytes:
        for name in (*own, *in_entries):
            if name not in self.bits:
                raise EncodeError(f"{self.declared.__name__}.{name}: this dialect has no such field")
            if name in own and name in self._in_entries:
                raise EncodeError(f"{self.declared.__name__}.{name}: it belongs in each entry of the group")
        return as_bitfields(self.bits[name] for name in (*own, *in_entries))

    def _compile(self, bitfields: bytes) -> _Plan:
        shape, known, bits = self._shape, set(self.bits.values()), list(bits_in(bitfields))
        placed = dict(shape.bits[bit] for bit in takewhile(known.__contains__, bits))
        entry_kinds = shape.group.entry.shape.kinds if shape.group else {}
        return _Plan(
            FieldRun(field for field in entry_kinds.items() if field[0] in placed or field[0] not in self._in_entries),
            FieldRun(field for field in placed.items() if field[0] not in self._in_entries),
            tuple(bit for bit in bits if bit not in known),
        )


def _made(declared: type[Entry], values: dict[str, Any]) -> Any:
    made = object.__new__(declared)
    made.__dict__ = values
    return made
