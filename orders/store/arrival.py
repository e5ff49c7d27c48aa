"""The arrival time of the web request being served. Its send deadline runs from then, whatever it has to wait for."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime

from orders.domain.refusals import Refused
from orders.models.orders import MUST_LEAVE_WITHIN

WAITED_TOO_LONG = (
    f"It could not leave within {MUST_LEAVE_WITHIN.seconds} seconds of its arrival, "
    "because the desk was busy or its database was locked."
)

_arrival_time: ContextVar[datetime | None] = ContextVar("arrival_time", default=None)


@contextmanager
def arrived_at(moment: datetime | None) -> Iterator[None]:
    """Treat whatever is entered inside the block as having arrived at that moment."""
    token = _arrival_time.set(moment)
    try:
        yield
    finally:
        _arrival_time.reset(token)


def arrival_time() -> datetime | None:
    """Return when the current web request arrived, or None outside one."""
    return _arrival_time.get()


def is_overdue(now: datetime) -> bool:
    """Return whether the current web request has passed its send deadline."""
    return now - (arrival_time() or now) > MUST_LEAVE_WITHIN


def require_in_time(now: datetime) -> None:
    """Refuse the current web request if it has passed its send deadline."""
    if is_overdue(now):
        raise Refused(WAITED_TOO_LONG)
