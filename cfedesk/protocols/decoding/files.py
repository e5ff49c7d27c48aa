"""Tell a capture, a FIX log, a hex dump and a raw stream apart by their content, and decode whichever the file is."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TypeVar

from cfedesk.protocols.capture.files import is_capture
from cfedesk.protocols.capture.hexdump import HexError, Row, read_rows
from cfedesk.protocols.capture.hexdump_packets import read_dumped_packets, starts_with_frame
from cfedesk.protocols.capture.reader import read_packets
from cfedesk.protocols.capture.source import CaptureError, Source
from cfedesk.protocols.capture.text import read_lines, text_encoding
from cfedesk.protocols.decoding.dialects import FIX, PITCH, Dialect
from cfedesk.protocols.decoding.findings import Decoded, Fault, Origin
from cfedesk.protocols.decoding.fix_log import LogDecoder, is_fix_log
from cfedesk.protocols.decoding.packets import PacketDecoder, SkippedTraffic
from cfedesk.protocols.decoding.streams import StreamDecoder

T = TypeVar("T")


class FileDecoder:
    """An iterator over the messages and faults in a file.

    CaptureError follows if the file breaks off, or holds no message.
    """

    def __init__(self, source: Source, dialects: Sequence[Dialect]) -> None:
        self.passed_over = SkippedTraffic()
        self.read_in_part = 0
        """Messages so far that came with a warning."""
        self.unknown_pitch_types: set[int] = set()
        self._source = source
        self._dialects = dialects
        *others, last = (dialect.name for dialect in dialects)
        self._wanted = f"{', '.join(others)} or {last}" if others else last
        self._breakage: CaptureError | None = None

    def __iter__(self) -> Iterator[Decoded | Fault]:
        source, found = self._source, False
        if captured := is_capture(source):
            findings = self._capture()
        elif packing := source.other_packing():
            raise source.fault(0, f"this is a {packing} file: unpack it first")
        elif FIX in self._dialects and is_fix_log(source, presumed=len(self._dialects) == 1):
            findings = LogDecoder().decode(self._chunks(), text_encoding(source))
        elif encoding := text_encoding(source):
            findings = self._hex_dump(encoding)
        else:
            findings = self._raw_stream()
        for finding in findings:
            found = True
            self.read_in_part += isinstance(finding, Decoded) and bool(finding.content.warning)
            if isinstance(finding, Decoded) and (finding.protocol, finding.content.type) == (PITCH.name, "Unknown"):
                self.unknown_pitch_types.add(finding.content.fields["message_type"])
            yield finding
        if self._breakage:
            raise self._breakage
        if not found:
            raise self._nothing_found(captured)

    def _capture(self) -> Iterator[Decoded | Fault]:
        packets = self._until_broken(read_packets(self._source))
        return PacketDecoder(self._dialects, self.passed_over, Origin).decode(packets)

    def _hex_dump(self, encoding: str) -> Iterator[Decoded | Fault]:
        framed, rows = starts_with_frame(self._until_broken(read_rows(read_lines(self._source, encoding))))
        if not framed:
            return self._dumped_streams(rows)
        decoder = PacketDecoder(self._dialects, self.passed_over, lambda packet: Origin(packet, line=packet.offset))
        return decoder.decode(self._until_broken(read_dumped_packets(rows)))

    def _dumped_streams(self, rows: Iterator[Row]) -> Iterator[Decoded | Fault]:
        sides: dict[int, StreamDecoder] = defaultdict(lambda: StreamDecoder(self._dialects, from_start=True))
        for row in rows:
            yield from sides[row.side].feed(row.data, Origin(line=row.line))
        for decoder in sides.values():
            yield from decoder.finish()
            self.passed_over.streams += len(sides) > 1 and not decoder.recognised

    def _raw_stream(self) -> Iterator[Decoded | Fault]:
        decoder = StreamDecoder(self._dialects, from_start=True)
        for data in self._chunks():
            yield from decoder.feed(data, Origin())
            if decoder.foreign:
                return
        yield from decoder.finish()

    def _chunks(self) -> Iterator[bytes]:
        return self._until_broken(iter(self._source.read_some, b""))

    def _until_broken(self, items: Iterator[T]) -> Iterator[T]:
        """Hold back a reader's error, so that the messages still waiting in buffers come out first."""
        try:
            yield from items
        except HexError as error:
            self._breakage = CaptureError(f"{self._source.name}, line {error.line}: {error}")
        except CaptureError as error:
            self._breakage = error

    def _nothing_found(self, captured: bool) -> CaptureError:
        if not self._source.offset:
            return self._source.fault(0, "it is empty")
        if captured or str(self.passed_over):
            others = f" ({self.passed_over})" if str(self.passed_over) else ""
            return CaptureError(f"{self._source.name}: its packets hold no {self._wanted} message{others}")
        return self._source.fault(0, f"not a capture, nor a raw stream or hex dump of {self._wanted} messages")
