"""The notice of a cancel or a modify that came too late, because its order had filled."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from orders.domain.causes import Cause
from orders.domain.states import State
from orders.domain.terms import FillKind
from orders.models import Execution, Notice, Order, Request
from orders.notices.bursts import Heading, Item
from orders.notices.formatting import described, kind_of
from orders.store.event_log import AccountEvent

Outcome = Request.Outcome


def overtaken_by_fills(events: Sequence[AccountEvent]) -> Iterator[Item]:
    """Yield an item for each order that filled while a change to it was unanswered. It lasts if a person asked.

    The fill settles it, so this does not wait for the exchange's rejection. A request that had not left gets none.
    """
    fills = {
        (each.row.order_id, each.time)
        for each in events
        if each.cause is Cause.FILL and isinstance(each.row, Execution) and each.row.kind != FillKind.LEG
    }
    filled = {
        each.row.pk: (each.row, each.time)
        for each in events
        if isinstance(each.row, Order) and each.row.state == State.FILLED and (each.row.pk, each.time) in fills
    }
    late: dict[int, Item] = {}
    for request in Request.objects.filter(order__in=filled).order_by("id"):
        order, time = filled[request.order_id or 0]
        if _is_late(request, time):
            heading = Heading(f"Filled before the {request.kind} arrived:", level=Notice.Level.WARNING)
            lasting = request.command.sender.manual or (order.pk in late and late[order.pk].lasting)
            late[order.pk] = Item(heading, kind_of(order), described(order), time, lasting=lasting)
    yield from late.values()


def _is_late(request: Request, filled_at: datetime) -> bool:
    if request.kind not in ("cancel", "modify") or (request.kind, request.outcome) == ("modify", Outcome.ACCEPTED):
        return False
    return request.outcome == Outcome.DEFERRED or (request.answered_at or filled_at) >= filled_at
