"""Giving each port, feed and algo runner that lacks a holder to the worker that has the fewest.

One that has a holder is never moved to even things out, since its logout would cancel its orders.
"""

from collections import Counter
from collections.abc import Callable, Set
from functools import cache
from typing import Any, cast

from cfedesk.infra import bus, leases, presence
from desk.runtime.celery import app
from marketdata.feeds.models import Feed
from orders.algos.supervision import runner_is_wanted
from orders.models import Port
from orders.models.algos import RUNNER_LEASE
from orders.store.lookups.housekeeping import ENABLED_FEEDS, ENABLED_PORTS

_START_SECONDS = 3
_RUN_ALGOS = "desk.runtime.background.tasks.run_algos"
_SUBJECTS: tuple[tuple[type[Port] | type[Feed], Callable[[], list[tuple[Any, ...]]], str, str], ...] = (
    (Port, ENABLED_PORTS.rows, presence.PORT_WORKERS, "desk.runtime.background.tasks.run_port"),
    (Feed, ENABLED_FEEDS.rows, presence.FEED_WORKERS, "desk.runtime.background.tasks.run_feed"),
)


def assign_to_workers(unexpired: Set[str] = frozenset()) -> None:
    """Give each port and feed with no holder to a worker.

    `unexpired` names the leases that a monotonic clock shows to be held, even if the wall clock has just stepped.
    """
    held = leases.held_names() | unexpired
    for model, enabled, group, task in _SUBJECTS:
        wanted = {_lease_name(model, pk): [pk] for pk, *_ in enabled()}
        if wanted.keys() - held:
            _place(wanted, presence.present(group), task, unexpired)
    if RUNNER_LEASE not in held and runner_is_wanted():
        _place({RUNNER_LEASE: []}, presence.present(presence.PORT_WORKERS), _RUN_ALGOS, unexpired)


@cache
def _lease_name(model: type[Port] | type[Feed], pk: int) -> str:
    return model(pk=pk).lease_name


def _place(wanted: dict[str, list[int]], workers: set[str], task: str, unexpired: Set[str]) -> None:
    client = bus.redis_client()
    # The lease is what keeps holders single. These keys only save starting a process that would find it taken.
    asked = cast(list[bytes | None], client.mget(map(_starting_key, wanted)))
    places = {name: worker.decode() for name, worker in zip(wanted, asked, strict=True) if worker}
    places = {name: worker for name, worker in places.items() if worker in workers}
    # Redis expires keys by the wall clock, so one with too long to live is from before a step back.
    places = {name: worker for name, worker in places.items() if client.ttl(_starting_key(name)) <= _START_SECONDS}
    held = leases.holders(or_late_among=presence.present(presence.HOLDERS))
    places |= {name: leases.worker_of(holder) for name, holder in held.items() if name in wanted}
    load = Counter(places.values())
    for name in sorted(wanted.keys() - places.keys() - unexpired) if workers else ():
        worker = min(sorted(workers), key=load.__getitem__)
        load[worker] += 1
        client.set(_starting_key(name), worker, ex=_START_SECONDS)
        app.send_task(task, wanted[name], queue=worker, expires=_START_SECONDS, retry=False, ignore_result=True)


def _starting_key(lease_name: str) -> str:
    return f"starting:{lease_name}"
