"""Rows that many tests need and that are slow to make: made once, and copied afterwards."""

from django.core.management.color import no_style
from django.db import connection, transaction

_INSERTS = {}


def store_once(key, models, store):
    """Call `store`, which writes only to these models. If it has been called with this key before, copy its rows."""
    if key not in _INSERTS:
        store()
        _INSERTS[key] = _inserts_of(models)
        return
    with transaction.atomic(), connection.cursor() as cursor:
        for statement, parameters in _INSERTS[key]:
            cursor.execute(statement, parameters)


def _inserts_of(models):
    """The statements that would store these models' rows where they are missing, and move their sequences on."""
    inserts = []

    def note(execute, statement, parameters, many, context):
        inserts.extend([(statement, parameters)] if statement.startswith("INSERT") else [])
        return execute(statement, parameters, many, context)

    with connection.execute_wrapper(note):
        for model in models:
            model.objects.bulk_create(model.objects.all(), ignore_conflicts=True)
    return inserts + [(each, None) for each in connection.ops.sequence_reset_sql(no_style(), models)]
