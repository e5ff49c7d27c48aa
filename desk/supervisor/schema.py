"""Whether the database has the tables that this version expects."""

import contextlib
import logging
import sys

from django.db import Error as DatabaseError
from django.db import connection
from django.db.migrations.loader import MigrationLoader

logger = logging.getLogger(__name__)

NEWER = "the database belongs to a newer version of the desk: upgrade this one"


def is_newer(loader: MigrationLoader) -> bool:
    return any(key[0] in loader.migrated_apps and key not in loader.graph.nodes for key in loader.applied_migrations)


def exit_unless_current() -> None:
    """For a process that is starting. It may start without its database, and then waits for it as it would later."""
    with contextlib.suppress(DatabaseError), contextlib.closing(connection):
        loader = MigrationLoader(connection)
        is_older = not set(loader.graph.nodes) <= set(loader.applied_migrations)
        if is_older or is_newer(loader):
            logger.error("Not starting, since %s.", "the database needs `desk migrate`" if is_older else NEWER)
            sys.exit(1)
