"""The few steps that C does far faster than compiled Python. The compiled core takes them from native.pxd."""

from typing import Any


def u16(data: bytes, at: int) -> int:
    return data[at] | data[at + 1] << 8


def u32(data: bytes, at: int) -> int:
    return data[at] | data[at + 1] << 8 | data[at + 2] << 16 | data[at + 3] << 24


def u64(data: bytes, at: int) -> int:
    return u32(data, at) | u32(data, at + 4) << 32


def named_tuple(declared: type[tuple[Any, ...]], fields: tuple[Any, ...]) -> Any:
    return tuple.__new__(declared, fields)


def concatenate(header: bytes, packets: list[bytes], size: int) -> bytes:
    """Return a header, and then each packet without a header of that length. Together they are of this size."""
    return b"".join([header, *(packet[len(header) :] for packet in packets)])


def words(buffer: memoryview, first: int) -> memoryview:
    """Compiled, this is a bare pointer: the caller keeps the buffer alive."""
    return buffer.cast("I")[first:]


def longs(buffer: memoryview, first: int) -> memoryview:
    return buffer.cast("Q")[first:]


def prefetch(view: memoryview, at: int) -> None:
    """A hint to the processor, which Python cannot give."""
