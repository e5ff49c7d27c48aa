"""Putting changes to quotes through the risk checks."""

from collections.abc import Sequence
from dataclasses import replace

from orders.entry.refusals import Refused
from orders.quotes.updates import Change
from orders.risk.checks import Risk
from orders.risk.intents import Intent
from orders.us_options.checks import check_us_quotes
from orders.vocabulary.commands import Terms
from orders.vocabulary.terms import OrderType, Side


def admitted(risk: Risk, changes: Sequence[Change]) -> list[Change]:
    """The changes as they may be sent. Raises Refused if any may not."""
    passed = [change if change.cancels else _admitted(risk, change) for change in changes]
    check_us_quotes([change for change in passed if not change.cancels])
    return passed


def _admitted(risk: Risk, change: Change) -> Change:
    try:
        risk.admit(_intent(change))
    except Refused:
        size = change.quote.intended[1]
        if change.reduce or change.quantity > size or change.quote.port.exchange:
            raise
        # As a reduction it comes to the same size, and adds nothing should a fill overtake it.
        change = replace(change, quantity=size - change.quantity, reduce=True)
        risk.admit(_intent(change))
    return change


def _intent(change: Change) -> Intent:
    quote, (price, size) = change.quote, change.quote.intended
    terms = Terms(type=OrderType.LIMIT, quantity=change.size_after, price=change.price)
    before = Terms(type=OrderType.LIMIT, quantity=size, price=price) if quote.at_risk else None
    return Intent(quote.account, quote.instrument, Side(quote.side), terms, change.renews, before, quote.port)
