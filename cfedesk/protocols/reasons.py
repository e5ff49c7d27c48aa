"""A reason code of any protocol, in plain words. Each protocol lists its own codes."""

from collections.abc import Mapping


def explain(codes: Mapping[str, str], code: str, text: str = "") -> str:
    """A sentence, with the exchange's own text after it."""
    words = codes.get(code) or f"The exchange gave the code {code!r}, which is new to the desk"
    said = "".join(each if each.isprintable() else "?" for each in text).strip()
    return f"{words}: “{said}”." if said else f"{words}."
