"""Requests as FIX messages."""

from cfedesk.protocols.fix.codec import Field, group
from cfedesk.protocols.fix.messages import MsgType
from cfedesk.protocols.fix.tags import Tag
from cfedesk.protocols.fix.values import format_timestamp
from cfedesk.protocols.layout import EncodeError
from cfedesk.protocols.values import base36, format_price, time_to_wire
from marketdata.models import Instrument
from orders.domain import commands
from orders.domain.states import State
from orders.domain.terms import Side
from orders.gateway import codes
from orders.models import Order, Port, Request


def message_for(request: Request, port: Port, sequence: int) -> tuple[MsgType, list[Field]]:
    msg_type, fields = _body(request, port, sequence)
    sender, made_at = request.command.sender, format_timestamp(time_to_wire(request.created_at))
    fields += (Tag.SenderLocationID, sender.country), (Tag.TransactTime, made_at)
    if msg_type is not MsgType.SecurityDefinitionRequest:
        fields += (Tag.ManualOrderIndicator, sender.manual), (Tag.OEOID, sender.operator_id)
    return msg_type, fields


def _body(request: Request, port: Port, sequence: int) -> tuple[MsgType, list[Field]]:
    order, reset = request.order, request.carried_reset
    match command := request.command:
        case commands.NewOrder() if order:
            return MsgType.NewOrderSingle, [
                (Tag.ClOrdID, request.cl_ord_id),
                *(_option(order.instrument, command) if command.is_option else _future(order.instrument, port)),
                *_new_order(command),
                *([(Tag.RiskReset, codes.risk_reset(reset.levels, reset.securities))] if reset else []),
            ]
        case commands.ModifyOrder() if order:
            return MsgType.OrderCancelReplaceRequest, [
                (Tag.ClOrdID, request.cl_ord_id),
                *_naming(order, request.orig_cl_ord_id),
                *_terms(command),
                # A replace must have a price, even when it makes a market order.
                *([(Tag.Price, "0")] if command.terms.price is None else []),
                (Tag.CancelOrigOnReject, command.cancel_on_reject),
            ]
        case commands.CancelOrder() if order:
            # A cancel may be sent again, and the exchange rejects an id that it has seen.
            own_id = request.cl_ord_id + base36(sequence)[-4:]
            return MsgType.OrderCancelRequest, [(Tag.ClOrdID, own_id), *_naming(order, request.orig_cl_ord_id)]
        case commands.MassCancel():
            return MsgType.OrderCancelRequest, _mass_cancel(request.cl_ord_id, command)
        case commands.DefineStrategy():
            return MsgType.SecurityDefinitionRequest, _strategy(request.cl_ord_id, command)
    raise EncodeError("FIX has no such message")


def _future(instrument: Instrument, port: Port) -> list[Field]:
    if instrument.is_spread:
        return [(Tag.SecurityType, "MLEG"), (Tag.Symbol, instrument.symbol)]
    if port.symbology == "expiration" and instrument.product and (day := instrument.expiration):
        maturity: list[Field] = [(Tag.MaturityMonth, f"{day:%Y%m}"), (Tag.MaturityDay, f"{day:%d}")]
        return [(Tag.SecurityType, "FUT"), (Tag.Symbol, instrument.product.code), *maturity]
    return [(Tag.SecurityType, "FUT"), (Tag.Symbol, instrument.symbol)]


def _option(instrument: Instrument, order: commands.NewOrder) -> list[Field]:
    effects = group(Tag.NoLegs, [{Tag.LegPositionEffect: effect} for effect in order.leg_effects])
    return [(Tag.SecurityType, "MLO" if instrument.is_spread else "OPT"), (Tag.Symbol, instrument.symbol), *effects]


def _strategy(cl_ord_id: str, command: commands.DefineStrategy) -> list[Field]:
    legs: list[dict[int, str | int]] = [
        {
            Tag.LegRefID: number,
            Tag.LegSymbol: leg.symbol,
            Tag.LegRatioQty: abs(leg.ratio),
            Tag.LegSide: codes.SIDES[Side.BUY if leg.ratio > 0 else Side.SELL],
        }
        for number, leg in enumerate(command.legs, 1)
    ]
    firm = _given((Tag.OnBehalfOfCompID, command.efid))
    return [*firm, (Tag.ClOrdID, cl_ord_id), (Tag.SecurityType, "MLO"), *group(Tag.NoLegs, legs)]


def _new_order(order: commands.NewOrder) -> list[Field]:
    handling = order.instructions
    return [
        (Tag.Side, codes.SIDES[order.side]),
        *_terms(order),
        (Tag.TimeInForce, codes.TIMES_IN_FORCE[order.time_in_force]),
        (Tag.Account, handling.account),
        (Tag.OrderCapacity, handling.capacity),
        (Tag.CTICode, handling.cti_code),
        *_on_behalf_of(handling),
        *_given(
            (Tag.ExpireTime, format_timestamp(time_to_wire(order.expire_time)) if order.expire_time else ""),
            (Tag.MinQty, order.min_quantity),
            (Tag.OpenClose, handling.open_close),
            (Tag.PreventMatch, handling.prevent_match),
            (Tag.CMTANumber, handling.cmta_number),
            (Tag.ClearingAccount, handling.clearing_account),
            (Tag.CustomGroupID, handling.custom_group),
        ),
    ]


def _terms(command: commands.NewOrder | commands.ModifyOrder) -> list[Field]:
    terms, handling = command.terms, command.instructions
    prices = ((Tag.Price, terms.price), (Tag.StopPx, terms.stop_price))
    return [
        (Tag.OrderQty, terms.quantity),
        (Tag.OrdType, codes.ORDER_TYPES[terms.type]),
        *((tag, format_price(price)) for tag, price in prices if price is not None),
        *_given(
            (Tag.CustOrderHandlingInst, handling.handling_instruction),
            (Tag.FrequentTraderID, handling.frequent_trader_id),
        ),
    ]


def _naming(order: Order, orig_cl_ord_id: str) -> list[Field]:
    """The exchange's own id outlasts every modify, so with it a cancel can follow one that is unanswered.

    It overrules the client id, and the desk keeps it without its padding, so it goes only where it is needed.
    """
    is_certain = order.state == State.WORKING and not order.is_in_flight and not orig_cl_ord_id.startswith("~")
    ids = _given((Tag.OrigClOrdID, orig_cl_ord_id), (Tag.OrderID, "" if is_certain else order.exchange_order_id))
    return [*ids, *_on_behalf_of(order.handling)]


def _on_behalf_of(handling: commands.Instructions) -> list[Field]:
    """Return the OnBehalfOf fields, which a cancel or a replace must repeat from its order."""
    return _given((Tag.OnBehalfOfCompID, handling.efid), (Tag.OnBehalfOfSubID, handling.end_client))


def _mass_cancel(cl_ord_id: str, command: commands.MassCancel) -> list[Field]:
    return [
        (Tag.ClOrdID, cl_ord_id),
        (Tag.MassCancelID, cl_ord_id),
        (Tag.MassCancelInst, codes.mass_cancel_instruction(command) + codes.SECURITIES[command.securities]),
        *_given((Tag.OnBehalfOfCompID, command.efid), (Tag.Symbol, command.product)),
        *group(Tag.CustomGroupIDCnt, [{Tag.CustomGroupID: each} for each in command.custom_groups]),
    ]


def _given(*fields: Field) -> list[Field]:
    """Return the fields that are set, since FIX has no empty value."""
    return [(tag, value) for tag, value in fields if value]
