"""What the exchange's answers do to quotes."""

from orders.controls.lockouts import note_acceptance, note_trip
from orders.lifecycle.batch import Batch
from orders.lifecycle.ledger import Ledger
from orders.models import Quote, Request
from orders.vocabulary import events
from orders.vocabulary.commands import UpdateQuotes
from protocols.values import base36


def quotes_named_by(ledger: Ledger, request: Request) -> dict[tuple[str, str], Quote]:
    """By symbol and side."""
    assert isinstance(request.command, UpdateQuotes)
    named = {(change.symbol, change.side.value) for change in request.command.changes}
    rows = Quote.objects.filter(
        port=request.port_id, account=request.account_id, instrument__symbol__in={symbol for symbol, _ in named}
    )
    # Should a symbol have been given to a new contract, the newer quote wins.
    found = {(quote.instrument.symbol, str(quote.side)): quote for quote in ledger.load(rows.order_by("id"))}
    return {key: quote for key, quote in found.items() if key in named}


def quote_named(batch: Batch, client_id: str, symbol: str, side: str) -> Quote | None:
    request = batch.requests.get(client_id)
    if request is None or not isinstance(request.command, UpdateQuotes):
        return None
    symbol = batch.instrument(symbol).symbol if batch.port.exchange else symbol
    return quotes_named_by(batch.ledger, request).get((symbol, str(side)))


def answered(batch: Batch, event: events.QuotesAnswered) -> None:
    request = batch.requests.get(event.client_id)
    if request is None or request.outcome != Request.Outcome.SENT or not isinstance(request.command, UpdateQuotes):
        return
    update, quotes = request.command, quotes_named_by(batch.ledger, request)
    for change, outcome in zip(update.changes, event.outcomes, strict=True):
        quote = quotes[change.symbol, change.side.value]
        quote.forget_change(request.client_id)
        quote.reason = f"Rejected. {outcome.reason.words}" if outcome.refused else outcome.reason.words
        if outcome.is_live:
            quote.leaves = max(quote.leaves - change.quantity, 0) if update.reduce else change.quantity
            quote.price, quote.exchange_id = change.price, base36(outcome.exchange_id)
            note_acceptance(batch, quote, request)
        else:
            quote.leaves = 0
            note_trip(batch, quote, outcome.reason)
        batch.ledger.save(quote)
    refusals = [outcome.reason.words for outcome in event.outcomes if outcome.refused]
    verdict = Request.Outcome.REJECTED if len(refusals) == len(event.outcomes) else Request.Outcome.ACCEPTED
    batch.ledger.conclude(request, verdict, " ".join(dict.fromkeys(refusals)))


def filled(batch: Batch, quote: Quote, event: events.Filled, *, is_new: bool) -> None:
    if is_new:
        quote.filled, quote.leaves = quote.filled + event.quantity, event.leaves
        quote.reason = "Partly filled." if event.leaves else "Filled."
        batch.ledger.save(quote)


def restated(batch: Batch, event: events.QuoteRestated) -> None:
    if quote := quote_named(batch, event.client_id, event.symbol, event.side):
        quote.price, quote.leaves, quote.exchange_id = event.price, event.leaves, base36(event.exchange_id)
        quote.reason = event.reason.words
        batch.ledger.save(quote)


def cancelled(batch: Batch, event: events.QuoteCancelled) -> None:
    if quote := quote_named(batch, event.client_id, event.symbol, event.side):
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
