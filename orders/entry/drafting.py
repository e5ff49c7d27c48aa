"""Turning a ticket into an order and its request. It takes no lock, so it is done before the transaction begins."""

from functools import cache, cached_property
from typing import NamedTuple

from django.utils import timezone

from marketdata.models import Instrument
from orders.entry.instruments import require_current, tradable
from orders.entry.refusals import Refused
from orders.entry.routing import Router
from orders.entry.senders import instructions_for, sender_of
from orders.entry.tickets import OrderTicket
from orders.models import Account, Order, Port, Request, User
from orders.ports.features import Feature
from orders.risk.intents import Intent
from orders.risk.products import check_product_takes
from orders.us_options.checks import check_us_order
from orders.vocabulary.commands import NewOrder, Terms


class Draft(NamedTuple):
    order: Order
    request: Request
    intent: Intent
    denial: str
    """Why it cannot be sent, whatever the risk checks would say."""


class Drafter:
    """It reads each instrument and the ports once, so it lives no longer than one transaction's orders."""

    def __init__(self, user: User) -> None:
        self._user = user
        self._now = timezone.now()
        self._instrument = cache(tradable)
        self._port = cache(self._route)
        self._sender = cache(lambda manual: sender_of(user, manual=manual))

    def draft(self, ticket: OrderTicket, account: Account) -> Draft:
        """Raises Refused when there is not even an order to store."""
        instrument, port, denial = self._instrument(ticket.symbol), None, ""
        _check_leg_effects(ticket, instrument)
        terms = Terms(type=ticket.type, quantity=ticket.quantity, price=ticket.price, stop_price=ticket.stop_price)
        order = Order(
            account=account,
            instrument=instrument,
            user=self._user,
            side=ticket.side,
            leaves=terms.quantity,
            time_in_force=ticket.lasting,
            min_quantity=ticket.min_quantity,
            expire_time=ticket.expire_time,
            created_at=self._now,
            updated_at=self._now,
        )
        order.terms = terms
        try:
            require_current(instrument)
            check_product_takes(order, terms, self._now)
            port = order.port = self._port(account, instrument, ticket.port, bool(ticket.end_client))
        except Refused as refusal:
            denial = str(refusal)
        command = self._command(ticket, account, instrument, terms, port)
        request = Request.about(order, command, user=self._user, created_at=self._now)
        order.instructions, order.client_id = request.payload["instructions"], request.client_id
        if port and port.exchange:
            denial = _us_denial(request)
        is_cabinet = command.instructions.is_cabinet
        intent = Intent(account, instrument, ticket.side, terms, more=terms.quantity, port=port, is_cabinet=is_cabinet)
        return Draft(order, request, intent, denial)

    @cached_property
    def _router(self) -> Router:
        return Router()

    def _route(self, account: Account, instrument: Instrument, named: str, has_end_client: bool) -> Port:
        return self._router.for_order(account, instrument, named, [Feature.END_CLIENT] if has_end_client else [])

    def _command(
        self, ticket: OrderTicket, account: Account, instrument: Instrument, terms: Terms, port: Port | None
    ) -> NewOrder:
        instructions, leg_effects = instructions_for(account, port, ticket), tuple(ticket.leg_effects)
        if instrument.is_option and instrument.is_spread:
            # The exchange takes a complex order's open or close leg by leg.
            if instructions.open_close and not leg_effects:
                leg_effects = (instructions.open_close,) * len(instrument.legs)
            instructions = instructions.model_copy(update={"open_close": ""})
        return NewOrder(
            sender=self._sender(ticket.manual),
            instructions=instructions,
            symbol=instrument.symbol,
            side=ticket.side,
            terms=terms,
            time_in_force=ticket.lasting,
            min_quantity=ticket.min_quantity,
            expire_time=ticket.expire_time,
            is_option=instrument.is_option,
            leg_effects=leg_effects,
            **ticket.particulars,
        )


def _us_denial(request: Request) -> str:
    try:
        check_us_order(request)
    except Refused as refusal:
        return str(refusal)
    return ""


def _check_leg_effects(ticket: OrderTicket, instrument: Instrument) -> None:
    if ticket.leg_effects and not (instrument.is_option and instrument.is_spread):
        raise Refused(f"leg_effects: they are for a spread of options. For {instrument.name}, give open_close.")
    if ticket.leg_effects and len(ticket.leg_effects) != len(instrument.legs):
        raise Refused(f"leg_effects: give one for each of the {len(instrument.legs)} legs of {instrument.name}.")
