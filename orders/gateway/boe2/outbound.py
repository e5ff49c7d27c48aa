"""The parts of a request that both dialects have. A field that is None is not sent."""

from typing import Any

from cfedesk.protocols.boe2.messages import common
from cfedesk.protocols.values import time_to_wire
from orders.domain import commands
from orders.domain.terms import Acknowledgement
from orders.gateway import codes
from orders.gateway.boe.outbound_fields import clearing_fields, yes_or_no
from orders.models import Request


def order_fields(cl_ord_id: str, order: commands.NewOrder) -> dict[str, Any]:
    """Return a new order's fields, all but its instrument and its sender."""
    instructions, terms = order.instructions, order.terms
    if_any = clearing_fields(instructions) | {
        "min_qty": order.min_quantity,
        "expire_time": time_to_wire(order.expire_time),
        "prevent_match": instructions.prevent_match,
        "open_close": instructions.open_close,
        "frequent_trader_id": instructions.frequent_trader_id,
    }
    return {name: value for name, value in if_any.items() if value} | {
        "cl_ord_id": cl_ord_id,
        "side": codes.SIDES[order.side],
        "time_in_force": codes.TIMES_IN_FORCE[order.time_in_force],
        **_terms(terms),
    }


def modify_fields(request: Request, modify: commands.ModifyOrder) -> dict[str, Any]:
    return _terms(modify.terms) | {
        "cl_ord_id": request.cl_ord_id,
        "orig_cl_ord_id": request.orig_cl_ord_id,
        "price": modify.terms.price or 0,  # Required, even of a change to a market order.
        "clearing_firm": modify.instructions.efid or None,
        "cancel_orig_on_reject": yes_or_no(modify.cancel_on_reject),
        "frequent_trader_id": modify.instructions.frequent_trader_id or None,
    }


def cancel_fields(request: Request, cancel: commands.CancelOrder) -> dict[str, Any]:
    return {"orig_cl_ord_id": request.orig_cl_ord_id, "clearing_firm": cancel.efid or None}


def mass_cancel_fields(cl_ord_id: str, command: commands.MassCancel) -> dict[str, Any]:
    """Return a mass cancel's fields, all but its product and its sender."""
    fields: dict[str, Any] = {
        "mass_cancel_id": cl_ord_id,
        "clearing_firm": command.efid or None,
        "mass_cancel_inst": codes.mass_cancel_instruction(_always_answered(command)),
    }
    if command.kind == "purge":
        fields["custom_groups"] = tuple(common.CustomGroup(custom_group_id=each) for each in command.custom_groups)
    return fields


def quote_entries(update: commands.UpdateQuotes) -> tuple[common.QuoteEntry, ...]:
    effect = update.instructions.open_close
    return tuple(
        common.QuoteEntry(
            symbol=each.symbol,
            side=codes.SIDES[each.side],
            open_close=effect,
            price=each.price,
            order_qty=each.quantity,
        )
        for each in update.changes
    )


def _always_answered(command: commands.MassCancel) -> commands.MassCancel:
    """Return a mass cancel that asks for an acknowledgement.

    Unless it asks for an acknowledgement its id is ignored, and its refusal cannot be told from another's.
    """
    if command.acknowledgement is Acknowledgement.EACH:
        return command.model_copy(update={"acknowledgement": Acknowledgement.BOTH})
    return command


def _terms(terms: commands.Terms) -> dict[str, Any]:
    return {
        "ord_type": codes.ORDER_TYPES[terms.type],
        "order_qty": terms.quantity,
        "price": terms.price,
        "stop_px": terms.stop_price,
    }
