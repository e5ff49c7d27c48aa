"""What housekeeping does for algos. It needs neither Redis nor the runner."""

import time

from django.utils import timezone

from cfedesk.infra import leases
from orders.entry import open_algos, stop_algos
from orders.models import Algo, Notice
from orders.models.algos import RUNNER_LEASE
from orders.store.algos import any_algo_is_open, cursors, disowned_algo_ids, expired_algo_ids, save_algo
from orders.store.notices import raise_notice, resolve_notice
from orders.store.unit_of_work import unit_of_work

NO_RIGHT = "Its owner may no longer trade the account."
NOT_RUNNING = "NOT RUNNING"

_NO_RUNNER = (
    "The algo runner is not running, so no fill gets exits or a hedge, and no stop that the desk holds triggers."
)
_NOTICE = "algo-runner"
_REPLACED_WITHIN_SECONDS = 2.0


def runner_is_wanted() -> bool:
    """Return whether the desk has ever had an algo. One that has not is spared the process."""
    return bool(cursors())


def runner_is_missing() -> bool:
    return runner_is_wanted() and RUNNER_LEASE not in leases.held_names()


class AlgoSupervisor:
    """Stops the algos that may not go on, and tells traders when there is no runner."""

    def __init__(self) -> None:
        self._missing_since: float | None = None

    def supervise_algos(self) -> None:
        if not any_algo_is_open():
            self._missing_since = None
            return
        _stop(disowned_algo_ids(), NO_RIGHT)
        _stop(expired_algo_ids(timezone.localdate()), "Its contract has expired.")
        if not runner_is_missing():
            self._missing_since = None
        elif self._missing_since is None:
            self._missing_since = time.monotonic()
        elif time.monotonic() - self._missing_since >= _REPLACED_WITHIN_SECONDS:
            report_no_runner()


def _stop(ids: list[int], reason: str) -> None:
    if ids:
        with unit_of_work() as uow:
            stop_algos(uow, open_algos(uow, pk__in=ids), None, reason)


def report_no_runner() -> None:
    """Say so on each open algo's row, until its next step."""
    untold = Algo.objects.filter(is_open=True).exclude(alarm=NOT_RUNNING)
    if not untold.exists():
        return
    with unit_of_work() as uow:
        algos = open_algos(uow, pk__in=untold) if runner_is_missing() else []
        for algo in algos:
            algo.alarm, algo.reason = NOT_RUNNING, f"{NOT_RUNNING}: {_NO_RUNNER} {algo.reason}".strip()
            save_algo(uow, algo)
        for account_id in {algo.account_id for algo in algos}:
            raise_notice(account_id, _NOTICE, f"{_NO_RUNNER} Orders that are already at CFE stay there.", now=uow.now)


def report_runner_is_back(account_id: int) -> None:
    text = "The algo runner is back. Protection is armed, and other algos are paused."
    resolve_notice(account_id, _NOTICE, text, level=Notice.Level.SUCCESS)
