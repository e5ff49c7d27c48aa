"""Parsing a configuration file into its TOML tables."""

import re
import tomllib
from decimal import Decimal
from typing import Any, BinaryIO

from cfedesk.protocols.text import UNMARKED_WIDE, decode_unicode, encoding_of
from desk.ops.configuration.errors import ConfigError

MAX_BYTES = 2 << 20
_HINTS = {
    r"[“”‘’]": 'Use straight quotes (").',  # noqa: RUF001
    r"\xa0": "The line has a no-break space: retype its spaces.",
    r"=\s*0[0-9]+\s*(#|$)": "Put a value with leading zeros in quotes.",
    r"=\s*[0-9]+,[0-9]": "Write numbers with no commas.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*[0-9]+[/.][0-9]+[/.][0-9]+\s*(#|$)": "Write dates like 2027-01-20.",
    r"=\s*\[?\s*[A-Za-z0-9]": "Text goes in quotes.",
}


def read_tables(file: BinaryIO) -> dict[str, Any]:
    raw = file.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise ConfigError(f"it is larger than a configuration may be ({MAX_BYTES >> 20} MB)")
    text = re.sub(r"\r+\n?", "\n", _decode(raw))
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except RecursionError:
        raise ConfigError("it is nested too deeply") from None
    except (ValueError, ArithmeticError) as error:
        raise ConfigError(f"it is not valid TOML: {error}. {_hint(text, str(error))}".strip()) from None


def _decode(raw: bytes) -> str:
    try:
        text = decode_unicode(raw)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"line {line} is not UTF-8 text: save the file as UTF-8") from None
    if encoding_of(raw) in UNMARKED_WIDE or "\0" in text:
        raise ConfigError("it is not UTF-8 text: save the file as UTF-8")
    return text


def _hint(text: str, complaint: str) -> str:
    """Return advice on a TOML syntax error.

    The line itself is never shown, since it may hold a password.
    """
    place = re.search(r"at line ([0-9]+)", complaint)
    line = text.split("\n")[int(place[1]) - 1 if place else -1][:500]
    if not complaint.startswith(("Invalid", "Expected")):
        return ""
    return next((hint for pattern, hint in _HINTS.items() if re.search(pattern, line)), "")
