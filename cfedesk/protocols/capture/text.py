"""The lines of a text file, in whichever encoding it was saved."""

import codecs
import re
from collections.abc import Iterator

from cfedesk.protocols.capture.source import Source
from cfedesk.protocols.text import UNMARKED_WIDE, encoding_of

_TEXT_WITHOUT_MARK = {
    "utf-8": re.compile(rb"[\t-\r\x1b -\xff]+\x1a?"),
    "utf-16-le": re.compile(rb"([\t-\r -~]\0){6}.*", re.DOTALL),
    "utf-16-be": re.compile(rb"(\0[\t-\r -~]){6}.*", re.DOTALL),
}
_LINE_END = re.compile(r"\r\n|\n|\r(?!\Z)")
_LAST_BREAK = re.compile(r".+(?=[\s,:\\])", re.DOTALL)
_LONGEST_PIECE = 1 << 16


def text_encoding(source: Source) -> str | None:
    """Return the encoding, or None for binary data: each binary header has a control byte in its first twelve."""
    head = source.peek(12 if source.size is None else 256)  # A pipe is not waited on for more than is needed.
    encoding = encoding_of(head)
    if pattern := _TEXT_WITHOUT_MARK.get(encoding):
        return encoding if pattern.fullmatch(head) else None
    return None if encoding in UNMARKED_WIDE else encoding


def read_lines(source: Source, encoding: str) -> Iterator[tuple[int, str]]:
    """Yield each line with its number. A very long one comes in pieces, cut between words or at an even length."""
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    number, rest = 1, ""
    while data := source.read_some():
        *lines, rest = _LINE_END.split(rest + decoder.decode(data))
        yield from enumerate(lines, number)
        number += len(lines)
        while len(rest) > 2 * _LONGEST_PIECE:
            words = _LAST_BREAK.match(rest, endpos=_LONGEST_PIECE)
            cut = words.end() if words else _LONGEST_PIECE + (rest[0] in " \t,:")
            yield number, rest[:cut]
            rest = rest[cut:]
    yield number, rest
