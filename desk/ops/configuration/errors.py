"""Errors in a configuration file, and their wording."""

import contextlib
import difflib
from collections.abc import Iterable, Iterator

from django.core.exceptions import NON_FIELD_ERRORS, ValidationError


class ConfigError(Exception):
    """Raised for a fault in a configuration file. Its text gives the place, then the cause."""


@contextlib.contextmanager
def at(place: str) -> Iterator[None]:
    """Say where a fault inside the block is."""
    try:
        yield
    except ConfigError as error:
        raise ConfigError(f"{place}: {error}") from None
    except ValidationError as error:
        raise ConfigError(f"{place}: {describe(error)}") from None


def describe(error: ValidationError) -> str:
    if not hasattr(error, "error_dict"):
        return error.messages[0]
    field, texts = next(iter(error.message_dict.items()))
    key = "name" if field == "username" else field
    return texts[0] if field == NON_FIELD_ERRORS else f"{key}: {texts[0]}"


def quoted(text: object) -> str:
    """Short, on one line, and harmless to a terminal."""
    return repr(str(text)[:60])


def suggestion(given: str, known: Iterable[str]) -> str:
    by_lower_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(given[:60].lower(), by_lower_case, n=1)
    return f" Did you mean '{by_lower_case[close[0]]}'?" if close else ""
