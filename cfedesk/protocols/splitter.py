"""The framing of a byte stream whose frames start with their size."""

from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

T = TypeVar("T")


class Splitter(Generic[T]):
    """Splits one direction of a connection into frames, each of which starts by giving its size."""

    def __init__(self, message_size: Callable[[bytearray], int | None], decode: Callable[[bytes], T]) -> None:
        self._message_size, self._decode = message_size, decode
        self._buffer = bytearray()
        self.offset = 0
        """Where in the stream the next message starts."""

    @property
    def waiting(self) -> int:
        """Bytes held of a message that is not yet whole."""
        return len(self._buffer)

    def feed(self, data: bytes) -> Iterator[T]:
        """The frames that data completes. At garbage it raises DecodeError, after every sound frame before it."""
        self._buffer += data
        return self._frames()

    def _frames(self) -> Iterator[T]:
        while (size := self._message_size(self._buffer)) and size <= len(self._buffer):
            frame = self._decode(bytes(self._buffer[:size]))
            del self._buffer[:size]
            self.offset += size
            yield frame
