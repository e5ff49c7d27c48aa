"""What the exchange's answers do to quotes."""

from functools import lru_cache

from orders.controls.lockouts import note_acceptance, note_trip
from orders.lifecycle.batch import Batch
from orders.models import Quote, Request
from orders.quotes.naming import quote_named, quotes_named_by
from orders.vocabulary import events
from orders.vocabulary.commands import UpdateQuotes
from protocols.values import base36

_in_base36 = lru_cache(maxsize=4096)(base36)
"""A quote keeps its id through a thousand updates."""


def quote_of(batch: Batch, event: events.Filled | events.QuoteRestated | events.QuoteCancelled) -> Quote | None:
    if (request := batch.requests.get(event.client_id)) is None:
        return None
    symbol = batch.instrument(event.symbol).symbol if batch.port.exchange else event.symbol
    return quote_named(batch, request, symbol, event.side)


def answered(batch: Batch, event: events.QuotesAnswered) -> None:
    request = batch.requests.get(event.client_id)
    if request is None or request.outcome != Request.Outcome.SENT or not isinstance(request.command, UpdateQuotes):
        return
    update, quotes = request.command, quotes_named_by(batch.ledger, request, batch.requests.values())
    for quote, change, outcome in zip(quotes, update.changes, event.outcomes, strict=True):
        quote.forget_change(event.client_id)
        quote.reason = f"Rejected. {outcome.reason.words}" if outcome.refused else outcome.reason.words
        if outcome.is_live:
            quote.leaves = max(quote.leaves - change.quantity, 0) if update.reduce else change.quantity
            quote.price, quote.exchange_id = change.price, _in_base36(outcome.exchange_id)
            note_acceptance(batch, quote, request)
        else:
            quote.leaves = 0
            note_trip(batch, quote, outcome.reason)
    batch.ledger.save(*quotes)
    refusals = [outcome.reason.words for outcome in event.outcomes if outcome.refused]
    verdict = Request.Outcome.REJECTED if len(refusals) == len(event.outcomes) else Request.Outcome.ACCEPTED
    batch.ledger.conclude(request, verdict, " ".join(dict.fromkeys(refusals)))


def filled(batch: Batch, quote: Quote, event: events.Filled, *, is_new: bool) -> None:
    if is_new:
        quote.filled, quote.leaves = quote.filled + event.quantity, event.leaves
        quote.reason = "Partly filled." if event.leaves else "Filled."
        batch.ledger.save(quote)


def restated(batch: Batch, event: events.QuoteRestated) -> None:
    if quote := quote_of(batch, event):
        quote.price, quote.leaves, quote.exchange_id = event.price, event.leaves, base36(event.exchange_id)
        quote.reason = event.reason.words
        batch.ledger.save(quote)


def cancelled(batch: Batch, event: events.QuoteCancelled) -> None:
    if quote := quote_of(batch, event):
        quote.leaves, quote.reason = 0, event.reason.words
        batch.ledger.save(quote)
        note_trip(batch, quote, event.reason)


def carry_quote(batch: Batch, event: events.Acknowledged) -> bool:
    """A carried quote comes as an order's acknowledgement, and only its exchange id tells it from one."""
    same = Quote.objects.filter(port=batch.port, exchange_id=base36(event.exchange_id), side=event.side)
    quotes = batch.ledger.load(same.filter(instrument__symbol=event.symbol))
    for quote in quotes:
        quote.price, quote.leaves, quote.in_doubt = event.terms.price, event.leaves, False
        quote.reason = "Carried into the new session."
        batch.ledger.save(quote)
    return bool(quotes)
