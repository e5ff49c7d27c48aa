"""One sound message. It keeps its text, and finds a field only when asked, as most fields are never read."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import TypeVar

from cfedesk.protocols.fix.tags import GROUPS, Tag, label
from cfedesk.protocols.fix.values import parse_date, parse_integer, parse_timestamp
from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.values import parse_price

T = TypeVar("T")

SOH = "\x01"

_MARKS: dict[int, str] = {tag: f"{SOH}{tag}=" for tag in Tag}
_BEGIN_STRING = Tag.BeginString


class FieldError(DecodeError):
    """Raised when a field is missing or unreadable. The words never quote its value."""

    def __init__(self, tag: int, cause: str) -> None:
        super().__init__(f"{label(tag)} {cause}")
        self.tag = tag


class Message:
    """A received FIX message, from `codec.decode` or a Framer.

    Of a repeated tag, only `fields` and `group` see more than one.
    """

    __slots__ = ("_sequence", "_text", "_type")

    def __init__(self, text: str) -> None:
        self._text = text
        self._type = ""
        self._sequence = 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Message) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)

    def __repr__(self) -> str:
        return f"<Message {self.type!r} {self.sequence}>"

    def get(self, tag: int) -> str | None:
        _, found, rest = self._text.partition(_MARKS.get(tag) or f"{SOH}{tag}=")
        if found:
            return rest.partition(SOH)[0]
        return self._text[2 : self._text.index(SOH)] if tag == _BEGIN_STRING else None

    def __getitem__(self, tag: int) -> str:
        if (value := self.get(tag)) is None:
            raise FieldError(tag, "is missing")
        return value

    def __contains__(self, tag: int) -> bool:
        return self.get(tag) is not None

    @property
    def raw(self) -> bytes:
        return self._text.encode("latin-1")

    @property
    def type(self) -> str:
        self._type = self._type or self[Tag.MsgType]
        return self._type

    @property
    def sequence(self) -> int:
        """Its MsgSeqNum, or zero if it has none that can be read."""
        try:
            self._sequence = self._sequence or max(self.integer(Tag.MsgSeqNum), 0)
        except FieldError:
            return 0
        return self._sequence

    @property
    def fields(self) -> list[tuple[int, str]]:
        """Return all its fields, known or not, in their order."""
        return [(int(tag), value) for tag, _, value in (field.partition("=") for field in self._text[:-1].split(SOH))]

    def flag(self, tag: int) -> bool:
        return self.get(tag) == "Y"

    def integer(self, tag: int) -> int:
        return self._read(tag, parse_integer, "a whole number")

    def price(self, tag: int) -> int:
        """A tag's price, in ten-thousandths.

        It never rounds, so an average with more decimals must be read as text.
        """
        return self._read(tag, parse_price, "a price of at most four decimals")

    def time(self, tag: int) -> int:
        """Nanoseconds since the epoch."""
        return self._read(tag, parse_timestamp, "a time")

    def date(self, tag: int) -> date:
        return self._read(tag, parse_date, "a date")

    def group(self, count_tag: int) -> list[dict[int, str]]:
        """The entries of a repeating group: none if it is absent, and FieldError if its count is wrong."""
        if count_tag not in self:
            return []
        fields = self.fields
        entries, _ = read_group(fields, [tag for tag, _ in fields].index(count_tag))
        if len(entries) != (count := self.integer(count_tag)):
            raise FieldError(count_tag, f"is {count}, but the group holds {len(entries)}")
        return entries

    def _read(self, tag: int, parse: Callable[[str], T], kind: str) -> T:
        text = self[tag]
        try:
            return parse(text)
        except ValueError:
            raise FieldError(tag, f"is not {kind}") from None


def read_group(fields: Sequence[tuple[int, str]], count_at: int) -> tuple[list[dict[int, str]], int]:
    """The entries after a count, and the index that follows them. A tag that comes again starts the next entry.

    CFE adds tags without notice, so an unknown one between two members stays with its entry.
    """
    members, end = GROUPS[fields[count_at][0]], count_at + 1
    for index in range(end, len(fields)):
        if fields[index][0] in members:
            end = index + 1
        elif fields[index][0] in _MARKS:
            break
    entries: list[dict[int, str]] = []
    for tag, value in fields[count_at + 1 : end]:
        if not entries or tag in entries[-1]:
            entries.append({})
        entries[-1][tag] = value
    return entries, end
