"""An order's average price, through fills, busts and corrections."""

from importlib import import_module

from django.apps import apps

from cfedesk.protocols.boe3 import messages
from orders.domain.events import TradeCorrected
from orders.domain.terms import Side
from orders.execution.dispatch import apply_events
from orders.models import Execution, Order
from tests.support.drops import NOW, copied_fill


def test_it_follows_fills_corrections_and_busts(scripted_exchange):
    desk = scripted_exchange.trading_stack
    order, sent = scripted_exchange.order("buy", 3, "18.10")
    steps = [
        (lambda: None, None),
        (lambda: scripted_exchange.fill(sent, 1, 1, "18.00", leaves=2), "18.00"),
        (lambda: scripted_exchange.fill(sent, 2, 2, "18.10"), "18.0667"),
        (lambda: scripted_exchange.correct(sent, 1, "18.05"), "18.0833"),
        (lambda: scripted_exchange.correct(sent, 2, "0"), "18.05"),
        (lambda: scripted_exchange.correct(sent, 1, "0"), None),
    ]
    for step, average in steps:
        step()
        assert desk.order(order)["average_price"] == average


def test_a_fill_counts_once_as_its_order_port_tells_it_and_at_its_corrected_size(scripted_exchange, drop):
    desk = scripted_exchange.trading_stack
    order, sent = scripted_exchange.order("buy", 10, "18.10")
    drop.say(copied_fill(sent.cl_ord_id, 1, 4, "18.10", leaves=6, at=NOW))
    assert desk.order(order)["average_price"] == "18.10"
    scripted_exchange.fill(sent, 1, 4, "18.00", leaves=6, transaction_time=NOW)
    scripted_exchange.fill(sent, 2, 4, "18.10", leaves=2)
    assert desk.order(order)["average_price"] == "18.05"
    at = Execution.objects.get(exec_id="1").executed_at
    named = {"cl_ord_id": sent.cl_ord_id, "exec_id": 1, "symbol": sent.symbol, "side": Side.BUY, "traded_at": at}
    resized = TradeCorrected(**named, maturity=None, price=180_000, quantity=1, at=at, is_bust=False)
    apply_events(desk.port(), scripted_exchange.records.session, [resized])
    assert desk.order(order)["average_price"] == "18.08"


def test_a_spreads_is_its_own_price_and_follows_a_correction_of_one_leg_also_in_stored_data(scripted_exchange):
    desk = scripted_exchange.trading_stack
    order, sent = scripted_exchange.order("buy", 2, "-0.50", symbol="SPREAD")
    scripted_exchange.fill(sent, 1, 2, "-0.50", multileg_reporting_type="3")
    legs = {"multileg_reporting_type": "2", "secondary_exec_id": 1, "transaction_time": NOW}
    scripted_exchange.fill(sent, 2, 2, "18.50", symbol="000VX1", side="2", **legs)
    scripted_exchange.fill(sent, 3, 2, "18.00", symbol="000VX2", side="1", **legs)
    assert desk.order(order)["average_price"] == "-0.50"

    named = {"cl_ord_id": sent.cl_ord_id, "side": "2", "symbol": "000VX1", "orig_time": NOW}
    scripted_exchange.say(messages.TradeCancelOrCorrect(exec_ref_id=2, corrected_price=186_000, **named))
    assert desk.order(order)["average_price"] == "-0.60"

    Order.objects.update(traded_quantity=0, traded_value=0)
    import_module("orders.migrations.0015_event_log").total_fills(apps, None)
    assert desk.order(order)["average_price"] == "-0.60"
