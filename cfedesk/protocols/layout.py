"""Declare a binary message once. Its encoder, decoder and display all come from the declaration.

    @record
    class Example(Record):
        symbol: str = text(8)
        limit: int = binary_price()

Fields are little-endian and follow one another in the order declared. Values keep their wire meaning: a price is
an integer in ten-thousandths, a date is YYYYMMDD, and a time is nanoseconds since 1970.
"""

import dataclasses
import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, ClassVar, NoReturn, TypeVar, dataclass_transform

from cfedesk.protocols.packers import Kind, Unpacker, dict_unpacker, packer, record_unpacker
from cfedesk.protocols.values import date_from_wire, format_price, format_time


class DecodeError(ValueError):
    """Raised when bytes are not what the protocol allows."""


class EncodeError(ValueError):
    """Raised when a value does not fit its field."""


class Record:
    """A message, or one entry of a repeating group."""

    __slots__ = ()
    layout: ClassVar["Layout"]

    def describe(self) -> dict[str, Any]:
        """The fields as JSON values: prices as decimal strings, dates in ISO, passwords masked."""
        shown: dict[str, Any] = {}
        for name, kind in self.layout.fields:
            value = getattr(self, name)
            if kind.count_name:
                shown[kind.count_name] = len(value)
            if not kind.hidden:
                shown[name] = kind.show(value) if kind.show else value
        return shown


class FieldRun:
    """Fields that follow one another. Most runs are never used, so each is compiled only when it first is."""

    def __init__(self, fields: Iterable[tuple[str, Kind]]) -> None:
        self.fields = list(fields)
        self.size = sum(kind.size for _, kind in self.fields)

    @cached_property
    def pack(self) -> Callable[[Any], bytes]:
        return packer(self.fields, self._refuse)

    @cached_property
    def unpack(self) -> Unpacker:
        """Gives the values at an offset, by name."""
        return dict_unpacker(self.fields)

    def _refuse(self, message: object) -> NoReturn:
        for name, kind in self.fields:
            try:
                struct.pack("<" + kind.code, wire_value(message, name, kind))
            except struct.error:
                raise EncodeError(f"{type(message).__name__}.{name}: the value is out of the field's range") from None
        raise EncodeError(f"{type(message).__name__} cannot be encoded")


class Layout:
    """A record's fixed fields, then at most one repeating group with a one-byte count before it."""

    def __init__(self, declared: type[Any]) -> None:
        self._declared = declared
        self.fields: list[tuple[str, Kind]] = [(f.name, f.metadata["kind"]) for f in dataclasses.fields(declared)]
        self._fixed = FieldRun((name, kind) for name, kind in self.fields if kind.code)
        self._group: tuple[str, Layout] | None = next(
            ((name, kind.entry.layout) for name, kind in self.fields if kind.entry), None
        )
        self.size = self._fixed.size
        """Bytes in the fixed part, which includes a group's count."""

    @cached_property
    def _unpack_fixed(self) -> Unpacker:
        elsewhere = {f.name: f.default for f in dataclasses.fields(self._declared) if not f.metadata["kind"].code}
        return record_unpacker(self._fixed.fields, self._declared, elsewhere)

    def pack(self, message: Record) -> bytes:
        packed = self._fixed.pack(message)
        if self._group:
            name, entry = self._group
            packed += b"".join(map(entry._fixed.pack, getattr(message, name)))
        return packed

    def unpack(self, data: bytes, start: int, end: int) -> Any:
        """Read a record from data[start:end]. Bytes past its known length are a newer revision's, and are ignored."""
        require(self._declared, self.size, end - start)
        made = self._unpack_fixed(data, start)
        if self._group:
            name, entry = self._group
            size = self.size + getattr(made, name) * entry.size
            require(self._declared, size, end - start)
            unpack, starts = entry._unpack_fixed, range(start + self.size, start + size, entry.size)
            setattr(made, name, tuple([unpack(data, each) for each in starts]))
        return made

    def size_of(self, message: Record) -> int:
        if not self._group:
            return self.size
        name, entry = self._group
        return self.size + len(getattr(message, name)) * entry.size


def require(declared: type[Any], needed: int, present: int) -> None:
    if present < needed:
        raise DecodeError(f"{declared.__name__} is cut short: {present} bytes of fields, {needed} needed")


def wire_value(message: object, name: str, kind: Kind) -> Any:
    if (value := getattr(message, name)) is None:
        value = kind.if_absent
    try:
        return kind.write(value) if kind.write else value
    except ValueError as error:
        raise EncodeError(f"{type(message).__name__}.{name}: {error}") from None


R = TypeVar("R", bound=Record)


@dataclass_transform(kw_only_default=True)
def record(declared: type[R]) -> type[R]:
    made = dataclass(slots=True, kw_only=True)(declared)
    made.layout = Layout(made)
    return made


def _field(kind: Kind, default: Any, *, in_repr: bool = True) -> Any:
    return dataclasses.field(default=default, repr=in_repr, metadata={"kind": kind})


def binary(length: int) -> int:
    declared: int = _field(Kind({1: "B", 2: "H", 4: "I", 8: "Q"}[length]), 0)
    return declared


def signed(length: int, *, decimals: int = 0) -> int:
    def show(value: int) -> int | str:
        return f"{Decimal(value).scaleb(-decimals):f}" if decimals else value

    declared: int = _field(Kind({4: "i", 8: "q"}[length], show=show), 0)
    return declared


def binary_price(length: int = 8) -> int:
    declared: int = _field(Kind({4: "i", 8: "q"}[length], show=format_price), 0)
    return declared


def short_price(*, unsigned: bool = False) -> int:
    """Two bytes with two decimals on the wire; ten-thousandths here, like every price."""

    def write(value: int) -> int:
        if value % 100:
            raise ValueError("a short price has two decimals")
        return value // 100

    kind = Kind("H" if unsigned else "h", read=lambda cents: cents * 100, write=write, show=format_price)
    declared: int = _field(kind, 0)
    return declared


def yyyymmdd() -> int:
    declared: int = _field(Kind("I", show=show_date), 0)
    return declared


def show_date(value: int) -> str | int | None:
    day = date_from_wire(value)
    return day.isoformat() if day else value or None


def nanoseconds() -> int:
    declared: int = _field(Kind("Q", show=lambda value: format_time(value) if value else None), 0)
    return declared


def text(length: int, *, secret: bool = False) -> str:
    """ASCII, padded with NUL."""
    return _text(length, lambda raw: raw.partition(b"\0")[0].decode("latin-1"), b"\0", secret=secret)


def spaced(length: int, *, secret: bool = False) -> str:
    """ASCII, padded with spaces. In a one-character code, a space is a value and is kept."""
    padding = b" \0" if length > 1 else b""
    return _text(length, lambda raw: raw.rstrip(padding).decode("latin-1"), b" ", secret=secret)


def _text(length: int, read: Callable[[bytes], str], padding: bytes, *, secret: bool) -> str:
    def write(value: str) -> bytes:
        if len(value) > length or not (value.isascii() and value.isprintable()):
            raise ValueError(f"it takes at most {length} printable ASCII characters")
        return value.encode().ljust(length, padding)

    show = (lambda value: "********" if value else "") if secret else None
    kind = Kind(f"{length}s", read=read, write=write, show=show, padding=padding)
    declared: str = _field(kind, "", in_repr=not secret)
    return declared


def reserved(length: int, fill: bytes = b"\0") -> bytes:
    declared: bytes = _field(Kind(f"{length}s", hidden=True), fill * length, in_repr=False)
    return declared


def group(entry: type[R], *, count: str) -> tuple[R, ...]:
    """The last field of a message: a count byte, named `count` in the specification, and that many entries."""
    kind = Kind("B", write=len, show=lambda items: [item.describe() for item in items], entry=entry, count_name=count)
    declared: tuple[R, ...] = _field(kind, ())
    return declared


def at_offset(default: Any, show: Callable[[Any], Any]) -> Any:
    """A field whose place the message itself gives. Its protocol's codec packs and unpacks it."""
    return _field(Kind("", show=show), default)
