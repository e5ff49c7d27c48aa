"""The bytes of a hex dump: bare hex, or the rows of xxd, hexdump, od, tcpdump and Wireshark."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from cfedesk.protocols.layout import DecodeError

MAX_REPEATED_BYTES = 1 << 20
"""The most that one `*` row may stand for."""

_COLOUR = re.compile(r"\x1b\[[0-9;]*[mK]")
# One unreadable character by itself is the no-break space of some code page.
_ODD_SPACE = re.compile(r"[\ufeff\u200b\x1a\0]|(?<!\ufffd)\ufffd(?!\ufffd)")
_COMMENT = re.compile(r"#.*|//.*|/\*.*?(\*/|$)")
_PUNCTUATION = re.compile(r"""\b0x|\\x|\bb(?=["'])|[\s,;"'`\[\]{}()]""", re.IGNORECASE)
_JOINED_PAIRS = re.compile(r"[:-]?[0-9a-f]{2}([:-][0-9a-f]{2}){3,}[:-]?", re.IGNORECASE)
_LABEL = re.compile(r".*(:\s|[=<>]|\]\s)")
_LEAST_LABELLED_BYTES = 8
_RUN_OF_BYTES = re.compile(r"([0-9a-f]{2}[ :,-]?){12}", re.IGNORECASE)
_FIRST_OFFSET_ROW = re.compile(
    r"\s*((0x)?[0-9a-f]{4,16}:\s+[0-9a-f]{2}|00[0-9a-f]{2,14}\s+[0-9a-f]{2}\s|0{6,8}\s+[0-9a-f]{4}\s)", re.IGNORECASE
)
_OFFSET_ROW = re.compile(r"(\s*)(?:0x)?([0-9a-f]{4,16})(:?)((?:\s+(?:[0-9a-f]{2})+(?!\S))*)(?!\S)", re.IGNORECASE)
_WIDE_GAP = re.compile(r"(?<=\S)(\s{2,}|\t)")
_AS_TEXT = bytes(byte if 0x20 <= byte < 0x7F else ord(".") for byte in range(256))
_TEXT_COLUMN_TRIM = str.maketrans("", "", " \t|<>")


class Row(NamedTuple):
    """The bytes of one line of a dump."""

    line: int
    data: bytes
    side: int = 0
    """1 for the indented half of a conversation that Wireshark followed."""
    restarts: bool = False
    """Whether its offset is zero, as at the start of each packet."""


class HexError(DecodeError):
    """The exception raised for an unreadable dump. It never quotes the line, which may hold a password."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


def read_rows(lines: Iterable[tuple[int, str]]) -> Iterator[Row]:
    """Titles, comments and blank lines are passed over. The first row of bytes decides whether rows have offsets."""
    numbered = ((number, _ODD_SPACE.sub(" ", _COLOUR.sub("", text))) for number, text in lines)
    started = two_sided = False
    for number, text in numbered:
        if not started and _FIRST_OFFSET_ROW.match(text):
            yield from _OffsetRows().read(itertools.chain([(number, text)], numbered))
            return
        two_sided |= text.startswith("Follow: ")
        if data := _bare_row(number, text):
            started = True
            yield Row(number, data, int(two_sided and text.startswith("\t")))


def _bare_row(number: int, text: str) -> bytes:
    text = _COMMENT.sub(" ", text)
    if (data := _bare_bytes(text)) is not None:
        return data
    label = _LABEL.match(text)
    if label and len(labelled := _bare_bytes(text[label.end() :]) or b"") >= _LEAST_LABELLED_BYTES:
        return labelled
    if _is_damaged_hex(text):
        raise HexError(number, "this is not whole bytes in hex: each is two of the digits 0-9 and a-f")
    return b""


def _bare_bytes(text: str) -> bytes | None:
    words = _PUNCTUATION.sub(" ", text).split()
    try:
        return bytes.fromhex(" ".join(re.sub("[:-]", "", w) if _JOINED_PAIRS.fullmatch(w) else w for w in words))
    except ValueError:
        return None


def _is_damaged_hex(text: str) -> bool:
    """Whether a line is hex with a mistake in it.

    A mistyped row must not be passed over as if it were a title.
    """
    if _RUN_OF_BYTES.search(text):
        return True
    letters = _PUNCTUATION.sub("", text)
    strangers = len(re.sub("[0-9a-fA-F]", "", letters))
    return letters.isalnum() and not letters.isalpha() and strangers <= len(letters) // 5


class _OffsetRows:
    """A reader of hex dumps whose rows begin with offsets.

    Each offset is checked against the bytes before it, so that a lost or damaged row cannot pass unseen.
    """

    def __init__(self) -> None:
        self._next: dict[int, int] = {}
        self._bases = [16, 8, 10]
        """Those that fit every offset so far: od counts in octal."""
        self._last = Row(0, b"")
        self._repeats = False

    def read(self, lines: Iterable[tuple[int, str]]) -> Iterator[Row]:
        # A row of 16-bit words is kept back for one line: only the final offset shows that it ends in padding.
        kept: Row | None = None
        for number, text in lines:
            self._repeats |= text.strip() == "*"
            if not (match := _OFFSET_ROW.match(text)):
                continue
            data, offset = _row_bytes(text[match.end(3) :], len(match[4])), match[2]
            if not data and (text[match.end() :].strip() or len(offset) < 6):
                continue
            if kept:
                padded = not data and self._fits(offset, self._next[kept.side] - 1)
                yield kept._replace(data=kept.data[:-1]) if padded else kept
                kept = None
                if padded:
                    continue
            yield from self._repeated_rows(number, offset)
            self._last = self._place(Row(number, data, int(bool(match[1]))), offset)
            if not match[3] and {len(word) for word in match[4].split()} == {4}:
                kept = self._last = self._last._replace(data=_swapped(data))
            elif data:
                yield self._last
        if kept:
            yield kept

    def _place(self, row: Row, offset: str) -> Row:
        if not self._next or not offset.strip("0"):
            self._next[row.side] = int(offset, 16) + len(row.data)
            return row._replace(restarts=True)
        for side in (row.side, 1 - row.side):
            if side in self._next and self._fits(offset, self._next[side]):
                self._next[side] += len(row.data)
                return row._replace(side=side)
        raise HexError(row.line, f"offset {offset} does not follow from the rows before it: one is missing or damaged")

    def _fits(self, offset: str, position: int) -> bool:
        fitting = [base for base in self._bases if _number(offset, base) == position]
        self._bases = fitting or self._bases
        return bool(fitting)

    def _repeated_rows(self, number: int, offset: str) -> Iterator[Row]:
        last, repeats, self._repeats = self._last, self._repeats, False
        if not repeats or not last.data:
            return
        size = (_number(offset, self._bases[0]) or 0) - self._next[last.side]
        if size > MAX_REPEATED_BYTES:
            raise HexError(number, f"the * before it stands for more than {MAX_REPEATED_BYTES:,} bytes")
        if data := last.data * (size // len(last.data)):
            self._next[last.side] += len(data)
            yield last._replace(data=data, restarts=False)


def _row_bytes(columns: str, hex_end: int) -> bytes:
    """The hex column alone, though the text column beside it may begin with what looks like hex."""
    gaps = [gap.start() for gap in _WIDE_GAP.finditer(columns) if gap.start() <= hex_end]
    for end in (hex_end, *reversed(gaps)):
        data = bytes.fromhex(" ".join(columns[:end].split()))
        shown = columns[end:].translate(_TEXT_COLUMN_TRIM)
        if shown and shown == data.translate(_AS_TEXT).decode().translate(_TEXT_COLUMN_TRIM):
            return data
    end = gaps[-1] if gaps and columns[hex_end:].strip() else hex_end
    return bytes.fromhex(" ".join(columns[:end].split()))


def _number(digits: str, base: int) -> int | None:
    try:
        return int(digits, base)
    except ValueError:
        return None


def _swapped(words: bytes) -> bytes:
    """Plain `hexdump` and `od -x` print each pair of bytes as a little-endian number."""
    return bytes(byte for pair in zip(words[1::2], words[::2], strict=True) for byte in pair)
