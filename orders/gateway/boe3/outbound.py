"""Requests as BOEv3 messages."""

from typing import Any, assert_never

from cfedesk.protocols.boe3 import messages
from cfedesk.protocols.boe3.codec import encode
from cfedesk.protocols.boe3.message import Message
from cfedesk.protocols.layout import EncodeError
from cfedesk.protocols.values import time_to_wire
from orders.domain import commands
from orders.domain.terms import Securities, Side
from orders.gateway import codes
from orders.gateway.boe.outbound_fields import clearing_fields, sender_fields, yes_or_no
from orders.gateway.wire import JournalMessage
from orders.models import Port, Request


def to_wire(request: Request, port: Port, sequence: int) -> JournalMessage:
    message = _message(request, is_current=port.revision != Port.Revision.FIRST)
    return JournalMessage(type(message).__name__, encode(message, sequence=sequence), sequence, request.journal_id)


def _message(request: Request, *, is_current: bool) -> Message:
    match command := request.command:
        case commands.NewOrder():
            return _new_order(request.cl_ord_id, command, is_current=is_current)
        case commands.ModifyOrder():
            return messages.ModifyOrder(
                cl_ord_id=request.cl_ord_id,
                orig_cl_ord_id=request.orig_cl_ord_id,
                clearing_firm=command.instructions.efid,
                cancel_orig_on_reject=yes_or_no(command.cancel_on_reject),
                **_terms(command),
                **sender_fields(command.sender),
            )
        case commands.CancelOrder():
            return messages.CancelOrder(
                orig_cl_ord_id=request.orig_cl_ord_id, clearing_firm=command.efid, **sender_fields(command.sender)
            )
        case commands.UpdateQuotes():
            return _quote_update(request.cl_ord_id, command)
        case commands.DefineStrategy():
            legs = tuple(map(_leg, command.legs))
            return messages.NewComplexInstrument(cl_ord_id=request.cl_ord_id, clearing_firm=command.efid, legs=legs)
        case commands.MassCancel():
            return _mass_cancel(request.cl_ord_id, command, is_current=is_current)
        case commands.ResetRisk():
            return messages.ResetRisk(
                risk_status_id=request.cl_ord_id,
                risk_reset=codes.risk_reset(command.levels, _securities(command.securities, is_current=is_current)),
                clearing_firm=command.efid,
                product_name=command.product,
                custom_group_id=command.custom_group,
            )
        case commands.NewCross() | commands.DeleteFloorTrade():
            raise EncodeError("BOEv3 has no such message")
        case _:
            assert_never(command)


def _new_order(cl_ord_id: str, order: commands.NewOrder, *, is_current: bool) -> Message:
    fields = {
        "cl_ord_id": cl_ord_id,
        "side": codes.SIDES[order.side],
        "symbol": order.symbol,
        "time_in_force": codes.TIMES_IN_FORCE[order.time_in_force],
        "min_qty": order.min_quantity,
        "expire_time": time_to_wire(order.expire_time),
        "prevent_match": order.instructions.prevent_match,
        "open_close": order.instructions.open_close,
        **_terms(order),
        **clearing_fields(order.instructions),
        **sender_fields(order.sender),
    }
    if order.is_option:
        del fields["min_qty"], fields["stop_px"]
        legs = tuple(messages.LegPositionEffect(leg_position_effect=effect) for effect in order.leg_effects)
        return messages.NewOrderOption(**fields, country_code=order.sender.country, legs=legs)
    return (
        messages.NewOrderV2(**fields, country_code=order.sender.country)
        if is_current
        else messages.NewOrderV1(**fields)
    )


def _quote_update(cl_ord_id: str, update: commands.UpdateQuotes) -> Message:
    entries = (
        messages.QuoteEntry(
            quote_symbol=change.symbol,
            side=codes.SIDES[change.side],
            open_close=update.instructions.open_close,
            price=change.price,
            order_qty=change.quantity,
        )
        for change in update.changes
    )
    return (messages.QuoteUpdateOption if update.is_option else messages.QuoteUpdate)(
        quote_update_id=cl_ord_id,
        size_modifier="R" if update.reduce else "",
        quotes=tuple(entries),
        **clearing_fields(update.instructions),
        **sender_fields(update.sender),
    )


def _mass_cancel(cl_ord_id: str, command: commands.MassCancel, *, is_current: bool) -> Message:
    securities = _securities(command.securities, is_current=is_current)
    instruction = (
        codes.mass_cancel_instruction(command),
        # Left out, this would mean one thing on a mass cancel and another on a purge.
        codes.SECURITIES[securities] if is_current else "",
    )
    fields = {
        "mass_cancel_id": cl_ord_id,
        "clearing_firm": command.efid,
        "product_name": command.product,
        "mass_cancel_inst": "".join(instruction),
        **sender_fields(command.sender),
    }
    if command.kind == "mass_cancel":
        return messages.MassCancelOrder(**fields)
    groups = tuple(messages.CustomGroup(custom_group_id=group) for group in command.custom_groups)
    return messages.PurgeOrders(**fields, custom_groups=groups)


def _securities(asked: Securities, *, is_current: bool) -> Securities:
    """Revision 1.0 has no word for options, and would act on futures instead."""
    if asked is Securities.OPTIONS and not is_current:
        raise EncodeError("revision 1.0 has no options")
    return asked if is_current else Securities.FUTURES


def _leg(leg: commands.StrategyLeg) -> messages.RequestedLeg:
    side = codes.SIDES[Side.BUY if leg.ratio > 0 else Side.SELL]
    return messages.RequestedLeg(leg_symbol=leg.symbol, leg_ratio_qty=abs(leg.ratio), leg_side=side)


def _terms(command: commands.NewOrder | commands.ModifyOrder) -> dict[str, Any]:
    """Return the fields that a modify must repeat."""
    return {
        "ord_type": codes.ORDER_TYPES[command.terms.type],
        "order_qty": command.terms.quantity,
        "price": command.terms.price or 0,
        "stop_px": command.terms.stop_price or 0,
        "frequent_trader_id": command.instructions.frequent_trader_id,
        "cust_order_handling_inst": command.instructions.handling_instruction,
    }
