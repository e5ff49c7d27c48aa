"""Entering orders. The page and the API both come here."""

import time
from collections.abc import Sequence
from functools import cache

from marketdata.models import Instrument
from orders.entry.instruments import require_current, tradable
from orders.entry.keys import Key, used_keys
from orders.entry.refusals import Refused
from orders.entry.routing import Router
from orders.entry.senders import account_among, instructions_for, require_trader, sender_of
from orders.entry.tickets import OrderTicket
from orders.lifecycle.endings import fail
from orders.lifecycle.ledger import Ledger, open_ledger
from orders.lifecycle.models import MUST_LEAVE_WITHIN
from orders.models import Account, Order, Port, Request, User
from orders.ports.features import Feature
from orders.risk.checks import Risk
from orders.risk.intents import Intent
from orders.risk.products import check_product_takes
from orders.us_options.checks import check_us_order
from orders.vocabulary.commands import NewOrder, Terms
from orders.vocabulary.states import State

_AT_ONCE = 100
"""A long batch is many transactions, so that its first orders leave, and fills come in, while the rest are checked."""


def place_order(user: User, ticket: OrderTicket, key: str = "") -> Order:
    """An order that fails a check is stored as denied. Raises Refused when there is not even an order to store."""
    [outcome] = place_orders(user, [(ticket, key)])
    if isinstance(outcome, Refused):
        raise outcome
    return outcome


def place_orders(user: User, tickets: Sequence[tuple[OrderTicket, str]]) -> list[Order | Refused]:
    require_trader(user)
    outcomes: list[Order | Refused] = []
    for start in range(0, len(tickets), _AT_ONCE):
        _let_leave([each for each in outcomes[-_AT_ONCE:] if isinstance(each, Order)])
        keyed = [(ticket, Key.of(key, ticket)) for ticket, key in tickets[start : start + _AT_ONCE]]
        accounts = list(user.accounts.all())
        with open_ledger([account.pk for account in accounts]) as ledger:
            placing = Placing(ledger, user, used_keys(ledger, user, [key for _, key in keyed]))
            outcomes += [placing.outcome(ticket, key, accounts) for ticket, key in keyed]
    return outcomes


def _let_leave(orders: Sequence[Order]) -> None:
    """Keep pace with the gateway, or on a busy machine the rest of a batch would only queue and go late."""
    waiting = Order.objects.filter(pk__in=[order.pk for order in orders], state=State.QUEUED)
    deadline = time.monotonic() + MUST_LEAVE_WITHIN.total_seconds() / 2
    while waiting.exists() and time.monotonic() < deadline:
        time.sleep(0.01)


class Placing:
    def __init__(self, ledger: Ledger, user: User, used: dict[str, Request]) -> None:
        self._ledger = ledger
        self._user = user
        self._used = used
        self._router = Router()
        self._risk = Risk(ledger, user)
        self._instrument = cache(tradable)

    def outcome(self, ticket: OrderTicket, key: Key, accounts: list[Account]) -> Order | Refused:
        try:
            if request := self._used.get(key.value):
                key.check(request)
            else:
                request = self.place(ticket, account_among(accounts, ticket.account))
                key.mark([request])
        except Refused as refusal:
            return refusal
        assert request.order
        return request.order

    def place(self, ticket: OrderTicket, account: Account) -> Request:
        instrument = self._instrument(ticket.symbol)
        terms = Terms(type=ticket.type, quantity=ticket.quantity, price=ticket.price, stop_price=ticket.stop_price)
        order = Order(account=account, instrument=instrument, user=self._user, side=ticket.side, leaves=terms.quantity)
        order.terms, order.time_in_force = terms, ticket.lasting
        order.min_quantity, order.expire_time = ticket.min_quantity, ticket.expire_time
        _check_leg_effects(ticket, instrument)
        try:
            require_current(instrument)
            check_product_takes(order, terms, self._ledger.now)
            also = [Feature.END_CLIENT] if ticket.end_client else []
            order.port = self._router.for_order(account, instrument, ticket.port, also)
            if order.port.exchange:
                check_us_order(self._request(ticket, order, order.port))
            is_cabinet = bool(order.port.exchange) and instructions_for(account, None, ticket).is_cabinet
            self._risk.admit(Intent.to_place(order, is_cabinet=is_cabinet))
        except Refused as refusal:
            request = self._request(ticket, order, order.port)
            fail(self._ledger, request, Request.Outcome.DENIED, str(refusal))
            return request
        request = self._ledger.enqueue(self._request(ticket, order, order.port))
        self._ledger.save(order)
        return request

    def _request(self, ticket: OrderTicket, order: Order, port: Port | None) -> Request:
        instructions, instrument = instructions_for(order.account, port, ticket), order.instrument
        leg_effects = tuple(ticket.leg_effects)
        if instrument.is_option and instrument.is_spread:
            # The exchange takes a complex order's open or close leg by leg.
            if instructions.open_close and not leg_effects:
                leg_effects = (instructions.open_close,) * len(instrument.legs)
            instructions = instructions.model_copy(update={"open_close": ""})
        command = NewOrder(
            sender=sender_of(self._user, manual=ticket.manual),
            instructions=instructions,
            symbol=instrument.symbol,
            side=ticket.side,
            terms=order.terms,
            time_in_force=ticket.lasting,
            min_quantity=ticket.min_quantity,
            expire_time=ticket.expire_time,
            is_option=instrument.is_option,
            leg_effects=leg_effects,
            **ticket.particulars,
        )
        request = Request.about(order, command, user=self._user)
        order.instructions, order.client_id = command.instructions.model_dump(), request.client_id
        return request


def _check_leg_effects(ticket: OrderTicket, instrument: Instrument) -> None:
    if ticket.leg_effects and not (instrument.is_option and instrument.is_spread):
        raise Refused(f"leg_effects: they are for a spread of options. For {instrument.name}, give open_close.")
    if ticket.leg_effects and len(ticket.leg_effects) != len(instrument.legs):
        raise Refused(f"leg_effects: give one for each of the {len(instrument.legs)} legs of {instrument.name}.")
