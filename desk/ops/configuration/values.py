"""Values as people write them. Each reader returns the one clean form, or says what it takes."""

import contextlib
import re
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

from django.db import models

from cfedesk.protocols.values import format_price, parse_price
from desk.ops.configuration.errors import ConfigError, at, quoted, suggestion

Reader = Callable[[Any], Any]
Entry = dict[str, Any]

_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_DATE_SPELLINGS = ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%b %d, %Y", "%B %d, %Y")
_LARGEST = 2**63 - 1


def text(value: Any) -> str:
    # A bare number is refused because 0001 and 1 are different ids, and TOML would not have kept the zeros.
    if not isinstance(value, str):
        raise ConfigError("it must be text in quotes.")
    if not value.strip().isprintable():
        raise ConfigError("it has a character that cannot be printed.")
    return value.strip()


def capitals(value: Any) -> str:
    return text(value).upper()


def secret(value: Any) -> str:
    """Exactly as written."""
    text(value)
    return str(value)


def truth(value: Any) -> bool:
    if (word := str(value).strip().lower()) not in _TRUTHS:
        raise ConfigError("it must be true or false.")
    return _TRUTHS[word]


def whole_number(value: Any) -> int:
    # Three zeros after a point may be a thousands separator.
    written = re.fullmatch(r"([+-]?[0-9]{1,19})(\.0{1,2})?", str(value).strip())
    if not written or abs(int(written[1])) > _LARGEST:
        raise ConfigError(f"{quoted(value)} is not a whole number of a usable size: write it like 5000.")
    return int(written[1])


def price(value: Any) -> int:
    try:
        return parse_price(str(value))
    except ValueError as error:
        raise ConfigError(f"{error}.") from None


def _amount(value: Any) -> str:
    return format_price(price(value))


def day(value: Any) -> date:
    if isinstance(value, datetime) and value.time() == time.min:
        return value.date()
    written = str(value).strip()
    for spelling in ("%Y%m%d",) if re.fullmatch(r"[0-9]{8}", written) else _DATE_SPELLINGS:
        with contextlib.suppress(ValueError):
            return datetime.strptime(written, spelling).date()  # noqa: DTZ007
    raise ConfigError(f"{quoted(value)} is not a date that can be read only one way: write it like 2027-01-20.")


def one_of(choices: Iterable[str], *, or_empty: bool = False) -> Reader:
    exact = list(choices)
    allowed = {choice.lower(): choice for choice in exact}

    def read(value: Any) -> str:
        if isinstance(value, str) and value.strip() in exact:  # Some codes differ only in case.
            return value.strip()
        word = str(value).strip().lower() if isinstance(value, str | int | Decimal) else "?"
        if word not in allowed and (word or not or_empty):
            raise ConfigError(f"{quoted(value)} is not one of {', '.join(exact)}.")
        return allowed.get(word, "")

    return read


def list_of(read_item: Reader) -> Reader:
    """Return a reader of a list. One item may stand without its brackets."""
    return lambda value: [read_item(item) for item in (value if isinstance(value, list) else [value])]


def field_readers(model: type[models.Model], *, leaving_out: Iterable[str] = ()) -> dict[str, Reader]:
    """A reader for each plain field that an admin can edit."""
    skipped = set(leaving_out)
    return {
        field.name: field_reader(field)
        for field in model._meta.fields
        if field.editable and not field.auto_created and not field.is_relation and field.name not in skipped
    }


def field_reader(field: "models.Field[Any, Any]") -> Reader:
    if field.choices:
        return one_of((value for value, _ in field.flatchoices), or_empty=field.blank)
    kinds: dict[type, Reader] = {
        models.BooleanField: truth,
        models.IntegerField: whole_number,
        models.DecimalField: _amount,
        models.DateField: day,
        models.JSONField: list_of(text),
    }
    return next((reader for kind, reader in kinds.items() if isinstance(field, kind)), text)


def read_entry(written: Any, readers: Mapping[str, Reader], required: Iterable[str] = ()) -> Entry:
    entry = {}
    for key, value in by_known_keys(written, readers, "key").items():
        with at(key):
            entry[key] = readers[key](value)
    for key in required:
        if entry.get(key) in (None, "", []):
            raise ConfigError(f"{key}: it is required.")
    return entry


def by_known_keys(written: Any, known: Iterable[str], noun: str) -> Entry:
    """Letter case, and a hyphen or a space for an underscore, make no difference."""
    if not isinstance(written, dict):
        raise ConfigError("it must be a table of keys and values.")
    known, found = list(known), {}
    for spelling, value in written.items():
        key = re.sub(r"[- ]", "_", spelling.strip().lower())
        if key not in known:
            help_text = suggestion(key, known) or f" The {noun}s are {', '.join(known)}."
            raise ConfigError(f"there is no {noun} {quoted(spelling)}.{help_text}")
        if key in found:
            raise ConfigError(f"the {noun} {key} is given in two spellings.")
        found[key] = value
    return found
