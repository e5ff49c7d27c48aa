"""The rows that one transaction has read or changed, each as a single object."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any, TypeVar

from django.db.models import Model, QuerySet

from cfedesk.infra.prepared import ListParam, Prepared
from cfedesk.infra.rows import Columns, related_objects, table_of
from marketdata.models import Instrument
from orders.models import Algo, Execution, Exposure, Lockout, Order, Position, Quote, RateCounter, Request
from orders.models.orders import BaseOrder

M = TypeVar("M", bound=Model)

_PARENTS_FIRST: tuple[type[Model], ...] = (
    Order,
    Quote,
    Request,
    Execution,
    Position,
    Exposure,
    Lockout,
    RateCounter,
    Algo,
)

_ORDERS = Prepared(Order.objects.filter(pk__in=ListParam("ids")))
_VERSIONS = Prepared(Request.objects.filter(pk__in=ListParam("ids")).values_list("pk", "outcome", "order__version"))
_INSTRUMENTS = Prepared(Instrument.objects.filter(pk__in=ListParam("ids")).select_related("product"))


class IdentityMap:
    """Loads rows so that each is one object however it was found, and writes what changed in a few statements."""

    def __init__(self) -> None:
        self.instruments: dict[int, Instrument] = {}
        self._rows: defaultdict[type[Model], dict[int, Any]] = defaultdict(dict)
        self._stored: defaultdict[type[Model], dict[int, Columns]] = defaultdict(dict)
        self._unwritten: dict[type[Model], dict[int, Model]] = {model: {} for model in _PARENTS_FIRST}

    def load(self, rows: QuerySet[M] | Prepared[M], **values: Any) -> list[M]:
        """Return the rows of a query, after writing what is pending. Those with an instrument come with it."""
        self.write()
        found = rows.all(**values) if isinstance(rows, Prepared) else list(rows)
        return self.merge(rows.model, found)

    def requests(self, rows: QuerySet[Request] | Prepared[Request], **values: Any) -> list[Request]:
        """Return the requests of a query, each with its order."""
        found, orders = self.load(rows, **values), self._rows[Order]
        if missing := {each.order_id for each in found if each.order_id} - orders.keys():
            self.load(_ORDERS, ids=missing)
        for request in found:
            _set_order(request, orders[request.order_id] if request.order_id else None)
        return found

    def reuse(self, cached: Collection[Request]) -> list[Request]:
        """Return those that are still as an earlier transaction had them, as if `requests` had loaded them now.

        They must be new orders' requests. Such a request changes only with its outcome, and an order with its version.
        """
        if not cached:
            return []
        self.write()
        current = set(_VERSIONS.rows(ids=[request.id for request in cached]))
        unchanged = [each for each in cached if (each.id, each.outcome, _order_of(each).version) in current]
        orders = [*map(_order_of, unchanged)]
        found = self.merge(Request, unchanged)
        for request, order in zip(found, self.merge(Order, orders), strict=True):
            _set_order(request, order)
        return found

    def merge(self, model: type[M], found: list[M]) -> list[M]:
        """Return each row as the object that the map already has for it, adding those that are new."""
        rows, stored, columns = self._rows[model], self._stored[model], table_of(model).columns
        fresh = {row.pk: row for row in found if row.pk not in rows}
        rows.update(fresh)
        stored.update({pk: columns(row) for pk, row in fresh.items()})
        if issubclass(model, BaseOrder | Execution | Exposure | Position):
            self._give_instruments([row for row in fresh.values() if "instrument" not in related_objects(row)])
        return [rows[row.pk] for row in found]

    def mark_changed(self, row: Model) -> None:
        """Have the next `write` store the row."""
        self._unwritten[type(row)][id(row)] = row

    def write(self) -> None:
        """Store the changed rows, parents first, with only the columns that differ from those read."""
        for model, unwritten in self._unwritten.items():
            if unwritten:
                table, stored = table_of(model), self._stored[model]
                old, new = [row for row in unwritten.values() if row.pk], [r for r in unwritten.values() if not r.pk]
                written = table.update((row, stored.get(row.pk)) for row in old) + table.insert(new)
                self._note_written(old + new, written, stored)
                for row, columns in zip(old + new, written, strict=True):
                    self._rows[model][row.pk], stored[row.pk] = row, columns
                unwritten.clear()

    def _note_written(self, rows: list[Any], written: list[Columns], stored: dict[int, Columns]) -> None:
        """A hook for rows of one model that have just been written. `stored` still has what each was before."""

    def _give_instruments(self, rows: list[Any]) -> None:
        """Attach each row's instrument.

        A join would read and convert the same few instruments once for every row.
        """
        if missing := {row.instrument_id for row in rows} - self.instruments.keys() - {None}:
            self.instruments.update({each.pk: each for each in _INSTRUMENTS.all(ids=missing)})
        for row in rows:
            related_objects(row)["instrument"] = self.instruments.get(row.instrument_id)


def _order_of(request: Request) -> Order:
    order: Order = related_objects(request)["order"]
    return order


def _set_order(request: Request, order: Order | None) -> None:
    related_objects(request)["order"] = order
