"""Asking an exchange for a complex instrument. The builder's page and the API both come here."""

import math
from typing import Annotated

from django.db.models import QuerySet
from pydantic import Field

from marketdata.instruments.definitions import has_expired
from marketdata.instruments.options import FEWEST_LEGS, LARGEST_RATIO, MOST_LEGS, Legs, complex_name
from marketdata.models import Instrument
from orders.domain.commands import DefineStrategy, StrategyLeg
from orders.domain.input_types import AnyCase, Form, Text, Whole
from orders.domain.refusals import Refused
from orders.domain.terms import Side
from orders.entry.instruments import tradable_or_new
from orders.entry.routing import Router
from orders.entry.senders import account_among, efid_on, require_trader, sender_of
from orders.entry.tickets import Ticket
from orders.models import ComplexInstrumentRequest, Request, User
from orders.models.ports.features import Feature
from orders.store.accounts import accounts_of
from orders.store.idempotency import IdempotencyKey
from orders.store.unit_of_work import unit_of_work

_MOST_US_LEGS = 12


class LegTicket(Form):
    symbol: Text = Field(description="A symbol, or a name such as UX3C 20Jan27 20 C.")
    side: Annotated[Side, AnyCase]
    ratio: Annotated[int, Field(ge=1, le=LARGEST_RATIO), Whole] = 1


class StrategyTicket(Ticket):
    account: Text = Field("", description="Its EFID asks. It may be left out by a user who has only one.")
    port: Text = Field("", description="Left out, a ready port that trades the legs is chosen.")
    legs: list[LegTicket] = Field(min_length=FEWEST_LEGS, max_length=MOST_LEGS, fail_fast=True)


def define_strategy(user: User, ticket: StrategyTicket, key: str = "") -> ComplexInstrumentRequest:
    require_trader(user)
    idempotency_key = IdempotencyKey.of(key, ticket)
    return idempotency_key.attempt(user, lambda: _define(user, ticket, idempotency_key))


def _define(user: User, ticket: StrategyTicket, idempotency_key: IdempotencyKey) -> ComplexInstrumentRequest:
    accounts = accounts_of(user)
    with unit_of_work([account.pk for account in accounts]) as uow:
        if earlier := idempotency_key.repeated(uow, user):
            return ComplexInstrumentRequest.objects.get(request=earlier[0])
        account, legs = account_among(accounts, ticket.account), _legs(ticket)
        first = legs[0][0]
        is_us = first.market == Instrument.Market.US
        port = Router().for_order(account, first, ticket.port, [Feature.COMPLEX_US_OPTIONS] if is_us else [])
        # The exchange refuses ratios that are not in their lowest terms.
        divisor = math.gcd(*(ratio for _, ratio in legs))
        command = DefineStrategy(
            sender=sender_of(user, manual=ticket.manual),
            efid=efid_on(port, account),
            legs=tuple(StrategyLeg(symbol=leg.symbol, ratio=ratio // divisor) for leg, ratio in legs),
        )
        request = uow.enqueue(Request.of(command, port=port, account=account, user=user))
        idempotency_key.mark(uow, [request])
        uow.write()
        asked = [{"symbol": leg.symbol, "ratio": ratio} for leg, ratio in legs]
        return ComplexInstrumentRequest.objects.create(request=request, name=complex_name(legs), asked=asked)


def visible_strategies(user: User) -> QuerySet[ComplexInstrumentRequest]:
    mine = ComplexInstrumentRequest.objects.filter(request__account__in=user.visible_accounts())
    return mine.select_related("request__port", "request__account", "instrument")


def _legs(ticket: StrategyTicket) -> Legs:
    legs: list[tuple[Instrument, int]] = []
    for number, line in enumerate(ticket.legs, 1):
        try:
            legs.append((_leg(line.symbol, [leg for leg, _ in legs]), line.side.sign * line.ratio))
        except Refused as refusal:
            raise Refused(f"Leg {number}: {refusal}") from None
    if legs[0][0].market == Instrument.Market.US and len(legs) > _MOST_US_LEGS:
        raise Refused(f"Legs: the US options exchanges take at most {_MOST_US_LEGS}.")
    return legs


def _leg(typed: str, earlier: list[Instrument]) -> Instrument:
    leg = tradable_or_new(typed)
    if leg.series is None:
        raise Refused(f"{leg.name} is not a single option.")
    if has_expired(leg):
        raise Refused(f"{leg.name} has expired.")
    if leg in earlier:
        raise Refused(f"{leg.name} is already leg {earlier.index(leg) + 1}. Change that one's ratio.")
    if earlier and leg.product != earlier[0].product:
        raise Refused(f"{leg.name} is of {leg.product}, and leg 1 is of {earlier[0].product}. They must be the same.")
    return leg
