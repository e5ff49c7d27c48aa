"""What each field of a request may hold."""

import re

from protocols.layout import Record
from simulator.config import PREVENT_MATCH
from simulator.matching.orders import OrderType, Side, TimeInForce, require

SIDES = {"1": Side.BUY, "2": Side.SELL}
ORDER_TYPES = {"1": OrderType.MARKET, "2": OrderType.LIMIT, "4": OrderType.STOP_LIMIT}
TIMES_IN_FORCE = {
    "0": TimeInForce.DAY,
    "1": TimeInForce.GTC,
    "3": TimeInForce.IOC,
    "4": TimeInForce.FOK,
    "6": TimeInForce.GTD,
}
SIDE_CODES = {value: code for code, value in SIDES.items()}
ORDER_TYPE_CODES = {value: code for code, value in ORDER_TYPES.items()}
TIME_IN_FORCE_CODES = {value: code for code, value in TIMES_IN_FORCE.items()}

_ID_CHARACTER = r"(?:(?![,;|])[!-~])"
_PATTERNS = {
    name: re.compile(pattern)
    for name, pattern in {
        "cl_ord_id": f"(?!~){_ID_CHARACTER}+",
        "quote_update_id": f"{_ID_CHARACTER}+",
        "oeoid": f"{_ID_CHARACTER}{{3,}}",
        "side": "[12]",
        "ord_type": "[124]?",
        "time_in_force": "[01346]?",
        "capacity": "[CF]",
        "account": "[ -~]+",
        "clearing_account": "[ -~]*",
        "prevent_match": PREVENT_MATCH,
        "open_close": "[OCN]?",
        "cti_code": "[1-4]",
        "manual_order_indicator": "[YN]",
        "frequent_trader_id": "[0-9A-Za-z]*",
        "cust_order_handling_inst": "[WYCGHD]?",
        "country_code": "[A-Z]{2}",
        "cancel_orig_on_reject": "[YN]?",
        "size_modifier": "R?",
        "mass_cancel_id": "[ -~]*",
        "mass_cancel_inst": "[AF](?:[MSB](?:[NL](?:[BSC](?:[CP][FOA]?)?)?)?)?",
    }.items()
}
_UNPRINTABLE = re.compile("[^ -~]")


def invalid_field(request: Record) -> str | None:
    """The name of the first field that holds what it may not."""
    for name, _ in request.layout.fields:
        if (pattern := _PATTERNS.get(name)) and not pattern.fullmatch(getattr(request, name)):
            return name
    return None


def check_fields(request: Record) -> None:
    name = invalid_field(request) or ""
    require(not name, f"{'OEOID' if name == 'oeoid' else name.title().replace('_', '')} is missing or invalid")


def printable(text: str) -> str:
    """A client's text, fit to be sent back."""
    return _UNPRINTABLE.sub("?", text)
