from orders.lifecycle.models import MUST_LEAVE_WITHIN
from orders.models import Order
from tests.support.waiting import wait_for


def test_a_batch_that_outruns_its_port_waits_for_it_and_no_order_is_late(floor):
    floor.open()
    floor.change_port(message_rate=10)
    floor.stop_gateway()
    floor.start_gateway()
    floor.wait_for_port()
    count = 40
    assert count / floor.port().rate_limit > MUST_LEAVE_WITHIN.total_seconds()
    floor.trader.ok("post", "/orders/batch", {"orders": [floor.ticket(quantity=1)] * count})
    wait_for(lambda: not Order.objects.filter(state__in=["queued", "sent"]).exists(), "every answer")
    assert list(Order.objects.values_list("state", flat=True)) == ["working"] * count
