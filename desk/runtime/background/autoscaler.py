"""The size of a worker's pool. It overrides `qty` and reads the worker's state, which are internal to Celery."""

from collections.abc import Iterable
from typing import Any

from celery.worker import autoscale, state


class LeaseAutoscaler(autoscale.Autoscaler):  # type: ignore[misc]
    """Sizes the pool: a process for each port and feed, and one to spare.

    Celery would add one for every task that waits. Where a process is slow to start, repeated requests pile up
    meanwhile, and the processes started for them make the machine slower still.
    """

    @property
    def qty(self) -> int:
        held = _subjects(state.active_requests)
        return len(held) + len(set(_subjects(state.reserved_requests)).difference(held)) + 1


def _subjects(requests: Iterable[Any]) -> list[tuple[str, int]]:
    return [(request.name, *request.args) for request in list(requests)]
