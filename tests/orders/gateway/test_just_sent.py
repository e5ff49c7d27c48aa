"""The orders that a gateway keeps in memory between sending them and their answers."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from orders.models import Exposure, Order, Request


@pytest.fixture
def sent(desk_without_gateway, scripted_exchange):
    desk_without_gateway.enter("buy", 5, "17.50")
    return scripted_exchange.send()


def test_an_answer_loads_no_order_that_is_unchanged_since_it_left(scripted_exchange, sent):
    with CaptureQueriesContext(connection) as queries:
        scripted_exchange.acknowledge(sent, 1000)
    assert not [query for query in queries if '"orders_order"."leaves"' in query["sql"]]
    assert (Order.objects.get().state, Request.objects.get().outcome) == ("working", "accepted")
    assert not scripted_exchange.records.outbox.just_sent


def test_a_modify_that_was_entered_before_the_answer_still_counts(desk_without_gateway, scripted_exchange, sent):
    desk_without_gateway.trader.ok("patch", f"/orders/{Order.objects.get().pk}", {"quantity": 9})
    scripted_exchange.acknowledge(sent, 1000, leaves_qty=3)
    order = Order.objects.get()
    assert (order.state, order.leaves, order.at_risk, Exposure.objects.get().buying) == ("working", 3, 9, 9)


def test_an_answer_that_was_rolled_back_is_applied_afresh(scripted_exchange, sent):
    with pytest.raises(ZeroDivisionError), scripted_exchange.records.writing():
        scripted_exchange.acknowledge(sent, 1000)
        raise ZeroDivisionError
    scripted_exchange.acknowledge(sent, 1000)
    assert Order.objects.values_list("state", "exchange_order_id").get() == ("working", "RS")
