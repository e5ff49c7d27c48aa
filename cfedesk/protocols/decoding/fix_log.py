"""FIX messages out of a log or a raw stream, whatever stands for SOH and whatever else is on the lines."""

import codecs
import re
from collections.abc import Iterable, Iterator

from cfedesk.protocols.capture.source import Source
from cfedesk.protocols.capture.text import text_encoding
from cfedesk.protocols.decoding.dialects import FIX, fix_content
from cfedesk.protocols.decoding.findings import Decoded, Fault, Origin
from cfedesk.protocols.fix.codec import MAX_MESSAGE, checksum, decode
from cfedesk.protocols.layout import DecodeError

_SEPARATOR = rb"(?:\x01| ?\| ?|\^A?|;|<SOH>|\\x01|\\001|\\u0001|\xe2\x90\x81)"
_START = re.compile(rb"8=FIXT?\.[0-9]\.[0-9](%b)9=[0-9]" % _SEPARATOR)
_ODD_START = re.compile(rb"8=FIXT?\.[0-9]\.[0-9](?P<separator>[^\r\n]{0,8}?)(?:9|35)=")
_STRAY = re.compile(
    rb"%b|(?P<trailer>%b10=[0-9]{3}(?![0-9]))"
    rb"|(?<![0-9])35=[0-9A-Za-z]{1,3}(?P<gap>%b|[ ,\t])[0-9]{1,5}=[^\r\n]{1,40}?(?P=gap)[0-9]{1,5}="
    % (_ODD_START.pattern, _SEPARATOR, _SEPARATOR)
)
"""What looks like part of a message: a beginning with an unknown separator, an end, or a type and two more fields."""
_LONGEST_STRAY = 100
_SEPARATOR_NAMES = {b"": "nothing", b" ": "spaces", b",": "commas", b", ": "commas", b"\t": "tabs"}
_TIME = re.compile(
    rb"(?:[0-9]{8}|[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4})?[-T ]?[0-9]{1,2}:[0-9]{2}:[0-9]{2}(?:[.,][0-9]{1,9})?"
    rb"(?: ?[AP]M\b)?(?:Z|[+-][0-9]{2}:?[0-9]{2})?"
)
_BINARY = re.compile(rb"[\0\x02-\x08]")
_HEX_ROW = re.compile(rb"(?:[0-9a-f]{2}(?:[ ,:-]|0x|\\x){0,4}){12}", re.IGNORECASE)
_LONGEST_PREFIX = 512
_FILE_HEAD, _PIPE_HEAD, _PIPE_STEP = 1 << 16, 1 << 14, 12


def is_fix_log(source: Source, *, presumed: bool) -> bool:
    """Whether a message begins before anything binary does. If presumed, any text that is not hex will do.

    A pipe is not waited on for more than is needed.
    """
    encoding, piped = text_encoding(source), source.size is None
    for size in range(_PIPE_STEP, _PIPE_HEAD, _PIPE_STEP) if piped else [_FILE_HEAD]:
        head = b"".join(_narrowed([source.peek(size)], encoding))
        # The text column of a hex dump has dots for SOH.
        start = _START.search(head) or (None if _HEX_ROW.search(head) else _ODD_START.search(head))
        binary = _BINARY.search(head)
        if start or binary or (piped and _HEX_ROW.search(head)):
            return start is not None and not (binary and binary.start() < start.start())
    return presumed and not _HEX_ROW.search(head)


def _narrowed(chunks: Iterable[bytes], encoding: str | None) -> Iterable[bytes]:
    """Return a log's chunks with one byte to a character.

    Only wide text is recoded: a checksum is over the bytes as they were sent.
    """
    if not encoding or encoding.startswith("utf-8"):
        return chunks
    return (text.encode() for text in codecs.iterdecode(chunks, encoding, errors="replace"))


class LogDecoder:
    """Finds and decodes the FIX messages in a log."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._offset, self._line = 0, 1
        self._faulty_line, self._awaits_trailer = 0, False

    def decode(self, chunks: Iterable[bytes], encoding: str | None) -> Iterator[Decoded | Fault]:
        for chunk in _narrowed(chunks, encoding):
            self._buffer += chunk
            yield from self._drain(final=False)
        yield from self._drain(final=True)

    def _drain(self, *, final: bool) -> Iterator[Decoded | Fault]:
        while start := _START.search(self._buffer):
            at, separator = start.start(), bytes(start[1])
            following = _START.search(self._buffer, start.end(), at + MAX_MESSAGE)
            limit = following.start() if following else at + MAX_MESSAGE
            trailer = re.compile(re.escape(separator) + b"10=[0-9]{3}").search(self._buffer, at, limit)
            if not (trailer or final or limit <= len(self._buffer)):
                return
            text = bytes(self._buffer[at : trailer.end()]) if trailer else b""
            logged = _logged_time(self._buffer[max(at - _LONGEST_PREFIX, 0) : at])
            yield from self._pass_over(at)
            if text:
                yield from self._read(text, separator, logged)
            else:
                yield self._fault(f"a message breaks off, or is over the limit of {MAX_MESSAGE:,} bytes")
            self._discard(len(text) or 1)
        yield from self._pass_over(len(self._buffer) - (0 if final else _LONGEST_PREFIX))

    def _read(self, text: bytes, separator: bytes, logged: str) -> Iterator[Decoded | Fault]:
        raw = _with_soh(text, separator)
        if cause := _unsound(text, raw):
            text = re.sub(rb"[\r\n]", b"", text)  # A terminal or a mail program may have wrapped the line.
            raw = _with_soh(text, separator)
            if _unsound(text, raw):
                yield self._fault(cause)
        try:
            message = decode(raw, verify=False)
        except DecodeError:
            return
        yield Decoded(FIX.name, fix_content(message), Origin(line=self._line, logged=logged))

    def _pass_over(self, size: int) -> Iterator[Fault]:
        """Drop what is between messages, and report whatever in there looks like one."""
        while size > 0 and (stray := _STRAY.search(self._buffer, 0, size + _LONGEST_STRAY)) and stray.start() < size:
            separator, is_trailer = stray["separator"], stray["trailer"] is not None
            cause = "a message here has no beginning" if separator is None else _separator_fault(bytes(separator))
            passed = stray.end() if is_trailer else stray.start() + 1
            size -= passed
            self._discard(passed)
            # A raw stream is all one line, so there each trailer that no fault explains is another message.
            if self._line != self._faulty_line or separator is not None or (is_trailer and not self._awaits_trailer):
                yield self._fault(cause)
            self._awaits_trailer = not is_trailer
        self._discard(max(size, 0))

    def _fault(self, cause: str) -> Fault:
        self._faulty_line = self._line
        has_lines = self._line > 1 or b"\n" in self._buffer
        return Fault(cause, Origin(line=self._line if has_lines else None), self._offset)

    def _discard(self, size: int) -> None:
        buffer = self._buffer
        self._line += buffer.count(b"\n", 0, size) + buffer.count(b"\r", 0, size) - buffer.count(b"\r\n", 0, size + 1)
        self._offset += size
        del buffer[:size]


def _separator_fault(separator: bytes) -> str:
    if re.fullmatch(_SEPARATOR, separator):
        return "a message must begin with tags 8, 9 and 35"
    name = _SEPARATOR_NAMES.get(separator) or ascii(separator.decode(errors="replace"))
    return f"a FIX message has {name} between its fields, so their ends are not certain. Separate them with SOH or |"


def _with_soh(text: bytes, separator: bytes) -> bytes:
    """A message with SOH in place of its separator.

    A separator that no tag follows is part of a value.
    """
    return re.sub(re.escape(separator) + b"(?=[0-9]+=)", b"\x01", text) + b"\x01"


def _unsound(text: bytes, raw: bytes) -> str:
    """Why a message fails its checks, or "". Some programs add up the checksum after putting in their separator."""
    if checksum(text[:-6]) == int(text[-3:]):
        raw = b"%b10=%03d\x01" % (raw[:-7], checksum(raw[:-7]))
    try:
        decode(raw)
    except DecodeError as error:
        return str(error)
    return ""


def _logged_time(before: bytearray) -> str:
    time = _TIME.search(re.split(rb"[\r\n]", before)[-1])
    return time[0].decode().lstrip("-T ") if time else ""
