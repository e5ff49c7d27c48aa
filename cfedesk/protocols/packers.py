"""Straight-line functions that pack and unpack a run of fields, written and compiled as `dataclasses` does its own.

They are several times quicker than a loop over the fields. Their source is made only of declarations, never of data.
"""

import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, slots=True)
class Kind:
    """How one field is packed, unpacked and shown."""

    code: str
    """Its struct format. Empty for a field outside the fixed part."""
    read: Callable[[Any], Any] | None = None
    write: Callable[[Any], Any] | None = None
    show: Callable[[Any], Any] | None = None
    hidden: bool = False
    entry: Any = None
    """The record that a group repeats."""
    count_name: str = ""
    padding: bytes = b""
    """What fills up a text. Its packer and unpacker do in line what its `write` and `read` do."""
    if_absent: Any = None
    """What is packed for None, in an optional field."""

    @property
    def size(self) -> int:
        return struct.calcsize("<" + self.code)


Fields = Sequence[tuple[str, Kind]]
Unpacker = Callable[[bytes, int], Any]

_LETTERS = ("", *map(chr, range(1, 256)))
_CODES = {"": 0} | {chr(code): code for code in range(ord(" "), ord("~") + 1)}


def packer(fields: Fields, refuse: Callable[[Any], bytes]) -> Callable[[Any], bytes]:
    """A function that packs these fields of a message.

    A message with a value that does not fit goes to `refuse`, which finds out which it is.
    """
    steps, texts, checks, packed = [], [], [], []
    for index, (name, kind) in enumerate(fields):
        value = f"value{index}"
        steps.append(f"{value} = message.{name}")
        if kind.if_absent is not None:
            steps.append(f"if {value} is None: {value} = {kind.if_absent!r}")
        if _is_letter(kind):
            packed.append(f"CODES[{value}]")
        elif kind.padding:
            texts.append(value)
            checks.append(f"len({value}) <= {kind.size}")
            packed.append(f"{value}.encode()" + (f".ljust({kind.size})" if kind.padding == b" " else ""))
        else:
            packed.append(f"write{index}({value})" if kind.write else value)
    steps.append(f"texts = ''.join([{', '.join(texts)}])")
    steps.append(
        f"if {' and '.join(['texts.isascii()', 'texts.isprintable()', *checks])}: return pack({', '.join(packed)})"
    )
    body = ["try:", *(f"    {step}" for step in steps), "except MISFITS: pass", "return refuse(message)"]
    names = {f"write{index}": kind.write for index, (_, kind) in enumerate(fields)}
    misfits = (struct.error, ValueError, KeyError, TypeError)
    return _compiled("message", body, CODES=_CODES, MISFITS=misfits, pack=_struct(fields).pack, refuse=refuse, **names)


def dict_unpacker(fields: Fields) -> Unpacker:
    items = ", ".join(f"{name!r}: {value}" for name, value in _readings(fields).items())
    return _unpacker(fields, [f"return {{{items}}}"])


def record_unpacker(fields: Fields, declared: type[Any], others: Mapping[str, Any]) -> Unpacker:
    """Return a function that unpacks a run of fields into a record.

    `others` has the values of the record's fields that are not in this run.
    """
    values = _readings(fields) | {name: f"others[{name!r}]" for name in others}
    steps = ["made = new(declared)", *(f"made.{name} = {value}" for name, value in values.items()), "return made"]
    return _unpacker(fields, steps, new=object.__new__, declared=declared, others=others)


def _is_letter(kind: Kind) -> bool:
    return kind.padding == b"\0" and kind.size == 1


def _struct(fields: Fields) -> struct.Struct:
    return struct.Struct("<" + "".join("B" if _is_letter(kind) else kind.code for _, kind in fields))


def _readings(fields: Fields) -> dict[str, str]:
    def reading(index: int, kind: Kind) -> str:
        if _is_letter(kind):
            return f"LETTERS[value{index}]"
        if kind.padding == b"\0":
            return f"value{index}.partition(b'\\0')[0].decode('latin-1')"
        return f"read{index}(value{index})" if kind.read else f"value{index}"

    return {name: reading(index, kind) for index, (name, kind) in enumerate(fields)}


def _unpacker(fields: Fields, steps: list[str], **names: Any) -> Unpacker:
    first = f"[{', '.join(f'value{index}' for index in range(len(fields)))}] = unpack(data, start)"
    names |= {f"read{index}": kind.read for index, (_, kind) in enumerate(fields)}
    return _compiled("data, start", [first, *steps], LETTERS=_LETTERS, unpack=_struct(fields).unpack_from, **names)


def _compiled(parameters: str, body: list[str], **names: Any) -> Callable[..., Any]:
    exec("\n    ".join([f"def compiled({parameters}):", *body]), names)
    function: Callable[..., Any] = names["compiled"]
    return function
