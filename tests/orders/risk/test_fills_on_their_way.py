"""Contracts that have left an order, and not yet reached a position, still count."""

from django.utils import timezone

from orders.domain.events import Acknowledged, Filled
from orders.domain.terms import FillKind, Side, TimeInForce
from orders.execution.dispatch import apply_events
from orders.models import Order, Request
from tests.support.risk import denial, limit


def sent(desk, *terms, **more):
    order = desk.enter(*terms, **more)
    Request.objects.update(outcome="sent")
    Order.objects.update(state="sent")
    return Order.objects.get(pk=order)


def hear(desk, *events):
    port = desk.port()
    apply_events(port, port.session, events)


def fill(order, exec_id, symbol, side, quantity, **more):
    terms = (Side(side), quantity, 180_000, 0, timezone.now())
    return Filled(order.cl_ord_id, exec_id, symbol, None, *terms, None, "TEST", "", "", **more)


def used(desk):
    return {each["subject"]: each["used"] for each in desk.trader.items("/limits")}


def test_the_legs_of_a_filled_spread_count_until_each_is_booked_and_then_only_once(desk_without_gateway):
    desk = desk_without_gateway
    limit(max_position=10)
    order = sent(desk, "sell", 5, "0", symbol="000FLY")
    spread = fill(order, 1, "000FLY", "sell", 5, kind=FillKind.SPREAD)
    near, middle, far = (
        fill(order, exec_id, *leg, kind=FillKind.LEG, spread_exec_id=1)
        for exec_id, leg in enumerate([("000VX1", "sell", 5), ("000VX2", "buy", 10), ("000VX3", "sell", 5)], 2)
    )
    hear(desk, spread)
    hear(desk, spread)
    assert desk.order(order.pk)["status"] == "filled"
    assert used(desk) == {"long VX": "10", "short VX": "10"}
    assert "room for 0 more" in denial(desk, "buy", 1)
    hear(desk, near)
    assert used(desk) == {"long VX": "5", "short VX": "10"}
    hear(desk, middle, far)
    assert used(desk) == {"": "0"}


def test_an_ioc_that_is_acknowledged_with_nothing_left_counts_until_its_fill_comes(desk_without_gateway):
    desk = desk_without_gateway
    limit(max_position=10)
    order = sent(desk, time_in_force="ioc")
    what = {"symbol": desk.vx, "side": Side.BUY, "terms": order.terms, "time_in_force": TimeInForce.IOC}
    rest = {"maturity": None, "min_quantity": 0, "expire_time": None, "instructions": order.handling}
    hear(
        desk,
        Acknowledged(cl_ord_id=order.cl_ord_id, exchange_order_id=7, leaves=0, filled=0, carried=False, **what, **rest),
    )
    assert "room for 0 more" in denial(desk, "buy", 1)
    hear(desk, fill(order, 1, desk.vx, "buy", 10))
    assert used(desk) == {"long VX": "10"}
