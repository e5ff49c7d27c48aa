"""A new desk's tables are made in one step. The test process's own came from running each migration."""

import pytest
from django.core.management import call_command
from django.db import connection
from django.db.migrations import RunPython, RunSQL
from django.db.migrations.loader import MigrationLoader

from desk.ops.schema import migrate
from orders.models.orders import NAMED_ELSEWHERE, Order
from tests.support.desk import RunningDesk

pytestmark = [pytest.mark.django_db, pytest.mark.postgres]

_DJANGOS = ("auth", "contenttypes", "sessions")
_SQLITE = (
    'SELECT t.name, c.name, lower(c.type), c."notnull", c.dflt_value, c.pk'
    " FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.type = 'table'",
    'SELECT t.name, k."from", k."table", k."to" FROM sqlite_master t, pragma_foreign_key_list(t.name) k',
    'SELECT t.name, i."unique", i.partial, (SELECT group_concat(name) FROM pragma_index_info(i.name))'
    " FROM sqlite_master t, pragma_index_list(t.name) i",
    "SELECT name, sql FROM sqlite_master WHERE type != 'table' AND sql IS NOT NULL",
    "SELECT name, length(sql) - length(replace(sql, 'CHECK', '')) FROM sqlite_master WHERE type = 'table'",
)
_POSTGRES = (
    "SELECT table_name, column_name, data_type, is_nullable, column_default, character_maximum_length, is_identity"
    " FROM information_schema.columns WHERE table_schema = 'public'",
    "SELECT indexdef FROM pg_indexes WHERE schemaname = 'public'",
    "SELECT conrelid::regclass::text, conname, pg_get_constraintdef(oid) FROM pg_constraint"
    " WHERE connamespace = 'public'::regnamespace",
)
_ROWS = ("SELECT app, name FROM django_migrations", "SELECT app_label, model FROM django_content_type")


def test_a_new_database_is_the_same_as_one_that_ran_every_migration(tmp_path):
    desk = RunningDesk(tmp_path)

    desk.run("migrate")

    for query in (*(_SQLITE if connection.vendor == "sqlite" else _POSTGRES), *_ROWS):
        with connection.cursor() as cursor:
            cursor.execute(query)
            assert sorted(desk.query(query), key=str) == sorted(cursor.fetchall(), key=str) != []


def test_no_migration_runs_code_that_a_new_database_would_miss():
    """A step that only changes existing rows is marked elidable. Any other belongs in schema.migrate too."""
    ours = [each for (app, _), each in MigrationLoader(None).graph.nodes.items() if app not in _DJANGOS]

    assert ours
    steps = [step for each in ours for step in each.operations if isinstance(step, RunSQL | RunPython)]
    assert not [step for step in steps if not step.elidable]


@pytest.mark.django_db(transaction=True)
def test_a_desk_on_the_first_tables_keeps_its_trading_and_finds_its_orders_under_any_id(trading_stack):
    order = trading_stack.open().rest("buy", 10, "18.00")
    trading_stack.outside("sell", 4, "18.00")
    trading_stack.until(order, filled=4)
    trading_stack.stop_gateway()
    paths = ("/orders", "/executions", "/positions")
    before = list(map(trading_stack.trader.items, paths))

    try:
        call_command("migrate", "marketdata", "0001", verbosity=0)
        assert ("orders", "0002_indexes") not in MigrationLoader(connection).applied_migrations
    finally:
        migrate(MigrationLoader(connection))

    assert list(map(trading_stack.trader.items, paths)) == before
    assert all(before)
    assert Order.objects.get(NAMED_ELSEWHERE).pk == order
