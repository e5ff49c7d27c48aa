import threading
import time

import psycopg
import pytest
from django.db import connection, connections, transaction

from cfedesk.infra.postgres import APPLICATION, end_stalled_transactions
from tests.support import postgres
from tests.support.waiting import wait_for

pytestmark = [pytest.mark.postgres, pytest.mark.skipif(not postgres.IS_CHOSEN, reason="it needs the PostgreSQL pass")]


@pytest.mark.parametrize("pool", [False, {"min_size": 1}])
def test_connections_are_read_committed_whatever_the_servers_default(transactional_db, pool):
    options = connection.settings_dict["OPTIONS"] | {
        "options": "-c default_transaction_isolation=serializable",
        "pool": pool,
    }
    other = connections["other"] = type(connections["default"])(
        connection.settings_dict | {"OPTIONS": options}, "other"
    )
    try:
        with other.cursor() as cursor:
            assert cursor.execute("SHOW transaction_isolation").fetchone() == ("read committed",)
            cursor.execute("RESET default_transaction_isolation")
            with transaction.atomic("other"):
                assert cursor.execute("SHOW transaction_isolation").fetchone() == ("read committed",)
    finally:
        other.close()
        other.close_pool()
        del connections["other"]


def test_only_a_transaction_that_is_the_desks_and_holds_another_up_is_ended(transactional_db):
    address = postgres.shared_server().database(connection.settings_dict["NAME"])
    blocking, harmless, operators = (
        psycopg.connect(address, application_name=name) for name in (APPLICATION, APPLICATION, "psql")
    )

    def wait_for_lock(number):
        with psycopg.connect(address) as link:
            link.execute("SELECT pg_advisory_xact_lock(%s)", [number])

    with blocking, harmless, operators:
        for number, link in enumerate((operators, harmless, blocking)):
            link.execute("SELECT pg_advisory_xact_lock(%s)", [number])
        behind_operator, behind_desk = (threading.Thread(target=wait_for_lock, args=[number]) for number in (0, 2))
        behind_operator.start()
        behind_desk.start()

        wait_for(lambda: end_stalled_transactions() or time.sleep(0.1) or not behind_desk.is_alive(), "the lock")

        with pytest.raises(psycopg.OperationalError):
            blocking.execute("SELECT 1")
        assert harmless.execute("SELECT 1").fetchone() == operators.execute("SELECT 1").fetchone() == (1,)
    behind_operator.join()
