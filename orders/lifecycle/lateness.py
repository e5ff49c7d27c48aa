"""Late orders die; cancels don't."""

from datetime import datetime

from django.db.models import Q
from django.utils import timezone

from backbone.prepared import Given, Prepared
from orders.controls import riding
from orders.lifecycle.endings import fail
from orders.lifecycle.ledger import open_ledger
from orders.lifecycle.models import MUST_LEAVE_WITHIN, Request

TOO_LATE = (
    f"It could not leave within {MUST_LEAVE_WITHIN.seconds} seconds, "
    "because its port was down, at its message rate, or still waiting for the exchange's last answer about the order."
)
_PAST_DEADLINE = Q(arrived_at__lt=Given("deadline")) | Q(created_at__lt=Given("deadline"))
_LATE = Request.objects.filter(_PAST_DEADLINE, outcome=Request.Outcome.QUEUED, cancels=False)
_ANY_LATE, _SOME_LATE = Prepared(_LATE.values_list("pk")[:1]), Prepared(_LATE[:1000])


def is_late(request: Request, now: datetime) -> bool:
    began = min(request.arrived_at or request.created_at, request.created_at)
    return not request.cancels and now - began > MUST_LEAVE_WITHIN


def deny_late_requests() -> None:
    """For ports that no gateway is serving. A gateway denies its own as it comes to them."""
    riding.lapse()
    deadline = timezone.now() - MUST_LEAVE_WITHIN
    while _ANY_LATE.rows(deadline=deadline):
        with open_ledger() as ledger:
            for request in sorted(ledger.requests(_SOME_LATE, deadline=deadline), key=lambda each: each.pk):
                fail(ledger, request, Request.Outcome.DENIED, TOO_LATE)
