"""One transaction's changes to orders, quotes, executions and positions."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from django.db import transaction
from django.db.models import Model, QuerySet
from django.utils import timezone

from backbone import bus
from marketdata.models import Instrument
from orders.access.models import account_topic
from orders.lifecycle.models import Exposed
from orders.models import Account, Execution, Exposure, Lockout, Order, Pace, Position, Quote, Request
from orders.ports.models import port_topic
from orders.vocabulary.terms import Side

M = TypeVar("M", bound=Model)
Tally = TypeVar("Tally", Exposure, Position)

_PARENTS_FIRST: tuple[type[Model], ...] = (Order, Quote, Request, Execution, Position, Exposure, Lockout, Pace)


class Ledger:
    """Each row is one object however it was found, and all that changed is written in a few statements."""

    def __init__(self) -> None:
        self.now = timezone.now()
        self.topics: set[str] = set()
        self._rows: dict[tuple[type[Model], int], Any] = {}
        self._tallies: dict[tuple[object, ...], Any] = {}
        self._unwritten: dict[type[Model], dict[int, Model]] = {model: {} for model in _PARENTS_FIRST}

    def load(self, rows: QuerySet[M]) -> list[M]:
        self.write()
        if issubclass(rows.model, Exposed | Execution | Exposure | Position):
            rows = rows.select_related("instrument__product")
        return [self._rows.setdefault((rows.model, row.pk), row) for row in rows]

    def requests(self, rows: QuerySet[Request]) -> list[Request]:
        """With their orders."""
        found = self.load(rows)
        if missing := {each.order_id for each in found if each.order_id and (Order, each.order_id) not in self._rows}:
            self.load(Order.objects.filter(pk__in=missing))
        for request in found:
            request.order = self._rows[Order, request.order_id] if request.order_id else None
        return found

    def tally(self, model: type[Tally], account_id: int, instrument: Instrument, **more: object) -> Tally:
        key = (model, account_id, instrument.pk, *more.values())
        if key not in self._tallies:
            stored = model.objects.filter(account_id=account_id, instrument=instrument, **more).first()
            fresh = model(account_id=account_id, instrument=instrument, **more)
            self._tallies[key] = self._rows.setdefault((model, stored.pk), stored) if stored else fresh
        tally: Tally = self._tallies[key]
        return tally

    def save(self, *rows: Model) -> None:
        """Call it after changing a row, since that is when its exposure is counted."""
        for row in rows:
            self._unwritten[type(row)][id(row)] = row
            if account_id := getattr(row, "account_id", None):
                self.topics.add(account_topic(account_id))
            if isinstance(row, Exposed):
                row.version, row.updated_at = row.version + 1, self.now
                self._count_exposure(row)
            elif isinstance(row, Lockout) or (isinstance(row, Request) and not row.account_id):
                self.topics.add(bus.STATUS_TOPIC)

    def enqueue(self, request: Request) -> Request:
        assert request.port_id
        request.outcome, request.answered_at = Request.Outcome.QUEUED, None
        self.topics.add(port_topic(request.port_id))
        self.save(request)
        return request

    def conclude(self, request: Request, outcome: Request.Outcome, reason: str = "") -> None:
        request.outcome, request.reason, request.answered_at = outcome, reason, self.now
        self.save(request)

    def write(self) -> None:
        for model, unwritten in self._unwritten.items():
            if unwritten:
                _write(model, list(unwritten.values()))
                self._rows.update({(model, row.pk): row for row in unwritten.values()})
                unwritten.clear()

    def _count_exposure(self, row: Exposed) -> None:
        if change := row.could_still_fill() - row.at_risk:
            exposure = self.tally(Exposure, row.account_id, row.instrument)
            exposure.count_orders(getattr(row, "user_id", None), bool(row.at_risk + change) - bool(row.at_risk))
            row.at_risk += change
            if row.side == Side.BUY:
                exposure.buying += change
            else:
                exposure.selling += change
            self.save(exposure)


def _write(model: type[Model], rows: list[Model]) -> None:
    stored, new = [row for row in rows if row.pk], [row for row in rows if not row.pk]
    columns = [field.name for field in model._meta.concrete_fields if not field.primary_key]
    # An upsert: bulk_update builds a CASE for every column of every row, and is many times slower.
    model._default_manager.bulk_create(stored, update_conflicts=True, unique_fields=["id"], update_fields=columns)
    model._default_manager.bulk_create(new)


@contextmanager
def open_ledger(account_ids: Collection[int | None] | None = None) -> Iterator[Ledger]:
    """A transaction that holds these accounts' locks, or every account's. Its wake-ups follow the commit."""
    with transaction.atomic():
        accounts = Account.objects.select_for_update(no_key=True).order_by("pk")
        if account_ids is not None and None not in account_ids:
            accounts = accounts.filter(pk__in=[pk for pk in account_ids if pk])
        list(accounts.values_list("pk"))
        ledger = Ledger()
        yield ledger
        ledger.write()
        if ledger.topics:
            bus.wake(*ledger.topics)
