"""An order as its own port tells it, with the fills that only a drop port has told."""

from dataclasses import replace

from orders.domain.events import Filled
from orders.domain.states import State
from orders.reports.verify.orders import PortReplay, ReplayedOrder
from orders.reports.verify.trades import ReplayedTrade


def with_copied_fills(order: ReplayedOrder, story: PortReplay, trades: list[ReplayedTrade]) -> ReplayedOrder:
    ahead = [each for each in trades if each.order is order and not each.on_order_port]
    if not ahead:
        return order
    # The total on a carried order already has the fills that its port missed before.
    since = [each.fill for each in ahead if not _is_within(each.fill, order.carried_total)]
    before = sum(each.fill.quantity for each in ahead if _is_within(each.fill, order.carried_total))
    copied = sum(each.fill.quantity for each in ahead) - min(before, order.carried_unseen)
    now = replace(order, filled=order.filled + copied)
    for fill in since:
        assert fill.copy
        now.exchange_id = now.exchange_id or fill.copy.exchange_id
        if story.modified_at.get(fill.client_id, 0) > story.modified_at.get(now.client_id, 0):
            now.client_id, now.exchange_id = fill.client_id, fill.copy.exchange_id or now.exchange_id
            now.quantity, now.price = fill.copy.order_quantity, fill.copy.order_price
    now.leaves = max(now.quantity - now.filled, 0)
    if not all(each.fill.leaves for each in ahead):
        now.state = State.FILLED
    elif now.state is State.SENT:
        now.state, now.disowned = State.WORKING, True
    return now


def _is_within(fill: Filled, carried_total: int) -> bool:
    assert fill.copy
    return carried_total > 0 and fill.copy.order_filled <= carried_total
