"""What the exchange's answers do to quotes."""

from functools import lru_cache

from cfedesk.protocols.values import base36
from orders.domain import events
from orders.domain.causes import Cause
from orders.domain.commands import UpdateQuotes
from orders.entry.mass_cancel import note_acceptance, note_trip
from orders.entry.quotes import pull
from orders.execution.cancel_reasons import note_cancels_by, note_quote_cancel
from orders.models import Quote, Request
from orders.models.orders import CarryState
from orders.store.deferred_cancels import defer, repeat_now
from orders.store.market_state import MarketState
from orders.store.prefetch import Prefetch
from orders.store.quote_lookup import quote_named, quotes_named_by

_CARRIED = (CarryState.EXPECTED, CarryState.RESTATED)
_in_base36 = lru_cache(maxsize=4096)(base36)
"""A quote keeps its id through a thousand updates."""


def quote_of(batch: Prefetch, event: events.Filled | events.QuoteRestated | events.QuoteCancelled) -> Quote | None:
    if (request := batch.requests.get(event.cl_ord_id)) is None:
        return None
    symbol = batch.instrument(event.symbol).symbol if batch.port.venue.names_series_two_ways else event.symbol
    return quote_named(batch, request, symbol, event.side)


def answered(batch: Prefetch, event: events.QuotesAnswered) -> None:
    request = batch.requests.get(event.cl_ord_id)
    if request is None or request.outcome != Request.Outcome.SENT or not isinstance(request.command, UpdateQuotes):
        return
    update, quotes = request.command, quotes_named_by(batch.uow, request, batch.requests.values())
    carried, words = [], ""
    for quote, change, outcome in zip(quotes, update.changes, event.outcomes, strict=True):
        if not outcome.is_live and _is_off_the_book(batch, quote, outcome, is_pull=request.cancels):
            carried.append(quote)
            words = outcome.reason.words
            continue
        quote.forget_change(event.cl_ord_id)
        if quote.cancel_deferred and request.cancels:
            batch.repeat_cancels_in(quote.instrument.product_id)
        quote.carry_state, quote.cancel_deferred = "", quote.cancel_deferred and quote.is_being_pulled
        quote.reason = f"Rejected. {outcome.reason.words}" if outcome.refused else outcome.reason.words
        if outcome.is_live:
            quote.leaves = max(quote.leaves - change.quantity, 0) if update.reduce else change.quantity
            quote.price, quote.exchange_order_id = change.price, _in_base36(outcome.exchange_order_id)
            if not update.reduce:
                quote.tag, quote.quoted_by_id = request.tag, request.user_id
            note_acceptance(batch, quote, request)
        else:
            if request.cancels and quote.leaves:
                quote.reason = note_cancels_by(batch, request, [quote]) or quote.reason
            elif outcome.refused:
                batch.uow.log.explain(quote, Cause.REFUSED)
            quote.leaves = 0
            note_trip(batch, quote, outcome.reason)
    batch.uow.save(*quotes)
    refusals = [outcome.reason.words for outcome in event.outcomes if outcome.refused]
    verdict = Request.Outcome.REJECTED if len(refusals) == len(event.outcomes) else Request.Outcome.ACCEPTED
    batch.uow.conclude(request, verdict, " ".join(dict.fromkeys(refusals)))
    if carried:
        _pull_later(batch, request, carried, words)


def pull_rejected(batch: Prefetch, request: Request, reason: events.Reason) -> None:
    """Keep a pull pending that was rejected whole while its quotes may be off the book."""
    quotes = quotes_named_by(batch.uow, request)
    carried = [quote for quote in quotes if quote.leaves and _may_be_carried(batch, quote)]
    for quote in quotes:
        quote.cancel_deferred &= quote.is_being_pulled
    batch.uow.save(*quotes)
    if carried:
        _pull_later(batch, request, carried, reason.words)


def _is_off_the_book(batch: Prefetch, quote: Quote, outcome: events.QuoteOutcome, *, is_pull: bool) -> bool:
    """Return whether a quote may have outlived a result that would otherwise end it. No code is given for this."""
    if not quote.leaves or not batch.port.venue.suspends_orders or outcome.reason.risk_level:
        return False
    if outcome.reason.no_such_order:
        if (state := batch.market_state(quote.instrument)) is not MarketState.UNKNOWN:
            return state is MarketState.SUSPENDED
        return bool(outcome.exchange_order_id) or quote.carry_state in _CARRIED
    if outcome.refused and is_pull:
        return batch.market_state(quote.instrument) is not MarketState.OPEN
    return outcome.refused and _may_be_carried(batch, quote)


def _may_be_carried(batch: Prefetch, quote: Quote) -> bool:
    if (state := batch.market_state(quote.instrument)) is not MarketState.UNKNOWN:
        return state is MarketState.SUSPENDED
    return quote.cancel_deferred or quote.carry_state in _CARRIED


def _pull_later(batch: Prefetch, request: Request, quotes: list[Quote], why: str) -> None:
    """Mark quotes to be pulled when the exchange will take it.

    A refused change is meant to cancel its quote, so it too leaves a pull pending. Each quote has only one.
    """
    assert isinstance(request.command, UpdateQuotes)
    for quote in quotes:
        quote.forget_change(request.cl_ord_id)
    batch.uow.save(*quotes)
    quotes = [quote for quote in quotes if not quote.is_being_pulled]
    if request.cancels and len(quotes) == len(request.command.changes):
        for quote in quotes:
            quote.await_answer(request.cl_ord_id, 0, 0, 0)
        pulls = [request]
    else:
        pulls = pull(batch.uow, quotes, request.user, request.command.sender, request.given_cause)
    for each in pulls:
        defer(batch.uow, each, quotes, why)


def filled(batch: Prefetch, quote: Quote, event: events.Filled, *, is_new: bool) -> None:
    if is_new:
        quote.filled, quote.leaves = quote.filled + event.quantity, event.leaves
        quote.carry_state = ""
        quote.reason = "Partly filled." if event.leaves else "Filled."
        batch.uow.save(quote)


def restated(batch: Prefetch, event: events.QuoteRestated) -> None:
    if quote := quote_of(batch, event):
        quote.price, quote.leaves, quote.exchange_order_id = event.price, event.leaves, base36(event.exchange_order_id)
        quote.reason = event.reason.words
        batch.uow.save(quote)


def cancelled(batch: Prefetch, event: events.QuoteCancelled) -> None:
    if quote := quote_of(batch, event):
        words = note_quote_cancel(batch, quote, batch.requests.get(event.cl_ord_id), event.reason)
        quote.leaves, quote.reason = 0, words or event.reason.words
        batch.uow.save(quote)
        note_trip(batch, quote, event.reason)


def carry_quote(batch: Prefetch, event: events.Acknowledged) -> bool:
    """Take up a quote that the exchange has carried over, and return whether the event was one.

    A carried quote comes as an order's acknowledgement, and only its exchange id tells it from one.
    """
    same = Quote.objects.filter(port=batch.port, exchange_order_id=base36(event.exchange_order_id), side=event.side)
    quotes = batch.uow.load(same.filter(instrument__symbol=event.symbol))
    for quote in quotes:
        quote.price, quote.leaves, quote.in_doubt = event.terms.price, event.leaves, False
        quote.carry_state, quote.reason = CarryState.RESTATED, "Carried into the new session."
        batch.uow.save(quote)
        if quote.cancel_deferred:
            repeat_now(batch.uow, port=batch.port, account=quote.account_id, kind="quotes")
    return bool(quotes)
