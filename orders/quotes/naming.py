"""Finding the quotes that an update names. Each is read once in a transaction, however many updates name it."""

from collections.abc import Iterable

from backbone.prepared import AnyOf, Prepared
from orders.lifecycle.batch import Batch
from orders.lifecycle.ledger import Ledger
from orders.models import Quote, Request
from orders.vocabulary.commands import UpdateQuotes

_QUOTES = Prepared(
    Quote.objects.filter(
        port__in=AnyOf("ports"), account__in=AnyOf("accounts"), instrument__symbol__in=AnyOf("symbols", text=True)
    ).order_by("id")
)


def quotes_named_by(ledger: Ledger, request: Request, others: Iterable[Request] = ()) -> list[Quote]:
    """One for each of its changes. Should any have to be read, those of the other requests are read with it."""
    assert isinstance(request.command, UpdateQuotes)
    known, port, account = ledger.named_quotes, request.port_id, request.account_id
    places = [(port, account, change.symbol, change.side) for change in request.command.changes]
    if not all(map(known.__contains__, places)):
        _read(ledger, [request, *others])
    return list(filter(None, map(known.get, places)))


def quote_named(batch: Batch, request: Request | None, symbol: str, side: str) -> Quote | None:
    """By the desk's own symbol."""
    if request is None or not isinstance(request.command, UpdateQuotes):
        return None
    named = quotes_named_by(batch.ledger, request, batch.requests.values())
    return next((each for each in named if each.side == side and each.instrument.symbol == symbol), None)


def _read(ledger: Ledger, requests: Iterable[Request]) -> None:
    updates = [(each, each.command) for each in requests if isinstance(each.command, UpdateQuotes)]
    quotes = ledger.load(
        _QUOTES,
        ports={request.port_id for request, _ in updates},
        accounts={request.account_id for request, _ in updates},
        symbols={change.symbol for _, update in updates for change in update.changes},
    )
    ledger.load_exposures(quotes)
    # Should a symbol have been given to a new contract, the newer quote wins.
    ledger.named_quotes |= {(each.port_id, each.account_id, each.instrument.symbol, each.side): each for each in quotes}
