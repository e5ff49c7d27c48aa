"""The shape of a table in the configuration file."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from django.core.exceptions import ValidationError

_TYPE_NAMES = {
    str: "text in quotes",
    bool: "true or false",
    int: "a whole number",
    list: "a list",
    date: "a date, like 2027-01-20",
}


def check_keys(table: dict[str, Any], types: Mapping[str, type | tuple[type, ...]]) -> None:
    """Refuse a table with an unknown key, or a value of the wrong type.

    Where a key takes several types, an error names the first.
    """
    for key, value in table.items():
        if key not in types:
            raise ValidationError(f"'{key[:40]}' is not a key here. The keys are {', '.join(types)}.")
        allowed = wanted if isinstance(wanted := types[key], tuple) else (wanted,)
        if type(value) not in allowed:
            raise ValidationError(f"{key}: it must be {_TYPE_NAMES[allowed[0]]}.")
