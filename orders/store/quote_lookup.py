"""Finding the quotes that an update names. Each is read once in a transaction, however many updates name it."""

from collections.abc import Iterable

from cfedesk.infra.prepared import ListParam, Prepared
from orders.domain.commands import UpdateQuotes
from orders.models import Quote, Request
from orders.store.prefetch import Prefetch
from orders.store.unit_of_work import UnitOfWork

_QUOTES = Prepared(
    Quote.objects.filter(
        port__in=ListParam("ports"),
        account__in=ListParam("accounts"),
        instrument__symbol__in=ListParam("symbols", text=True),
    ).order_by("id")
)


def quotes_named_by(uow: UnitOfWork, request: Request, others: Iterable[Request] = ()) -> list[Quote]:
    """Return the quote of each change in an update. If any must be read, so are those of the other requests."""
    assert isinstance(request.command, UpdateQuotes)
    known, port, account = uow.named_quotes, request.port_id, request.account_id
    places = [(port, account, change.symbol, change.side) for change in request.command.changes]
    if not all(map(known.__contains__, places)):
        _read(uow, [request, *others])
    return list(filter(None, map(known.get, places)))


def quote_named(batch: Prefetch, request: Request | None, symbol: str, side: str) -> Quote | None:
    """Return the update's quote on one side of an instrument, by the desk's own symbol."""
    if request is None or not isinstance(request.command, UpdateQuotes):
        return None
    named = quotes_named_by(batch.uow, request, batch.requests.values())
    return next((each for each in named if each.side == side and each.instrument.symbol == symbol), None)


def _read(uow: UnitOfWork, requests: Iterable[Request]) -> None:
    updates = [(each, each.command) for each in requests if isinstance(each.command, UpdateQuotes)]
    quotes = uow.load(
        _QUOTES,
        ports={request.port_id for request, _ in updates},
        accounts={request.account_id for request, _ in updates},
        symbols={change.symbol for _, update in updates for change in update.changes},
    )
    uow.totals.load_exposures(quotes)
    # Should a symbol have been given to a new contract, the newer quote wins.
    uow.named_quotes |= {(each.port_id, each.account_id, each.instrument.symbol, each.side): each for each in quotes}
