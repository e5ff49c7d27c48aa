"""What each field of a request may hold."""

import re
from functools import cache, lru_cache

from cfedesk.simulator.config import PREVENT_MATCH
from cfedesk.simulator.matching.orders import OrderType, Reason, Refusal, Side, TimeInForce
from cfedesk.simulator.ports.requests import Request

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
REPORTING_TYPES = {"simple": "1", "leg": "2", "spread": "3"}

_ID_CHARACTER = r"[!-+\--:<-{}~]"  # ASCII 33 to 126, but for comma, semicolon and pipe.
_PATTERNS = {
    name: re.compile(pattern)
    for name, pattern in {
        "cl_ord_id": f"(?!~){_ID_CHARACTER}{{1,20}}",
        "quote_update_id": f"{_ID_CHARACTER}+",
        "side": "[12]",
        "leg_side": "[12]",
        "ord_type": "[124]?",
        "time_in_force": "[01346]?",
        "capacity": "[CF]",
        "account": "[ -~]{1,16}",
        "clearing_account": f"(?: |{_ID_CHARACTER}){{0,4}}",
        "prevent_match": PREVENT_MATCH,
        "open_close": "[OCN]?",
        "leg_position_effects": "[OCN]*",
        "cti_code": "[1-4]",
        "mass_cancel_id": "[ -~]{0,20}",
        "mass_cancel_inst": "[AF](?:[MSB](?:[NL](?:[BSC](?:[CP][FOA]?)?)?)?)?",
        "cancel_orig_on_reject": "[YN]?",
        "manual_order_indicator": "[YN]",
        "oeoid": f"{_ID_CHARACTER}{{3,18}}",
        "frequent_trader_id": "[0-9A-Za-z]{0,6}",
        "cust_order_handling_inst": "[WYCGHD]?",
        "country_code": "[A-Z]{2}",
        "size_modifier": "R?",
        "on_behalf_of_sub_id": "[0-9A-Za-z]{0,4}",
        "risk_reset": "[SFCRID]{0,6}",
    }.items()
}
_LIMITS = {"order_qty": 2**32, "min_qty": 2**32, "cmta_number": 2**32, "custom_group_id": 2**16}
_IDS = ("cl_ord_id", "quote_update_id")
_VERDICTS_KEPT = 256


class _Form:
    """The checks of one kind of request. Apart from its id, a client's texts repeat, so their verdicts are kept."""

    def __init__(self, kind: type[Request]) -> None:
        present = kind.__dataclass_fields__
        self._ids = [name for name in _IDS if name in present]
        self._texts = [name for name in _PATTERNS if name in present and name not in _IDS]
        self._limits = [(name, limit) for name, limit in _LIMITS.items() if name in present]
        self._verdict = lru_cache(_VERDICTS_KEPT)(self._invalid_text)

    def invalid_field(self, request: Request) -> str | None:
        for name in self._ids:
            if not _fits(name, getattr(request, name)):
                return name
        if invalid := self._verdict(*[getattr(request, name) for name in self._texts]):
            return invalid
        for name, limit in self._limits:
            if not 0 <= getattr(request, name) < limit:
                return name
        return None

    def _invalid_text(self, *values: str | None) -> str | None:
        return next((name for name, value in zip(self._texts, values, strict=True) if not _fits(name, value)), None)


_form_of = cache(_Form)


def _fits(name: str, value: str | None) -> bool:
    return value is None or _PATTERNS[name].fullmatch(value) is not None


def invalid_field(request: Request) -> str | None:
    """The name of the first field that holds what it may not."""
    kind: type = type(request)
    return _form_of(kind).invalid_field(request)


def invalid_field_refusal(name: str) -> Refusal:
    spelled = "OEOID" if name == "oeoid" else name.title().replace("_", "")
    return Refusal(Reason.OTHER, f"{spelled} is missing or invalid")


def check_fields(request: Request) -> None:
    if name := invalid_field(request):
        raise invalid_field_refusal(name)


def check_field(name: str, value: str) -> None:
    if not _fits(name, value):
        raise invalid_field_refusal(name)


def fee_code(capacity: str) -> str:
    """A stand-in: P for paper, and the capacity."""
    return f"P{capacity}"
