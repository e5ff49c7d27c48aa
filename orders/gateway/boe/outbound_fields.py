"""Parts of a request that both versions write alike, under the same names."""

from typing import Any

from orders.domain import commands


def sender_fields(sender: commands.Sender) -> dict[str, Any]:
    return {"manual_order_indicator": yes_or_no(sender.manual), "oeoid": sender.operator_id}


def clearing_fields(instructions: commands.Instructions) -> dict[str, Any]:
    return {
        "account": instructions.account,
        "clearing_firm": instructions.efid,
        "clearing_account": instructions.clearing_account,
        "cmta_number": instructions.cmta_number,
        "capacity": instructions.capacity,
        "cti_code": instructions.cti_code,
        "custom_group_id": instructions.custom_group,
    }


def yes_or_no(flag: bool) -> str:
    return "Y" if flag else "N"
