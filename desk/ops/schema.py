"""Whether the database has the tables that this version expects, and making them."""

import contextlib
import logging
import sys

from django.core.management import call_command
from django.core.management.sql import emit_post_migrate_signal
from django.db import Error as DatabaseError
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder

logger = logging.getLogger(__name__)

NEWER = "the database belongs to a newer version of the desk: upgrade this one"


def is_newer(loader: MigrationLoader) -> bool:
    return any(key[0] in loader.migrated_apps and key not in loader.graph.nodes for key in loader.applied_migrations)


def migrate(loader: MigrationLoader) -> None:
    """An empty database gets its tables as the last migration leaves them, far sooner than by taking every step."""
    if connection.introspection.table_names():
        call_command("migrate", interactive=False, verbosity=0, skip_checks=True)
        return
    record = MigrationRecorder.Migration
    with connection.schema_editor() as editor:
        editor.create_model(record)
        for model in loader.project_state().apps.get_models():
            if model._meta.can_migrate(connection):
                editor.create_model(model)
        record.objects.bulk_create(record(app=app, name=name) for app, name in loader.graph.nodes)
    emit_post_migrate_signal(verbosity=0, interactive=False, db=connection.alias)


def exit_unless_current() -> None:
    """For a process that is starting. It may start without its database, and then waits for it as it would later."""
    with contextlib.suppress(DatabaseError), contextlib.closing(connection):
        loader = MigrationLoader(connection)
        is_older = not set(loader.graph.nodes) <= set(loader.applied_migrations)
        if is_older or is_newer(loader):
            logger.error("Not starting, since %s.", "the database needs `desk migrate`" if is_older else NEWER)
            sys.exit(1)
