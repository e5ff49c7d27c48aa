"""A message as people and scripts read it: names for tags, JSON for values, and words for codes."""

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from cfedesk.protocols.fix.code_texts import meaning
from cfedesk.protocols.fix.message import Message, read_group
from cfedesk.protocols.fix.messages import MsgType
from cfedesk.protocols.fix.tags import DATES, GROUPS, INTEGERS, NAMES, PRICES, SECRETS, TIMES, Tag
from cfedesk.protocols.fix.values import parse_date, parse_decimal, parse_integer, parse_timestamp
from cfedesk.protocols.values import format_price, format_time, parse_price

_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_KEYS = {tag: _WORD_START.sub("_", name).lower() for tag, name in NAMES.items()}
_GROUP_KEYS: dict[int, str] = {
    Tag.NoLegs: "legs",
    Tag.CustomGroupIDCnt: "custom_groups",
    Tag.NoContraBrokers: "contra_brokers",
}
_TYPE_NAMES: dict[str, str] = {kind: kind.name for kind in MsgType}
_MASK = "********"
_QUOTED_SECRET = re.compile(rf"(?<![0-9])({'|'.join(map(str, SECRETS))})=.*", re.DOTALL)
"""A Text may quote a Logon, and damage may join two fields."""
_FRAMING = (Tag.BeginString, Tag.BodyLength, Tag.CheckSum)


class Description(NamedTuple):
    """A message's fields by name, and the meanings of its codes."""

    fields: dict[str, Any]
    """An unknown tag is keyed by its number, and a tag that repeats outside a group has a list."""
    meanings: dict[str, Any]
    """In the shape of `fields`, for those that hold a known code."""


def type_name(message: Message) -> str:
    return _TYPE_NAMES.get(message.type, "Unknown")


def describe(message: Message) -> Description:
    fields, index = message.fields, 0
    plain: list[tuple[int, str]] = []
    groups: dict[str, list[Description]] = defaultdict(list)
    while index < len(fields):
        tag = fields[index][0]
        if tag not in _FRAMING:
            plain.append(fields[index])
        entries, index = read_group(fields, index) if tag in GROUPS else ([], index + 1)
        for entry in entries:
            groups[_GROUP_KEYS[tag]].append(_describe(entry.items()))
    shown = _describe(plain)
    for key, described in groups.items():
        shown.fields[key] = [entry.fields for entry in described]
        if any(entry.meanings for entry in described):
            shown.meanings[key] = [entry.meanings for entry in described]
    return shown


def _describe(fields: Iterable[tuple[int, str]]) -> Description:
    by_tag: dict[int, list[str]] = defaultdict(list)
    for tag, value in fields:
        by_tag[tag].append(value)
    shown = Description({}, {})
    for tag, values in by_tag.items():
        key, once = _KEYS.get(tag, str(tag)), len(values) == 1
        shown.fields[key] = _value(tag, values[0]) if once else [_value(tag, value) for value in values]
        if once and (words := meaning(tag, values[0])):
            shown.meanings[key] = words
    return shown


def _value(tag: int, text: str) -> str | int:
    """A field's value for display. One that is not what its tag should hold is shown as it came."""
    if tag in SECRETS:
        return text and _MASK
    with suppress(ValueError):
        if tag in INTEGERS:
            return parse_integer(text)
        if tag in PRICES:
            return format_price(parse_price(parse_decimal(text)))
        if tag in TIMES:
            return format_time(parse_timestamp(text))
        if tag in DATES:
            return parse_date(text).isoformat()
    return _QUOTED_SECRET.sub(rf"\1={_MASK}", text)
