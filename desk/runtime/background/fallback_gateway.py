"""Fallback gateways: while Redis is down, the scheduler itself runs the ports, and the algos, that lose their worker.

Otherwise no cancel, and so no kill switch, could reach orders that outlive a session. The lease keeps holders single.
"""

import logging
import subprocess
import time
from collections.abc import Callable

import redis

from cfedesk.infra import presence
from desk.runtime.supervisor.client import python_module
from orders.algos.supervision import runner_is_missing
from orders.models.algos import RUNNER_LEASE
from orders.ports import ports_without_a_runner, ready_port_ids

logger = logging.getLogger(__name__)

_PROCESS = "desk.runtime.processes.fallback_gateway_process"
_REDIS_HAS_SECONDS = 3
"""One that is starting, or being replaced, is back sooner."""


class FallbackGateways:
    """Starts fallback gateway processes, and stops them once workers can take over."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._away_since: float | None = None
        self._processes: dict[int | str, subprocess.Popen[bytes]] = {}

    def look(self) -> None:
        self._processes = {port: process for port, process in self._processes.items() if process.poll() is None}
        try:
            workers = presence.present(presence.PORT_WORKERS)
        except redis.RedisError:
            # Not from its last answer, or a machine that was paused would count the pause.
            if self._away_since is None:
                self._away_since = self._clock()
            elif self._clock() - self._away_since >= _REDIS_HAS_SECONDS:
                self._take_up()
            return
        self._away_since = None
        if workers and self._processes:
            self._hand_back()

    def stop(self) -> None:
        """Stop the gateways, each of which logs out first."""
        for process in (processes := list(self._processes.values())):
            process.terminate()
        for process in processes:
            process.wait()

    def _take_up(self) -> None:
        for port_id in set(ports_without_a_runner()) - self._processes.keys():
            logger.warning(
                "Redis is away, so the scheduler takes up a port that has no holder.", extra={"port": port_id}
            )
            self._processes[port_id] = subprocess.Popen(python_module(_PROCESS, port_id))
        if RUNNER_LEASE not in self._processes and runner_is_missing():
            logger.warning("Redis is away, so the scheduler takes up the algos.")
            self._processes[RUNNER_LEASE] = subprocess.Popen(python_module(_PROCESS, RUNNER_LEASE))

    def _hand_back(self) -> None:
        """A port that is up stays, since its logout would cancel its orders. So do the algos, which would pause."""
        for port_id in self._processes.keys() - ready_port_ids() - {RUNNER_LEASE}:
            self._processes[port_id].terminate()
