"""Messages out of captured packets: a feed's from datagrams, and any protocol from TCP streams."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from cfedesk.protocols.capture.packets import Address, Datagram, Packet, Segment
from cfedesk.protocols.capture.tcp import Data, Event, Hole, Reassembler, Stream
from cfedesk.protocols.decoding.dialects import FEEDS, Dialect
from cfedesk.protocols.decoding.findings import Decoded, Fault, Origin
from cfedesk.protocols.decoding.streams import StreamDecoder
from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.pitch.codec import HEADER_SIZE

_MOST_FEEDS = 4096


@dataclass(slots=True)
class SkippedTraffic:
    """What is in a sound capture and is no message."""

    datagrams: int = 0
    streams: int = 0
    leading_bytes: int = 0

    def __str__(self) -> str:
        counts = {
            "UDP datagrams of other traffic": self.datagrams,
            "TCP streams of other traffic": self.streams,
            "bytes of messages that began before the capture": self.leading_bytes,
        }
        return "; ".join(f"{what}: {count:,}" for what, count in counts.items() if count)


class PacketDecoder:
    """Decodes a capture's datagrams and TCP streams."""

    def __init__(
        self, dialects: Sequence[Dialect], passed_over: SkippedTraffic, origin: Callable[[Packet], Origin]
    ) -> None:
        self._dialects = dialects
        self._feed = next((dialect for dialect in dialects if dialect in FEEDS), None)
        self._passed_over = passed_over
        self._origin = origin
        self._streams: dict[Stream, StreamDecoder] = {}
        self._feeds: set[Address] = set()

    def decode(self, packets: Iterable[Datagram | Segment]) -> Iterator[Decoded | Fault]:
        for event in Reassembler(packets):
            yield from self._datagram(event) if isinstance(event, Datagram) else self._stream_event(event)

    def _datagram(self, datagram: Datagram) -> Iterator[Decoded | Fault]:
        origin, payload = self._origin(datagram), datagram.payload
        whole_size = len(payload) + datagram.missing
        # A datagram to a feed's address that does not decode is damage. Elsewhere it is other traffic.
        claims_to_be_pitch = int.from_bytes(payload[:2], "little") == whole_size >= HEADER_SIZE
        if self._feed is None or not (claims_to_be_pitch or datagram.destination in self._feeds):
            self._passed_over.datagrams += 1
            return
        try:
            contents = self._feed.read(payload)
        except DecodeError as error:
            cut = f"the capture kept only {len(payload)} of the datagram's {whole_size} bytes"
            yield Fault(cut if datagram.missing else str(error), origin)
            return
        if len(self._feeds) < _MOST_FEEDS:
            self._feeds.add(datagram.destination)
        for content in contents:
            yield (
                Fault(str(content), origin)
                if isinstance(content, DecodeError)
                else Decoded(self._feed.name, content, origin)
            )

    def _stream_event(self, event: Event) -> Iterator[Decoded | Fault]:
        if isinstance(event, Data):
            yield from self._decoder(event.stream).feed(event.data, self._origin(event.segment))
        elif isinstance(event, Hole):
            yield from self._decoder(event.stream).skip(event.size, self._origin(event.segment))
        elif decoder := self._streams.pop(event.stream, None):
            yield from decoder.finish()
            self._passed_over.streams += not decoder.recognised
            self._passed_over.leading_bytes += decoder.joined_after

    def _decoder(self, stream: Stream) -> StreamDecoder:
        if stream not in self._streams:
            self._streams[stream] = StreamDecoder(self._dialects, from_start=stream.from_start)
        return self._streams[stream]
