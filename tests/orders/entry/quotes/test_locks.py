"""Which of PostgreSQL's locks a quote update waits for."""

import psycopg
import pytest
from django.db import OperationalError, connection

from marketdata.models import Product
from orders.entry.quotes.entry import update_quotes
from orders.entry.quotes.preparation import _PRODUCT_LOCKS
from orders.entry.quotes.tickets import QuoteTicket
from tests.support import postgres
from tests.support.options import ready_port

pytestmark = [pytest.mark.postgres, pytest.mark.skipif(not postgres.IS_CHOSEN, reason="it needs the PostgreSQL pass")]

TICKET = QuoteTicket.read({"quotes": [{"symbol": "000VX1", "side": "buy", "quantity": 5, "price": "18.00"}]})


@pytest.fixture
def other_connection(transactional_db, desk_without_gateway):
    """Another connection. The desk's own gives up on any lock that it holds."""
    ready_port("vx-quotes", kind="quote")
    with connection.cursor() as cursor:
        cursor.execute("SET lock_timeout = 200")
    with psycopg.connect(postgres.shared_server().database(connection.settings_dict["NAME"])) as link:
        yield link
    connection.close()


def test_a_quote_update_does_not_lock_another_traders_account(other_connection, desk_without_gateway):
    assert other_connection.execute("SELECT 1 FROM orders_account WHERE name = 'ACC2' FOR NO KEY UPDATE").fetchone()
    assert len(update_quotes(desk_without_gateway.trader.user, TICKET)) == 1


def test_quote_updates_in_one_product_take_turns_since_accounts_may_share_an_efid(
    other_connection, desk_without_gateway
):
    other_connection.execute(
        "SELECT pg_advisory_xact_lock(%s, %s)", [_PRODUCT_LOCKS, Product.objects.get(code="VX").pk]
    )
    with pytest.raises(OperationalError, match="lock timeout"):
        update_quotes(desk_without_gateway.trader.user, TICKET)
