"""The exception raised when the desk refuses a request, and validation errors in words."""

from collections.abc import Iterable, Mapping
from typing import Any

MOST_FAULTS = 8


class Refused(Exception):
    """The desk refused a request, and sent nothing. Its text names the rule, and what would be allowed."""


def in_words(faults: Iterable[Mapping[str, Any]]) -> str:
    """Pydantic's list of errors, as sentences."""
    return " ".join(_sentence(fault) for fault in list(faults)[:MOST_FAULTS])


def _sentence(fault: Mapping[str, Any]) -> str:
    place = ".".join(str(part)[:40] for part in fault["loc"])
    known = {"missing": "it is required", "extra_forbidden": "there is no such field"}
    cause = known.get(fault["type"]) or fault["msg"].removeprefix("Value error, ").rstrip(".")
    return f"{place}: {cause}." if place else f"{cause}."


class NeedsConfirmation(Refused):
    """The exception raised when something would be stored if its questions were confirmed."""
