"""What options on futures add to FIX: how an order names one, and the making of complex instruments."""

from orders.gateway.wire import word_for
from orders.models import Order
from orders.vocabulary import events
from orders.vocabulary.commands import DefineStrategy, NewOrder
from orders.vocabulary.terms import Side
from protocols.fix.codec import Field
from protocols.fix.message import FieldError, Message
from protocols.fix.messages import MsgType
from protocols.fix.tags import Tag
from protocols.fix.values import parse_integer

_SIMPLE, _COMPLEX = "OPT", "MLO"
_LEG_SIDES = {Side.BUY: "1", Side.SELL: "2"}
_ACCEPTED = ("1", "2")


def order_fields(order: Order, command: NewOrder) -> list[Field]:
    fields: list[Field] = [
        (Tag.SecurityType, _COMPLEX if order.instrument.is_spread else _SIMPLE),
        (Tag.Symbol, command.symbol),
    ]
    if command.leg_effects:
        fields += [(Tag.NoLegs, len(command.leg_effects))]
        fields += [(Tag.LegPositionEffect, effect) for effect in command.leg_effects]
    return fields


def request_message(client_id: str, command: DefineStrategy) -> tuple[MsgType, list[Field]]:
    fields: list[Field] = [(Tag.ClOrdID, client_id), (Tag.SecurityType, _COMPLEX), (Tag.NoLegs, len(command.legs))]
    for number, leg in enumerate(command.legs, 1):
        fields += [
            (Tag.LegRefID, number),
            (Tag.LegSymbol, leg.symbol),
            (Tag.LegRatioQty, abs(leg.ratio)),
            (Tag.LegSide, _LEG_SIDES[Side.BUY if leg.ratio > 0 else Side.SELL]),
        ]
    return MsgType.SecurityDefinitionRequest, fields


def definition_event(message: Message) -> events.Event:
    client_id = message[Tag.ClOrdID]
    if message[Tag.SecurityResponseType] not in _ACCEPTED:
        return events.Rejected(client_id, events.Reason(message.get(Tag.Text) or "The exchange gave no reason."))
    made_today = message.integer(Tag.NoOfComplexInstruments) if Tag.NoOfComplexInstruments in message else None
    legs = tuple(map(_leg, message.group(Tag.NoLegs)))
    return events.StrategyDefined(client_id, message[Tag.Symbol], legs, made_today)


def _leg(entry: dict[int, str]) -> tuple[str, int]:
    for tag in (Tag.LegSymbol, Tag.LegRatioQty):
        if not entry.get(tag):
            raise FieldError(tag, "is missing")
    side = word_for(_LEG_SIDES, entry.get(Tag.LegSide, ""), "leg side")
    return entry[Tag.LegSymbol], side.sign * parse_integer(entry[Tag.LegRatioQty])
