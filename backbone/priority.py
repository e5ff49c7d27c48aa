"""Write priority: whose transactions go first when several want the database."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, auto

MOST_YIELDING_SECONDS = 0.25
"""How long a writer lets higher priorities go first, so that they slow it and never starve it."""
_HANDOVER_SECONDS = 0.025
"""After a cancel is stored, its gateway must wake and take the same locks."""
_BULK_QUEUE_SECONDS = 0.5
_LOOK_SECONDS = 0.002


class Priority(Enum):
    HIGH = auto()
    """Cancels, the kill switch, and all that runs outside a web request, such as gateways and leases."""
    NORMAL = auto()
    BULK = auto()
    """Batches, whose transactions are long."""


_priority: ContextVar[Priority] = ContextVar("priority", default=Priority.HIGH)
_bulk_lock = threading.Lock()


class _Cancels:
    """This process's cancel requests. One event loop counts them, and any thread may look."""

    running = 0
    handed_over_at = -math.inf


def current_priority() -> Priority:
    return _priority.get()


@contextmanager
def at_priority(priority: Priority) -> Iterator[None]:
    """Give this priority to the transactions begun inside the block."""
    token = _priority.set(priority)
    try:
        yield
    finally:
        _priority.reset(token)


@contextmanager
def cancel_in_progress() -> Iterator[None]:
    """Hold back this process's bulk transactions during the block, and for a moment after it."""
    _Cancels.running += 1
    try:
        yield
    finally:
        _Cancels.handed_over_at = time.monotonic() + _HANDOVER_SECONDS
        _Cancels.running -= 1


def must_yield_to_cancels() -> bool:
    """Return whether this is bulk work, and a cancel is on its way to a gateway."""
    return current_priority() is Priority.BULK and (_Cancels.running > 0 or time.monotonic() < _Cancels.handed_over_at)


@contextmanager
def one_bulk_transaction() -> Iterator[None]:
    """Run this process's bulk transactions one at a time, after cancels. A cancel then waits for one at most."""
    is_ours = _bulk_lock.acquire(timeout=_BULK_QUEUE_SECONDS)  # One that is stuck must not stop other accounts'.
    try:
        deadline = time.monotonic() + MOST_YIELDING_SECONDS
        while must_yield_to_cancels() and time.monotonic() < deadline:
            time.sleep(_LOOK_SECONDS)
        yield
    finally:
        if is_ours:
            _bulk_lock.release()
