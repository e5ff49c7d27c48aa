import pytest
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder

from desk.ops.schema import MigrationState, migrate, migrate_to, models_after
from orders.models.orders import NAMED_ELSEWHERE, Order

pytestmark = [pytest.mark.django_db, pytest.mark.postgres]


def test_the_models_after_every_migration_have_the_tables_that_the_database_has():
    state = MigrationState()

    tables = {model._meta.db_table for model in models_after(state.applied)}

    assert not state.is_older and not state.is_newer
    assert tables == set(connection.introspection.table_names()) - {"django_migrations"}


def test_no_migration_of_ours_is_squashed():
    assert not MigrationLoader(None).replacements


def test_a_database_with_a_migration_that_this_version_lacks_is_newer():
    MigrationRecorder(connection).record_applied("orders", "9999_later")

    assert MigrationState().is_newer


@pytest.mark.django_db(transaction=True)
def test_a_desk_on_the_first_tables_keeps_its_trading_and_finds_its_orders_under_any_id(trading_stack):
    order = trading_stack.open().rest("buy", 10, "18.00")
    trading_stack.outside("sell", 4, "18.00")
    trading_stack.until(order, filled=4)
    trading_stack.stop_gateway()
    paths = ("/orders", "/executions", "/positions")
    before = list(map(trading_stack.trader.items, paths))

    try:
        migrate_to([("marketdata", "0001_initial")])
        assert ("orders", "0002_indexes") not in MigrationState().applied
        assert MigrationState().is_older
    finally:
        migrate()

    assert list(map(trading_stack.trader.items, paths)) == before
    assert all(before)
    assert Order.objects.get(NAMED_ELSEWHERE).pk == order
