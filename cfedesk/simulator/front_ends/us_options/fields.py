"""What each field may hold in the US options dialect."""

import re

from cfedesk.simulator.front_ends.boe2.values import Values
from cfedesk.simulator.matching.orders import Reason, Refusal, require
from cfedesk.simulator.ports.fields import invalid_field_refusal

MARKET_MAKERS = ("M", "N")

_ID = r'(?:(?![,;|@"])[!-~]){1,20}'
_PATTERNS = {
    name: re.compile(pattern)
    for names, pattern in {
        "cl_ord_id": f"(?!~){_ID}",
        "cross_id quote_update_id": _ID,
        "side leg_side cross_prioritization": "[12]",
        "ord_type": "[1-4]?",
        "time_in_force": "[0-467]?",
        "capacity": "[CMFUNBJL]",
        "account": "[0-9A-Za-z:]*",
        "open_close": "[OCN]?",
        "leg_position_effects": "[OCN]*",
        "exec_inst": "[1frGs]?",
        "routing_inst": "(?:[BPRSXD][LS]?)?",
        "rout_strategy": "(?:ROUT|DIRC|SWPA)?",
        "route_delivery_method": "(?:RTI|RTF)?",
        "display_indicator": "[VSLMPmRN]?",
        "prevent_match": "(?:[NOBSDd][FM][0-9A-Za-z]?)?",
        "attributed_quote": "[NYCZ]?",
        "session_eligibility": "[RA]?",
        "floor_routing_inst": "[DEX]?",
        "price_type": "[023]?",
        "cancel_orig_on_reject combo_order compression multi_class_sprd ors tied_hedge": "[YN]?",
        "risk_reset": "[SFCGTE]*",
        "cross_type": "[1-5]",
        "auto_match": "[012]?",
        "last_priority": "[01]?",
        "give_up_firm_id": "[0-9A-Za-z]{1,4}",
        "posting_instruction": "[PBNR]",
        "mass_cancel_inst": "[AF](?:[MSBA](?:[NL](?:[BSC][CP]?)?)?)?",
        "mass_cancel_id": "(?:[ -~]*[!-~])?",
    }.items()
    for name in names.split()
}
_PRINTABLE = re.compile("[ -~]*")


def invalid_field(fields: Values) -> str:
    texts = ((name, value) for name, value in fields.items() if isinstance(value, str))
    return next((name for name, value in texts if not _PATTERNS.get(name, _PRINTABLE).fullmatch(value)), "")


def check_fields(fields: Values) -> None:
    if name := invalid_field(fields):
        raise invalid_field_refusal(name)


def check_party(fields: Values, legs: int) -> None:
    """What the capacity of an order, or of one party to a cross, asks of its other fields."""
    effects = fields.get("leg_position_effects", "") if legs else fields.get("open_close") or "N"
    require(len(effects) == (legs or 1), "Give a position effect for each leg")
    require(
        fields["capacity"] in MARKET_MAKERS or "N" not in effects, "Only a market maker may leave out open or close"
    )
    if fields["capacity"] == "M" and not fields.get("clearing_account"):
        raise Refusal(Reason.ADMIN, "A market maker needs its account in ClearingAccount", subreason="L")
