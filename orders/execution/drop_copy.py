"""Handling a drop port's fills: whose each is, and whether it is new."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from cfedesk.protocols.values import base36
from orders.domain.commands import UpdateQuotes
from orders.domain.events import Event, Filled
from orders.domain.terms import FillKind, Side
from orders.execution import drop_copy_race
from orders.execution.booking import FillBooker, as_its_order_sees_it
from orders.models import Order, Quote, Request
from orders.store.lookups.requests import NAMED_REQUESTS, ORDERS_NAMED_ELSEWHERE
from orders.store.prefetch import Prefetch
from orders.store.quote_lookup import quote_named


class DropCopyHandler:
    """Finds the order or quote of each drop copy in a batch, and books those that are new."""

    def __init__(self, batch: Prefetch, booker: FillBooker, happened: Sequence[Event]) -> None:
        self._batch = batch
        self._booker = booker
        self._client_ids = {event.cl_ord_id for event in happened if isinstance(event, Filled)}

    def filled(self, fill: Filled) -> None:
        request = self._requests.get(fill.cl_ord_id)
        source = self._source(fill, request)
        if isinstance(source, Quote):
            fill = replace(fill, of_quote=True, kind=FillKind.OUTRIGHT)
        else:
            fill = as_its_order_sees_it(self._batch, source, fill)
        if not self._booker.book_copy(fill, source):
            return
        if isinstance(source, Quote):
            drop_copy_race.quote_filled(self._batch, source, fill)
        elif source and fill.kind is not FillKind.LEG:
            drop_copy_race.order_filled(self._batch, source, request, fill)

    def _source(self, fill: Filled, request: Request | None) -> Order | Quote | None:
        """The ids that the desk makes never repeat. Those of an order that it adopted may be another system's too."""
        assert fill.copy
        if fill.copy.off_book:
            return None
        if request is None:
            return self._named_elsewhere.get((fill.cl_ord_id, base36(fill.copy.exchange_order_id)))
        if isinstance(request.command, UpdateQuotes):
            symbol = self._batch.instrument(fill.symbol, fill.maturity).symbol
            return quote_named(self._batch, request, symbol, quoted_side(request.command, symbol, fill))
        return request.order

    @cached_property
    def _requests(self) -> dict[str, Request]:
        """The requests that the copies name, on any port."""
        found = self._batch.uow.requests(NAMED_REQUESTS, cl_ord_ids=self._client_ids)
        return {request.cl_ord_id: request for request in found}

    @cached_property
    def _named_elsewhere(self) -> dict[tuple[str, str], Order]:
        found = self._batch.uow.load(ORDERS_NAMED_ELSEWHERE, cl_ord_ids=self._client_ids - self._requests.keys())
        return {(order.cl_ord_id, order.exchange_order_id): order for order in sorted(found, key=lambda each: each.pk)}


def quoted_side(update: UpdateQuotes, symbol: str, fill: Filled) -> Side:
    """Return the side of the quote that a drop copy's fill belongs to.

    A copy's side may be wrong. It is believed unless its price, or the want of another, names just one quote.
    """
    assert fill.copy
    quoted = [change for change in update.changes if change.symbol == symbol]
    price = fill.price if fill.copy.order_price is None else fill.copy.order_price
    sides = {change.side for change in quoted if change.price == price} or {change.side for change in quoted}
    return sides.pop() if len(sides) == 1 else fill.side
