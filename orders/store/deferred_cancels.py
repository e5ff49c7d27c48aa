"""Cancels that the exchange has refused for now. Each is repeated until it is taken.

From the end of the cancel-only period until the reload, CFE holds carried orders and quotes off the book and refuses
to cancel them. It may give no sign of the reload. So the oldest cancel in each product is repeated often, and the first
that is taken sends the rest.
"""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any

from django.db.models import Q

from cfedesk.infra.prepared import Param, Prepared
from orders.domain.causes import Cause
from orders.models import Request
from orders.models.orders import BaseOrder
from orders.store.unit_of_work import UnitOfWork

Outcome = Request.Outcome

PROBE_INTERVAL = timedelta(seconds=5)
REPEAT_INTERVAL = timedelta(seconds=25)

_DEFERRED = Request.objects.filter(outcome=Outcome.DEFERRED).order_by("id")
_WAITING = Prepared(
    _DEFERRED.filter(port=Param("port")).values_list("pk", "account", "answered_at", "order__instrument__product")
)


def defer(uow: UnitOfWork, request: Request, targets: Iterable[BaseOrder], why: str) -> None:
    """Keep a cancel pending for its order or quotes."""
    reason = f"{why} The desk repeats the cancel until it is taken."
    uow.conclude(request, Outcome.DEFERRED, reason)
    for target in targets:
        if not target.cancel_deferred:
            uow.log.explain(target, Cause.REFUSED)
        target.cancel_deferred, target.reason = True, f"Cancel pending. {reason}"
        uow.save(target)


def deferred_cancels(uow: UnitOfWork, *conditions: Q, **matching: Any) -> list[Request]:
    return uow.requests(_DEFERRED.filter(*conditions, **matching))


def repeat_now(uow: UnitOfWork, *conditions: Q, **matching: Any) -> None:
    """Queue the deferred cancels that match."""
    for request in deferred_cancels(uow, *conditions, **matching):
        request.reason = ""
        uow.enqueue(request)


def due_cancels(port_id: int, now: datetime) -> dict[int, int | None]:
    """Return the port's deferred cancels that are due again, each with its account."""
    due, probed = {}, set()
    for pk, account, refused_at, product in _WAITING.rows(port=port_id):
        interval = REPEAT_INTERVAL if product in probed else PROBE_INTERVAL
        probed.add(product)
        # A clock that is set back must not put it off.
        if not timedelta() <= now - refused_at < interval:
            due[pk] = account
    return due
