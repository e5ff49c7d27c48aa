"""What the desk asks of PostgreSQL beyond Django's defaults."""

import logging
import time
from collections.abc import Collection

from django.db import OperationalError, connection
from django.db.models import Max, Model

logger = logging.getLogger(__name__)

APPLICATION = "cfe-desk"
CONNECTION_OPTIONS = {
    "application_name": APPLICATION,
    # A server whose machine has vanished is then an error within seconds, where TCP would wait for a quarter hour.
    "connect_timeout": 5,
    "keepalives_idle": 5,
    "keepalives_interval": 1,
    "keepalives_count": 5,
    "tcp_user_timeout": 10_000,
}

# The second interval is short for a frozen process that was queueing for the lock, and has only now been given it.
_STALLED = """
    SELECT pid, query_start FROM pg_stat_activity
    WHERE datname = current_database() AND usename = current_user AND application_name = %s
      AND wait_event IN ('ClientRead', 'ClientWrite')
      AND query_start < now() - interval '2 seconds' AND state_change < now() - interval '0.5 seconds'
      AND pid IN (SELECT unnest(pg_blocking_pids(pid)) FROM pg_stat_activity WHERE wait_event_type = 'Lock')
"""
_SECOND_LOOK_SECONDS = 0.1
"""A step of the server's clock makes any transaction look old, but a healthy one has moved on by then."""

# A transaction that has taken an id holds this lock on the table's sequence until it ends.
_INSERTING = """
    SELECT virtualtransaction FROM pg_locks
    WHERE relation = pg_get_serial_sequence(%s, %s)::regclass AND mode = 'RowExclusiveLock' AND pid <> pg_backend_pid()
      AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
"""
_INSERT_PATIENCE_SECONDS = 5.0
_INSERT_POLL_SECONDS = 0.005


def end_stalled_transactions() -> None:
    """Roll back any of the desk's transactions whose process has gone quiet while others wait for its locks.

    A process that freezes, or whose machine is cut off, would otherwise keep its lease's row and its accounts' locked.
    """
    if connection.vendor != "postgresql":
        return
    with connection.cursor() as cursor:
        cursor.execute(_STALLED, [APPLICATION])
        if not (suspects := set(cursor.fetchall())):
            return
        time.sleep(_SECOND_LOOK_SECONDS)
        cursor.execute(_STALLED, [APPLICATION])
        for backend, _ in suspects.intersection(cursor.fetchall()):
            cursor.execute("SELECT pg_terminate_backend(%s)", [backend])
            logger.warning("A stalled transaction was holding others up, and was rolled back (backend %d).", backend)


def take_advisory_locks(namespace: int, ids: Collection[int]) -> None:
    """Lock these ids, in order, until the transaction ends. SQLite's one writer needs no such lock."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            lock = "SELECT pg_advisory_xact_lock(%s, id) FROM unnest(%s::integer[]) AS id"
            cursor.execute(lock, [namespace, sorted(ids)])


def last_settled_id(model: type[Model]) -> int:
    """Return the table's last id, once no earlier one can still be committed. Whoever pages by id stops there.

    PostgreSQL gives ids out as rows are inserted, and their transactions commit in any order. So this waits for those
    that are inserting now, and holds none of them up. Raises OperationalError if one has stalled.
    """
    last: int = model._base_manager.aggregate(last=Max("pk"))["last"] or 0
    table, give_up_at = model._meta.db_table, time.monotonic() + _INSERT_PATIENCE_SECONDS
    with connection.cursor() as cursor:

        def inserting() -> set[tuple[str]]:
            cursor.execute(_INSERTING, [table, model._meta.pk.column])
            return set(cursor.fetchall())

        awaited = inserting()
        while awaited:
            if time.monotonic() >= give_up_at:
                raise OperationalError(f"A transaction that is adding to {table} has stalled.")
            time.sleep(_INSERT_POLL_SECONDS)
            awaited &= inserting()
    return last


def other_sessions() -> int:
    """How many more of the desk's connections this database has, from any machine. SQLite counts none."""
    if connection.vendor != "postgresql":
        return 0
    with connection.cursor() as cursor:
        others = "datname = current_database() AND application_name = %s AND pid <> pg_backend_pid()"
        cursor.execute(f"SELECT count(*) FROM pg_stat_activity WHERE {others}", [APPLICATION])
        return int(cursor.fetchone()[0])
