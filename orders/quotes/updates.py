"""Turning changes to quotes into updates that the exchange takes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from marketdata.models import Product
from orders.lifecycle.ledger import Ledger
from orders.models import Quote, Request, User
from orders.ports.rules import TEST_PRODUCT_RATE
from orders.vocabulary.commands import QuoteChange, Sender, UpdateQuotes
from orders.vocabulary.terms import Side

MOST_IN_AN_UPDATE = 20


@dataclass(frozen=True)
class Change:
    quote: Quote
    price: int
    quantity: int
    reduce: bool = False

    @property
    def cancels(self) -> bool:
        return not (self.quantity or self.reduce)

    @property
    def renews(self) -> int:
        return 0 if self.reduce else self.quantity

    @property
    def size_after(self) -> int:
        return max(self.quote.intended[1] - self.quantity, 0) if self.reduce else self.quantity


def is_tas(quote: Quote) -> bool:
    product = quote.instrument.product
    return product is not None and product.kind == Product.Kind.TAS


def pull(ledger: Ledger, quotes: Sequence[Quote], user: User | None, sender: Sender) -> list[Request]:
    return send(ledger, [Change(quote, 0, 0) for quote in quotes], user, sender)


def send(ledger: Ledger, changes: Sequence[Change], user: User | None, sender: Sender) -> list[Request]:
    withdraw_queued(ledger, [change.quote for change in changes if change.cancels])
    requests = []
    for part in _parts(changes):
        first = part[0].quote
        entries = (
            QuoteChange(symbol=c.quote.instrument.symbol, side=Side(c.quote.side), price=c.price, quantity=c.quantity)
            for c in part
        )
        command = UpdateQuotes(
            sender=sender,
            instructions=first.handling,
            changes=tuple(entries),
            reduce=part[0].reduce,
            is_option=first.instrument.is_option,
        )
        request = Request.of(command, port=first.port, account_id=first.account_id, user=user, cancels=part[0].cancels)
        request.on_test_product = first.instrument.is_test
        for change in part:
            awaited = {"client_id": request.client_id, "price": change.price, "quantity": change.size_after}
            change.quote.unanswered = [*change.quote.unanswered, awaited | {"renews": change.renews}]
            ledger.save(change.quote)
        requests.append(ledger.enqueue(request))
    return requests


def withdraw_queued(ledger: Ledger, quotes: Sequence[Quote]) -> None:
    """A cancel goes first, so an update that it would overtake must not put the quote back."""
    if not quotes:
        return
    doomed = {(quote.port_id, quote.account_id, quote.instrument.symbol, quote.side): quote for quote in quotes}
    queued = Request.objects.filter(outcome=Request.Outcome.QUEUED, kind="quotes", cancels=False)
    for request in ledger.requests(queued.filter(account__in={quote.account_id for quote in quotes})):
        assert isinstance(request.command, UpdateQuotes) and request.port_id and request.account_id
        kept = []
        for change in request.command.changes:
            if quote := doomed.get((request.port_id, request.account_id, change.symbol, change.side)):
                quote.forget_change(request.client_id)
                ledger.save(quote)
            else:
                kept.append(change)
        if kept:
            request.command = request.command.model_copy(update={"changes": tuple(kept)})
            request.payload = request.command.model_dump(mode="json")
            ledger.save(request)
        else:
            ledger.conclude(request, Request.Outcome.DENIED, "Cancelled before it was sent.")


def _parts(changes: Sequence[Change]) -> Iterator[list[Change]]:
    alike: dict[object, list[Change]] = defaultdict(list)
    for change in sorted(changes, key=_advances):
        quote = change.quote
        # While TAS is queuing, an update may hold only one expiry of it.
        root = quote.instrument_id if is_tas(quote) else quote.instrument.product_id
        alike[quote.port_id, quote.handling, root, change.cancels, change.reduce].append(change)
    for group in alike.values():
        yield from _fitting(group)


def _fitting(changes: list[Change]) -> Iterator[list[Change]]:
    """An instrument's two sides stay together, so that a market that moves cannot trade with itself."""
    first = changes[0].quote
    most = min(first.port.rate_limit, TEST_PRODUCT_RATE if first.instrument.is_test else MOST_IN_AN_UPDATE)
    part: list[Change] = []
    for _, both in groupby(sorted(changes, key=_instrument_id), key=_instrument_id):
        sides = sorted(both, key=_advances)
        if part and len(part) + len(sides) > most:
            yield part
            part = []
        part += sides
    yield part


def _instrument_id(change: Change) -> int:
    return change.quote.instrument_id


def _advances(change: Change) -> bool:
    price, size = change.quote.intended
    return not size or price is None or (change.price - price) * Side(change.quote.side).sign > 0
