"""Reading large tables without holding up those who write them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

from django.db import connection, transaction
from django.db.models import Case, Max, Min, Model, Q, QuerySet, When

from cfedesk.infra.postgres import last_settled_id

M = TypeVar("M", bound=Model)

WINDOW = 1000


def unindexed(condition: Q) -> Q:
    """The same condition, hidden from the query planner.

    Given an index on an account or a date, it would fetch and sort all their rows to return a few in order of id.
    """
    return Q(Case(When(condition, then=True), default=False)) if condition else condition


def settled(model: type[Model]) -> Q:
    """The rows before which no other can still appear. On SQLite that is all: its one writer commits ids in order."""
    return Q(pk__lte=last_settled_id(model)) if connection.vendor == "postgresql" else Q()


def windows(narrowed: QuerySet[M], condition: Q) -> Iterator[QuerySet[M]]:
    """The rows that meet the condition, oldest first, a short query at a time. Rows added meanwhile are left out.

    `narrowed` holds them all, and says where to start and stop.
    """
    narrowed = narrowed.filter(settled(narrowed.model))
    first, last = (narrowed.aggregate(end=end("pk"))["end"] for end in (Min, Max))
    rows = narrowed.model._default_manager.filter(unindexed(condition)).order_by("pk")
    for start in range(first, last + 1, WINDOW) if first else ():
        yield rows.filter(pk__range=(start, min(start + WINDOW - 1, last)))


@contextmanager
def snapshot() -> Iterator[None]:
    """Begin a read-only transaction.

    Every query inside sees the database as it was at one moment. It takes no lock, but keep it short.
    """
    if connection.in_atomic_block:
        yield
    elif connection.vendor == "sqlite":
        # Django's own transactions are immediate here, and would take the write lock.
        with connection.cursor() as cursor:
            cursor.execute("BEGIN DEFERRED")
            try:
                yield
            finally:
                connection.connection.rollback()
    else:
        with transaction.atomic(), connection.cursor() as cursor:
            cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
            yield
