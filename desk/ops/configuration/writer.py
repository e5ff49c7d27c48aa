"""Writing configuration tables as TOML."""

import json
from datetime import date
from decimal import Decimal
from typing import Any


def as_toml(tables: dict[str, list[dict[str, Any]]]) -> str:
    """Return TOML in the manual's form: a [[heading]] for each entry, however short, and a line for each key."""
    return "\n".join(_entry(name, entry) for name, entries in tables.items() for entry in entries)


def _entry(heading: str, entry: dict[str, Any]) -> str:
    lines = "".join(f"{key} = {_value(value)}\n" for key, value in entry.items() if key != "units")
    units = [_entry(f"{heading}.units", unit) for unit in entry.get("units", [])]
    return "\n".join([f"[[{heading}]]\n{lines}", *units])


def _value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {_value(each)}' for key, each in value.items())}}}"
    if isinstance(value, Decimal):
        return f'"{value.normalize():f}"'
    # JSON and TOML write text, numbers and truth alike.
    return value.isoformat() if isinstance(value, date) else json.dumps(value, ensure_ascii=False)
