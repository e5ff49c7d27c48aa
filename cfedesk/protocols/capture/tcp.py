"""TCP reassembly: each direction of each connection as bytes in order, once, in bounded memory."""

import heapq
from collections import OrderedDict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from cfedesk.protocols.capture.packets import Address, Datagram, Segment
from cfedesk.protocols.values import NANOSECONDS

MAX_STREAMS = 4096
"""Past it, the stream that has been quiet longest is ended. If it speaks again, it is joined in mid-stream."""

MAX_HELD_BYTES = 32 * 1024 * 1024
"""Past it, a hole is given up for lost rather than waited for."""

_SEGMENT_OVERHEAD = 600
_LOOK_AHEAD = 64
_PATIENCE = NANOSECONDS
_WINDOW = 1 << 26
_WRAP = 1 << 32


@dataclass(eq=False, slots=True)
class Stream:
    """One direction of one connection."""

    first_sequence: int
    from_start: bool
    """Whether the capture holds its opening."""
    delivered: int = 0
    acknowledged: int = 0
    closed: bool = False
    held: list[tuple[int, int, Segment]] = field(default_factory=list)
    """A heap of the segments that lie beyond a hole, by position."""

    def position_of(self, sequence: int) -> int:
        return self.delivered + _distance(self.first_sequence + self.delivered, sequence)


class Data(NamedTuple):
    """The next bytes of a stream."""

    stream: Stream
    segment: Segment
    data: bytes


class Hole(NamedTuple):
    """Bytes that were sent and that the capture lacks. The segment is the one that shows it."""

    stream: Stream
    segment: Segment
    size: int


class End(NamedTuple):
    """The end of a stream."""

    stream: Stream


Event = Data | Hole | End


def _distance(start: int, end: int) -> int:
    return (end - start + _WRAP // 2) % _WRAP - _WRAP // 2


def _weight(segment: Segment) -> int:
    return len(segment.payload) + _SEGMENT_OVERHEAD


class Reassembler:
    """Turns TCP segments into stream events, of which the last is End. Datagrams pass through in their places."""

    def __init__(self, packets: Iterable[Datagram | Segment]) -> None:
        self._packets = iter(packets)
        self._ahead: deque[Datagram | Segment] = deque()
        self._streams: OrderedDict[tuple[Address, Address], Stream] = OrderedDict()
        self._held_bytes = 0

    def __iter__(self) -> Iterator[Datagram | Event]:
        while packet := self._ahead.popleft() if self._ahead else next(self._packets, None):
            if isinstance(packet, Datagram):
                yield packet
            else:
                yield from self._acknowledge(packet)
                yield from self._receive(packet)
        for stream in self._streams.values():
            yield from self._end(stream)

    def _acknowledge(self, segment: Segment) -> Iterator[Event]:
        """What the receiver has acknowledged will not be sent again. Merged captures can still show it late."""
        stream = self._streams.get((segment.destination, segment.source))
        if stream is None or segment.acknowledged is None or segment.opens:
            return
        stream.acknowledged = stream.position_of(segment.acknowledged)
        while stream.held:
            position, _, waiting = stream.held[0]
            if stream.acknowledged < position or segment.time - waiting.time < _PATIENCE:
                break
            yield from self._give_up_hole(stream)

    def _receive(self, segment: Segment) -> Iterator[Event]:
        key, sequence = (segment.source, segment.destination), (segment.sequence + segment.opens) % _WRAP
        stream = self._streams.get(key)
        if _begins_stream(segment, sequence, stream):
            if stream:
                yield from self._end(stream)
            stream = self._streams[key] = Stream(sequence if segment.opens else self._earliest(segment), segment.opens)
        if stream is None:
            return
        self._streams.move_to_end(key)
        position = stream.position_of(sequence)
        # A reset can carry any sequence number at all.
        closes = segment.closes and not stream.closed and position - stream.delivered < _WINDOW
        if segment.payload or segment.missing or closes:
            heapq.heappush(stream.held, (position, segment.number, segment))
            self._held_bytes += _weight(segment)
            yield from self._deliver(stream)
        while self._held_bytes > MAX_HELD_BYTES:
            yield from self._give_up_hole(max(self._streams.values(), key=lambda other: len(other.held)))
        if len(self._streams) > MAX_STREAMS:
            yield from self._end(self._streams.popitem(last=False)[1])

    def _earliest(self, first: Segment) -> int:
        """Where a stream joined in the middle begins, since the first segment seen may have overtaken others."""
        while len(self._ahead) < _LOOK_AHEAD and (not self._ahead or self._ahead[-1].time - first.time < _PATIENCE):
            if not (packet := next(self._packets, None)):
                break
            self._ahead.append(packet)
        spans = [
            (_distance(first.sequence, other.sequence), len(other.payload))
            for other in self._ahead
            if isinstance(other, Segment) and (other.source, other.destination) == (first.source, first.destination)
        ]
        earliest = 0
        for start, size in sorted(spans, reverse=True):
            if start < earliest <= start + size:
                earliest = start
        return (first.sequence + earliest) % _WRAP

    def _deliver(self, stream: Stream) -> Iterator[Event]:
        while stream.held and stream.held[0][0] <= stream.delivered:
            position, _, segment = heapq.heappop(stream.held)
            self._held_bytes -= _weight(segment)
            if data := segment.payload[stream.delivered - position :]:
                stream.delivered += len(data)
                yield Data(stream, segment, data)
            if (cut := position + len(segment.payload) + segment.missing - stream.delivered) > 0:
                stream.delivered += cut
                yield Hole(stream, segment, cut)
            stream.closed |= segment.closes

    def _give_up_hole(self, stream: Stream) -> Iterator[Event]:
        position, _, segment = stream.held[0]
        yield Hole(stream, segment, position - stream.delivered)
        stream.delivered = position
        yield from self._deliver(stream)

    def _end(self, stream: Stream) -> Iterator[Event]:
        while stream.held:
            yield from self._give_up_hole(stream)
        yield End(stream)


def _begins_stream(segment: Segment, sequence: int, current: Stream | None) -> bool:
    """Return whether a segment begins a new connection.

    The same two ports may serve one connection after another.
    """
    if segment.opens:
        return current is None or current.closed or sequence != current.first_sequence
    if not segment.payload:
        return False
    if current is None:
        return True
    position = current.position_of(sequence)
    return position < -_WINDOW or (current.closed and position > current.delivered)
