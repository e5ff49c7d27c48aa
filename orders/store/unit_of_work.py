"""One transaction's changes to orders, quotes, executions and positions."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any, TypeVar

from django.db import connection, transaction
from django.db.models import Model, QuerySet
from django.utils import timezone

from cfedesk.infra import bus
from cfedesk.infra.prepared import ListParam, Param, Prepared
from cfedesk.infra.priority import Priority, current_priority, one_bulk_transaction
from cfedesk.infra.rows import Columns, table_of
from marketdata.models import Instrument
from orders.models import Account, Execution, Exposure, Lockout, Order, Pace, Position, Quote, Request
from orders.models.accounts import account_topic
from orders.models.orders import BaseOrder
from orders.models.ports import port_topic
from orders.store.arrival import arrival_time

M = TypeVar("M", bound=Model)
Tally = TypeVar("Tally", Exposure, Position)

_PARENTS_FIRST: tuple[type[Model], ...] = (Order, Quote, Request, Execution, Position, Exposure, Lockout, Pace)

_ORDERS = Prepared(Order.objects.filter(pk__in=ListParam("ids")))
_INSTRUMENTS = Prepared(Instrument.objects.filter(pk__in=ListParam("ids")).select_related("product"))
_EXPOSURES = Prepared(
    Exposure.objects.filter(account__in=ListParam("accounts"), instrument__in=ListParam("instruments"))
)
_ACCOUNT_LOCKS = Account.objects.select_for_update(no_key=True).order_by("pk").values_list("pk")
_LOCK_EVERY_ACCOUNT, _LOCK_ACCOUNTS = Prepared(_ACCOUNT_LOCKS), Prepared(_ACCOUNT_LOCKS.filter(pk__in=ListParam("ids")))


class LockNotHeld(Exception):
    """Taking one more lock now could deadlock, so the transaction must start again with them all."""


class UnitOfWork:
    """Each row is one object however it was found, and all that changed is written in a few statements."""

    def __init__(self) -> None:
        self.now = timezone.now()
        self.topics: set[str] = set()
        self.confined_to: Collection[int | None] | None = None
        """The accounts whose rows it may change, where a caller cannot be sure that it has locked enough."""
        self.instruments: dict[int, Instrument] = {}
        self.named_quotes: dict[tuple[int | None, int | None, str, str], Quote] = {}
        """By port, account, symbol and side."""
        self._rows: defaultdict[type[Model], dict[int, Any]] = defaultdict(dict)
        self._stored: defaultdict[type[Model], dict[int, Columns]] = defaultdict(dict)
        self._tallies: dict[tuple[object, ...], Any] = {}
        self._unwritten: dict[type[Model], dict[int, Model]] = {model: {} for model in _PARENTS_FIRST}

    def load(self, rows: QuerySet[M] | Prepared[M], **values: Any) -> list[M]:
        """Orders, quotes, executions and tallies come with their instruments."""
        self.write()
        found = rows.all(**values) if isinstance(rows, Prepared) else list(rows)
        return self._known(rows.model, found)

    def requests(self, rows: QuerySet[Request] | Prepared[Request], **values: Any) -> list[Request]:
        """With their orders."""
        found, orders = self.load(rows, **values), self._rows[Order]
        if missing := {each.order_id for each in found if each.order_id} - orders.keys():
            self.load(_ORDERS, ids=missing)
        for request in found:
            _set_order(request, orders[request.order_id] if request.order_id else None)
        return found

    def tally(self, model: type[Tally], account_id: int, instrument: Instrument, **more: object) -> Tally:
        key = (model, account_id, instrument.pk, *more.values())
        if key not in self._tallies:
            unset = tuple(name for name, value in more.items() if value is None)
            ids = {name: value.pk if isinstance(value, Model) else value for name, value in more.items()}
            found = _tally(model, tuple(more), unset).all(account=account_id, instrument=instrument.pk, **ids)
            for stored in found:
                stored.instrument = instrument
            [self._tallies[key]] = self._known(model, found) or [
                model(account_id=account_id, instrument=instrument, **more)
            ]
        tally: Tally = self._tallies[key]
        return tally

    def load_exposures(self, rows: Collection[BaseOrder]) -> None:
        """In one query, where counting each row would make one for every instrument."""
        wanted = {(Exposure, row.account_id, row.instrument_id): row.instrument for row in rows}
        missing = wanted.keys() - self._tallies.keys()
        if len(missing) < 2:
            return
        found = _EXPOSURES.all(accounts={key[1] for key in missing}, instruments={key[2] for key in missing})
        stored = {(Exposure, each.account_id, each.instrument_id): each for each in found}
        for key in missing:
            exposure = stored.get(key) or Exposure(account_id=key[1])
            exposure.instrument = wanted[key]
            [self._tallies[key]] = self._known(Exposure, [exposure]) if exposure.pk else [exposure]

    def save(self, *rows: Model) -> None:
        """Call it after changing a row, since that is when its exposure is counted."""
        for row in rows:
            unwritten = self._unwritten[type(row)]
            if id(row) not in unwritten:
                unwritten[id(row)] = row
                self._note_change_to(row)
            if isinstance(row, BaseOrder):
                row.version, row.updated_at = row.version + 1, self.now
                if change := row.could_still_fill() - row.at_risk:
                    self._count_exposure(row, change)

    def enqueue(self, request: Request) -> Request:
        assert request.port_id
        request.outcome, request.answered_at = Request.Outcome.QUEUED, None
        request.arrived_at = request.arrived_at or arrival_time()
        self.topics.add(port_topic(request.port_id))
        self.save(request)
        return request

    def conclude(self, request: Request, outcome: Request.Outcome, reason: str = "") -> None:
        request.outcome, request.reason, request.answered_at = outcome, reason, self.now
        self.save(request)

    def write(self) -> None:
        for model, unwritten in self._unwritten.items():
            if unwritten:
                table, stored = table_of(model), self._stored[model]
                old, new = [row for row in unwritten.values() if row.pk], [r for r in unwritten.values() if not r.pk]
                written = table.update((row, stored.get(row.pk)) for row in old) + table.insert(new)
                for row, columns in zip(old + new, written, strict=True):
                    self._rows[model][row.pk], stored[row.pk] = row, columns
                unwritten.clear()

    def _known(self, model: type[M], found: list[M]) -> list[M]:
        """Each as the object that the ledger already has for it, if there is one."""
        rows, stored, columns = self._rows[model], self._stored[model], table_of(model).columns
        fresh = {row.pk: row for row in found if row.pk not in rows}
        rows.update(fresh)
        stored.update({pk: columns(row) for pk, row in fresh.items()})
        if issubclass(model, BaseOrder | Execution | Exposure | Position):
            self._give_instruments([row for row in fresh.values() if "instrument" not in row._state.fields_cache])
        return [rows[row.pk] for row in found]

    def _give_instruments(self, rows: list[Any]) -> None:
        """A join would read and convert the same few instruments once for every row."""
        if missing := {row.instrument_id for row in rows} - self.instruments.keys() - {None}:
            self.instruments.update({each.pk: each for each in _INSTRUMENTS.all(ids=missing)})
        for row in rows:
            row._state.fields_cache["instrument"] = self.instruments.get(row.instrument_id)

    def _note_change_to(self, row: Model) -> None:
        if account_id := getattr(row, "account_id", None):
            if self.confined_to is not None and account_id not in self.confined_to:
                raise LockNotHeld
            self.topics.add(account_topic(account_id))
        if isinstance(row, Lockout) or (isinstance(row, Request) and not account_id):
            self.topics.add(bus.STATUS_TOPIC)

    def _count_exposure(self, row: BaseOrder, change: int) -> None:
        account_id = row.account_id
        known = self._tallies.get((Exposure, account_id, row.instrument_id))
        exposure = known or self.tally(Exposure, account_id, row.instrument)
        if opened := bool(row.at_risk + change) - bool(row.at_risk):
            exposure.count_orders(getattr(row, "user_id", None), opened)
        row.at_risk += change
        if row.side == "buy":
            exposure.buying += change
        else:
            exposure.selling += change
        self._unwritten[Exposure][id(exposure)] = exposure


@cache
def _tally(model: type[Tally], names: tuple[str, ...], unset: tuple[str, ...]) -> Prepared[Tally]:
    wanted = {name: None if name in unset else Param(name) for name in ("account", "instrument", *names)}
    return Prepared(model.objects.filter(**wanted).order_by("pk")[:1])


def _set_order(request: Request, order: Order | None) -> None:
    request._state.fields_cache["order"] = order


@cache
def locks_accounts() -> bool:
    """SQLite's one writer has them all."""
    return connection.features.has_select_for_update


@contextmanager
def unit_of_work(account_ids: Collection[int | None] | None = None, *, savepoint: bool = True) -> Iterator[UnitOfWork]:
    """A transaction that holds these accounts' locks, or every account's. Its wake-ups follow the commit.

    Inside another transaction that ends on any failure, a savepoint is only a cost.
    """
    is_bulk = current_priority() is Priority.BULK and not connection.in_atomic_block
    with one_bulk_transaction() if is_bulk else nullcontext(), transaction.atomic(savepoint=savepoint):
        if locks_accounts() and (account_ids is None or None in account_ids):
            _LOCK_EVERY_ACCOUNT.rows()
        elif locks_accounts():
            _LOCK_ACCOUNTS.rows(ids=account_ids)
        uow = UnitOfWork()
        yield uow
        uow.write()
        if uow.topics:
            bus.wake(*uow.topics)
