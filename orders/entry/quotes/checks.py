"""Putting changes to quotes through the risk checks."""

from collections.abc import Sequence
from functools import lru_cache

from marketdata.models import Instrument
from orders.domain.commands import Terms
from orders.domain.refusals import Refused
from orders.domain.terms import OrderType, Side
from orders.entry.quotes.updates import Change
from orders.entry.us_options.checks import check_us_quotes
from orders.risk.checks import Risk
from orders.risk.requests import RiskRequest

_CFE = Instrument.Market.CFE
_SIDES = {side.value: side for side in Side}


def admitted(risk: Risk, changes: Sequence[Change]) -> list[Change]:
    """The changes as they may be sent. Raises Refused if any may not."""
    passed = [change if change.cancels else _admitted(risk, change) for change in changes]
    check_us_quotes([change for change in passed if not change.cancels and change.instrument.market != _CFE])
    return passed


def _admitted(risk: Risk, change: Change) -> Change:
    try:
        risk.admit(_intent(change))
    except Refused:
        if change.reduce or (less := change.size_before - change.quantity) < 0 or change.quote.port.exchange:
            raise
        # As a reduction it comes to the same size, and adds nothing should a fill overtake it.
        change = Change(change.quote, change.instructions, change.price, less, reduce=True)
        risk.admit(_intent(change))
    return change


def _intent(change: Change) -> RiskRequest:
    quote, terms = change.quote, _terms(change.size_after, change.price)
    before = _terms(change.size_before, change.price_before) if quote.at_risk else None
    return RiskRequest(quote.account, change.instrument, _SIDES[quote.side], terms, change.renews, before, quote.port)


@lru_cache(maxsize=8192)
def _terms(size: int, price: int | None) -> Terms:
    """Quotes come back to the same few prices and sizes, and what one becomes is what it is next changed from."""
    return Terms(type=OrderType.LIMIT, quantity=size, price=price)
