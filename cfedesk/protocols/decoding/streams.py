"""Messages out of one stream of bytes, whose protocol may be unknown and which may start anywhere or have holes."""

from collections import deque
from collections.abc import Iterator, Sequence

from cfedesk.protocols.decoding.dialects import LONGEST_SIGNATURE, Dialect
from cfedesk.protocols.decoding.findings import Decoded, Fault, Origin
from cfedesk.protocols.layout import DecodeError

MAX_SEARCH = 256 * 1024
"""A stream with no message in its first so many bytes is someone else's, and is looked at no further."""

_SHORTEST_IDENTIFIABLE_FRAME = 10


class StreamDecoder:
    """Decodes one byte stream, and finds the next frame again after a fault or a hole."""

    def __init__(self, dialects: Sequence[Dialect], *, from_start: bool) -> None:
        self.recognised = False
        self.joined_after = 0
        """Bytes before the first message of a stream whose start the file lacks."""
        self._dialects = dialects
        self._variant: Dialect | None = None
        """The member of a family that the latest telling frame was of."""
        self._from_start = from_start
        self._in_sync = False
        self._buffer = bytearray()
        self._offset = 0
        self._origins: deque[tuple[range, Origin]] = deque()
        """For each piece in the buffer, its offsets in the stream."""
        self._first_origin: Origin | None = None
        self._early_hole: Fault | None = None

    @property
    def foreign(self) -> bool:
        return not self.recognised and self._offset > MAX_SEARCH

    def feed(self, data: bytes, origin: Origin) -> Iterator[Decoded | Fault]:
        if self.foreign:
            return
        self._first_origin = self._first_origin or origin
        start = self._offset + len(self._buffer)
        self._buffer += data
        self._origins.append((range(start, start + len(data)), origin))
        yield from self._drain(final=False)

    def skip(self, size: int, origin: Origin) -> Iterator[Decoded | Fault]:
        """Go on after bytes that the capture lacks. No message is made from both sides of the hole."""
        yield from self._drain(final=True)
        fault = Fault(f"the capture lacks {size:,} bytes of this connection", origin)
        if self.recognised:
            yield fault
        else:
            self._early_hole = self._early_hole or fault
        self._discard(len(self._buffer))
        self._in_sync = self._from_start = False

    def finish(self) -> Iterator[Decoded | Fault]:
        yield from self._drain(final=True)
        if self._buffer:
            yield self._fault(f"the data ends {len(self._buffer):,} bytes into a message")

    def _drain(self, *, final: bool) -> Iterator[Decoded | Fault]:
        while self._buffer:
            if not self._in_sync:
                if not (dialect := self._find_frame(final=final)):
                    return
                yield from self._resynchronize(dialect)
            [dialect] = self._dialects
            try:
                size = dialect.frame_size(self._buffer)
                if size is None or size > len(self._buffer):
                    if not (final and dialect.signature.search(self._buffer, 1)):
                        return
                    raise DecodeError("a length runs past the end of the data")
                raw = bytes(self._buffer[:size])
                if dialect.variant:
                    self._variant = dialect.variant(raw) or self._variant
                dialect = self._variant or dialect
                contents = dialect.read(raw)
            except DecodeError as error:
                yield self._fault(str(error))
                self._discard(1)
                self._in_sync = False
                continue
            origin = self._origin_at(self._offset + size - 1)
            for content in contents:
                if isinstance(content, DecodeError):
                    yield self._fault(str(content))
                else:
                    yield Decoded(dialect.name, content, origin)
            self._discard(size)

    def _resynchronize(self, dialect: Dialect) -> Iterator[Fault]:
        if not self.recognised:
            if self._early_hole:
                yield self._early_hole
            elif self._offset and self._from_start:
                yield Fault(f"the first {self._offset:,} bytes are no message", self._first_origin or Origin())
            else:
                self.joined_after = self._offset
        self._dialects, self.recognised, self._in_sync = [dialect], True, True

    def _find_frame(self, *, final: bool) -> Dialect | None:
        """Discard bytes until a frame starts the buffer. None if it takes more bytes to tell."""
        if self._from_start and not self._offset:
            for dialect in self._dialects:
                sound = _starts_with_frame(dialect, self._buffer)
                if sound or (sound is None and not final):
                    return dialect if sound else None
        while found := self._next_signature():
            start, dialect = found
            self._discard(start)
            sound = _starts_with_frame(dialect, self._buffer)
            if sound is None and not final:
                return None
            # A signature with no whole frame behind it is a cut message only where a message was to be expected.
            if sound or (sound is None and (self.recognised or not self._offset)):
                return dialect
            self._discard(1)
        if dialect_of_newest := self._newest_as_frame(final=final):
            self._discard(self._origins[-1][0].start - self._offset)
            return dialect_of_newest
        self._discard(len(self._buffer) if final else max(len(self._buffer) - LONGEST_SIGNATURE, 0))
        return None

    def _newest_as_frame(self, *, final: bool) -> Dialect | None:
        """The dialect of which the newest packet or line is one whole frame, if any.

        A packet or line that is exactly one frame needs no signature, unless it is short enough to be chance.
        """
        size = len(self._origins[-1][0]) if self._origins else 0
        if not 0 < size <= len(self._buffer) or (size < _SHORTEST_IDENTIFIABLE_FRAME and not final):
            return None
        newest = self._buffer[-size:]
        return next((d for d in self._dialects if _starts_with_frame(d, newest) and d.frame_size(newest) == size), None)

    def _next_signature(self) -> tuple[int, Dialect] | None:
        found = [(start, dialect) for dialect in self._dialects for start in self._likely_starts(dialect)]
        return min(found, key=lambda pair: pair[0], default=None)

    def _likely_starts(self, dialect: Dialect) -> Iterator[int]:
        matches = [dialect.signature.search(self._buffer)]
        if dialect.hint and self.recognised:
            matches.append(dialect.hint.search(self._buffer))
        elif dialect.hint:
            piece_starts = (span.start - self._offset for span, _ in self._origins)
            matches += [dialect.hint.match(self._buffer, at) for at in piece_starts if at >= 0]
        return (match.start() for match in matches if match)

    def _fault(self, cause: str) -> Fault:
        return Fault(cause, self._origin_at(self._offset), self._offset)

    def _origin_at(self, offset: int) -> Origin:
        return next(origin for span, origin in self._origins if offset in span)

    def _discard(self, size: int) -> None:
        del self._buffer[:size]
        self._offset += size
        while self._origins and self._origins[0][0].stop <= self._offset:
            self._origins.popleft()


def _starts_with_frame(dialect: Dialect, data: bytearray) -> bool | None:
    """Whether the bytes start with a frame, or None if it takes more of them to tell."""
    try:
        size = dialect.frame_size(data)
        if size is None or size > len(data):
            return None
        dialect.read(bytes(data[:size]))
    except DecodeError:
        return False
    return True
