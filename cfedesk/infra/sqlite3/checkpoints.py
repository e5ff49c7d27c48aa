"""Keeping SQLite's write-ahead log short. No connection does so by itself."""

from django.db import connection

_LONG_LOG_PAGES = 8_000


def checkpoint() -> None:
    """Move SQLite's write-ahead log into the database."""
    if connection.vendor != "sqlite":
        return
    with connection.cursor() as cursor:
        _, pages, _ = cursor.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()
        if pages > _LONG_LOG_PAGES:
            # Writes that never pause keep the log from starting over. This holds them up, so it must give up soon.
            cursor.execute("PRAGMA busy_timeout=100")
            cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    if pages > _LONG_LOG_PAGES:
        connection.close()  # The next one is as patient as usual.
