"""The lines of a text file, in whichever encoding it was saved."""

import codecs
import re
from collections.abc import Iterator

from cfedesk.protocols.capture.source import Source

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_UNMARKED = {
    "utf-8": re.compile(rb"[\t-\r\x1b -\xff]+\x1a?"),
    "utf-16-le": re.compile(rb"([\t-\r -~]\0){6}.*", re.DOTALL),
    "utf-16-be": re.compile(rb"(\0[\t-\r -~]){6}.*", re.DOTALL),
}
_LINE_END = re.compile(r"\r\n|\n|\r(?!\Z)")
_LAST_BREAK = re.compile(r".+(?=[\s,:\\])", re.DOTALL)
_LONGEST_PIECE = 1 << 16


def text_encoding(source: Source) -> str | None:
    """None for binary data. Every binary header that we read has a control byte among its first twelve."""
    head = source.peek(12 if source.size is None else 256)  # A pipe is not waited on for more than is needed.
    marked = (encoding for mark, encoding in _MARKS.items() if head.startswith(mark))
    unmarked = (encoding for encoding, pattern in _UNMARKED.items() if pattern.fullmatch(head))
    return next(marked, None) or next(unmarked, None)


def read_lines(source: Source, encoding: str) -> Iterator[tuple[int, str]]:
    """Each with its number. A very long line comes in pieces, cut between words or at an even length."""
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
