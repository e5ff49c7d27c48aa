"""Holding a batch of quotes to its ports' rates. Its last updates would go late first, and leave an old price."""

import time
from collections import Counter
from collections.abc import Sequence

from orders.domain.refusals import Refused
from orders.entry.batch_throttle import pause
from orders.models import Port, Request
from orders.models.orders import MUST_LEAVE_WITHIN
from orders.ports.rates import ALL, rate_limits_of
from orders.store.lookups.requests import UNANSWERED_AHEAD


def require_time_for(requests: Sequence[Request]) -> None:
    """Refuse what even an idle port could not send in time. Cancels are never late."""
    needed: Counter[tuple[Port, str, int]] = Counter()
    for request in requests:
        if not request.cancels and (port := request.port):
            needed.update(
                {(port, scope, limit): cost for scope, limit, cost in rate_limits_of(request, port, port.rate_limit)}
            )
    for (port, scope, limit), count in needed.items():
        if count > (most := limit * MUST_LEAVE_WITHIN.seconds):
            where = "" if scope == ALL else f" in {scope}"
            raise Refused(
                f"Port {port} may send {limit:,} quotes a second{where}, so a batch holds up to {most:,}. "
                f"This has {count:,}."
            )


def wait_for_ports(requests: Sequence[Request]) -> None:
    """Wait until all ahead of them has been answered, or a caller who outran the port would see its quotes go late.

    They are stored first, so that a pull which comes meanwhile finds them.
    """
    deadline = time.monotonic() + MUST_LEAVE_WITHIN.total_seconds()
    for port_id in {request.port_id for request in requests}:
        for ahead in UNANSWERED_AHEAD:
            while ahead.rows(port=port_id, first=requests[0].pk) and time.monotonic() < deadline:
                pause()
