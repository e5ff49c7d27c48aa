from orders.models import Order
from orders.models.orders import MUST_LEAVE_WITHIN
from tests.support.waiting import wait_for


def test_a_batch_that_outruns_its_port_waits_for_it_and_no_order_is_late(trading_stack):
    trading_stack.open()
    trading_stack.change_port(message_rate=10)
    trading_stack.stop_gateway()
    trading_stack.start_gateway()
    trading_stack.wait_for_port()
    count = 40
    assert count / trading_stack.port().rate_limit > MUST_LEAVE_WITHIN.total_seconds()
    trading_stack.trader.ok("post", "/orders/batch", {"orders": [trading_stack.ticket(quantity=1)] * count})
    wait_for(lambda: not Order.objects.filter(state__in=["queued", "sent"]).exists(), "every answer")
    assert list(Order.objects.values_list("state", flat=True)) == ["working"] * count
