"""Rows that many tests need and that are slow to make: made once, and copied afterwards."""

from django.core.management.color import no_style
from django.db import connection, transaction

_INSERTS = {}


def store_once(key, models, store):
    """Call `store`, which writes only to these models, or copy the rows that it wrote when last given this key.

    A copy has its original's row ids, so it is made only into empty tables.
    """
    if _have_rows(models):
        store()
    elif key in _INSERTS:
        _run(_INSERTS[key])
    else:
        store()
        _INSERTS[key] = _inserts_of(models)


def _have_rows(models):
    with connection.cursor() as cursor:
        cursor.execute("SELECT " + " OR ".join(f'EXISTS (SELECT 1 FROM "{each._meta.db_table}")' for each in models))
        return cursor.fetchone()[0]


def _run(statements):
    with transaction.atomic(), connection.cursor() as cursor:
        for statement, parameters in statements:
            cursor.execute(statement, parameters)


def _inserts_of(models):
    """The statements that would store these models' rows where they are missing, and move their sequences on."""
    inserts = []

    def note(execute, statement, parameters, many, context):
        inserts.extend([(statement, parameters)] if statement.startswith("INSERT") else [])
        return execute(statement, parameters, many, context)

    with connection.execute_wrapper(note):
        for model in models:
            model._base_manager.bulk_create(model._base_manager.all(), ignore_conflicts=True)
    return inserts + [(each, None) for each in connection.ops.sequence_reset_sql(no_style(), models)]
