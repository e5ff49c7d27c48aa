"""Declaring a BOEv2 message: cfedesk.protocols.layout's fields, and those that a bit makes present.

    @message(0x39, sequenced=True)
    class Example(Message):
        orig_cl_ord_id: str = text(20)
        clearing_firm: str | None = optional(1, 1, text(4))

On the wire come the fixed fields, the bitfields, a repeating group, and the optional fields by the order of their
bits. An optional field that is absent is None.
"""

import dataclasses
import inspect
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeVar, cast, dataclass_transform

from cfedesk.protocols.packers import Kind

T = TypeVar("T")
Field = tuple[str, Kind]


class Bit(NamedTuple):
    """One bit of a message's bitfields."""

    byte: int
    """Counted from 1, as in the specifications."""
    mask: int

    def __str__(self) -> str:
        return f"bit {self.mask} of bitfield {self.byte}"


def bits_in(bitfields: bytes) -> Iterator[Bit]:
    for number, byte in enumerate(bitfields, 1):
        yield from (Bit(number, 1 << place) for place in range(byte.bit_length()) if byte >> place & 1)


def as_bitfields(bits: Iterable[Bit]) -> bytes:
    number = sum(mask << 8 * (byte - 1) for byte, mask in set(bits))
    return number.to_bytes((number.bit_length() + 7) // 8, "little")


class Group(NamedTuple):
    """The declaration of a repeating group."""

    name: str
    entry: "type[Entry]"
    count_size: int
    may_grow: bool
    """Whether a bit that we do not know may stand for a field in each entry."""


class Shape:
    """A declaration's fields, by their part of the message."""

    def __init__(self, declared: type[Any]) -> None:
        self.bits: dict[Bit, Field] = {}
        """A bit outlives a fixed field that takes its name: it then repeats that field's value."""
        marks: dict[str, Any] = {}
        for ancestor in reversed(declared.__mro__):
            for name in inspect.get_annotations(ancestor):
                if (field := getattr(ancestor, "__dataclass_fields__", {}).get(name)) and field.metadata:
                    marks.pop(name, None)
                    marks[name] = field.metadata
                    if "bit" in field.metadata:
                        self.bits[field.metadata["bit"]] = (name, field.metadata["kind"])
        self.kinds: dict[str, Kind] = {name: mark["kind"] for name, mark in marks.items()}
        self.optional = {name: mark["bit"] for name, mark in marks.items() if "bit" in mark}
        self.fixed = [(name, kind) for name, kind in self.kinds.items() if kind.code and name not in self.optional]
        self.group = next((Group(name, *mark["group"]) for name, mark in marks.items() if "group" in mark), None)
        self.rest = next(((name, mark["kind"]) for name, mark in marks.items() if "rest" in mark), None)
        if self.group:
            self.bits |= self.group.entry.shape.bits


class Entry:
    """One entry of a repeating group. It stores only the values given: most of a hundred fields are absent."""

    shape: ClassVar[Shape]

    def __init__(self, **values: Any) -> None:
        if not values.keys() <= self.shape.kinds.keys():
            raise TypeError(f"{type(self).__name__} has no {', '.join(values.keys() - self.shape.kinds.keys())}")
        self.__dict__ = values

    def __eq__(self, other: object) -> bool:
        same_type = type(other) is type(self)
        return same_type and all(getattr(self, name) == getattr(other, name) for name in vars(self) | vars(other))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self.describe().items())})"

    def present(self) -> list[str]:
        """The optional fields that have a value."""
        optional = self.shape.optional
        return [name for name, value in vars(self).items() if value is not None and name in optional]

    def describe(self) -> dict[str, Any]:
        """The fields that are present, as JSON values: prices as decimal strings, dates in ISO, passwords masked."""
        return self._described(self.shape.kinds)

    def _described(self, names: Iterable[str]) -> dict[str, Any]:
        shown: dict[str, Any] = {}
        for name in names:
            kind, value = self.shape.kinds[name], getattr(self, name)
            if kind.count_name:
                shown[kind.count_name] = len(value)
            if value is not None and not kind.hidden:
                shown[name] = kind.show(value) if kind.show else value
        return shown


class Message(Entry):
    """The base of every BOEv2 message."""

    message_type: ClassVar[int]
    sequenced: ClassVar[bool]

    def describe(self) -> dict[str, Any]:
        optional = self.shape.optional
        always = [name for name in self.shape.kinds if name not in optional]
        return self._described(always + sorted(self.present(), key=optional.__getitem__))

    def entries(self) -> tuple[Entry, ...]:
        """The entries of its repeating group."""
        return getattr(self, self.shape.group.name) if self.shape.group else ()


E = TypeVar("E", bound=Entry)
M = TypeVar("M", bound=Message)


@dataclass_transform(kw_only_default=True)
def fields(declared: type[E]) -> type[E]:
    """Declares an entry, or fields that several messages start from."""
    declared.__doc__ = declared.__doc__ or declared.__name__  # Or dataclass writes one, slowly.
    made = dataclass(init=False, repr=False, eq=False, kw_only=True)(declared)
    made.shape = Shape(made)
    return made


@dataclass_transform(kw_only_default=True)
def message(message_type: int, *, sequenced: bool) -> Callable[[type[M]], type[M]]:
    def declare(declared: type[M]) -> type[M]:
        declared.message_type, declared.sequenced = message_type, sequenced
        return fields(declared)

    return declare


def _marked(default: Any, kind: Kind, **marks: Any) -> Any:
    return dataclasses.field(default=default, metadata={"kind": kind, **marks})


def _opened(declared: object) -> tuple[Kind, Any]:
    field = cast("dataclasses.Field[Any]", declared)
    return field.metadata["kind"], field.default


def optional(byte: int, mask: int, declared: T) -> T | None:
    """Present if its bit is set. In a group's entry, the bit is the message's, and so holds for every entry."""
    kind, empty = _opened(declared)
    field: T | None = _marked(None, dataclasses.replace(kind, if_absent=empty), bit=Bit(byte, mask))
    return field


def group(entry: type[E], *, count: str, count_size: int = 1, may_grow: bool = False) -> tuple[E, ...]:
    """Declare a repeating group: a count, named `count` in the specification, and that many entries."""
    kind = Kind("", show=lambda entries: [each.describe() for each in entries], count_name=count)
    field: tuple[E, ...] = _marked((), kind, group=(entry, count_size, may_grow))
    return field


def rest(default: T, kind: Kind) -> T:
    """The last field. Its kind reads all the bytes that are left, and writes any number."""
    field: T = _marked(default, kind, rest=True)
    return field


def added_later(declared: str) -> str | None:
    """A last text field, which messages of an earlier revision end without."""
    kind, _ = _opened(declared)
    read, write, size = kind.read or str, kind.write or bytes, int(kind.code[:-1])
    return rest(
        None,
        Kind(
            "",
            read=lambda data: read(data[:size]) if len(data) >= size else None,
            write=lambda value: b"" if value is None else write(value),
        ),
    )
