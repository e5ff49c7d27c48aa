"""The parent of a desk's processes. It replaces any that ends or hangs, and stops them all when its input closes.

It is a process of its own so that a desk command which is killed outright still ends in an orderly stop.
On its output it reports `started PID` and `ended PID WORDS`.
"""

import contextlib
import json
import logging
import os
import select
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from cfedesk.infra.logs import log_without_django
from desk.runtime.supervisor import heartbeat
from desk.runtime.supervisor.watchdog import HUNG_SECONDS, Watchdog

logger = logging.getLogger("desk.runtime.supervisor")

STOP_SECONDS = 15
_STEADY_SECONDS = 10
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 8.0


@dataclass(frozen=True)
class Service:
    """The description of a process that the supervisor keeps running."""

    name: str
    command: list[str]
    stops_last: bool = False
    """The others need it in order to stop well."""
    handed_over: list[int] = field(default_factory=list)
    """Open files for its first run, whose numbers are added to its command."""
    redis_socket: str = ""
    """Where to ask it for a sign of life, since it has no heartbeat."""


class Child:
    """A service's current process, which is restarted if it ends or hangs."""

    def __init__(self, service: Service, heartbeats: Path, report: Callable[[str], None]) -> None:
        self.service = service
        self._heartbeats, self._report = heartbeats, report
        self._pause = 0.0
        self._start(service.handed_over)
        for number in service.handed_over:
            os.close(number)

    def _start(self, files: list[int]) -> None:
        self._started_at = self._looked_at = time.monotonic()
        # A session of its own keeps the terminal's Ctrl-C from it, and makes it one group with all that it starts.
        process = subprocess.Popen(
            [*self.service.command, *map(str, files)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            pass_fds=files,
            start_new_session=True,
            env=os.environ | {heartbeat.FOLDER_VARIABLE: str(self._heartbeats)},
        )
        self._process: subprocess.Popen[bytes] | None = process
        self._watch = Watchdog(process.pid, self._heartbeats, self.service.redis_socket)
        self._report(f"started {process.pid}")

    def keep_running(self) -> None:
        now = time.monotonic()
        if self._process is None:
            if now >= self._started_at:
                try:
                    self._start([])
                except OSError as error:
                    logger.error("The %s cannot be started: %s", self.service.name, error)
                    self._started_at = now + _LONGEST_PAUSE
        elif self._process.poll() is not None:
            logger.error("The %s. Starting it again.", self._reap(self._process))
            was_steady = now - self._started_at > _STEADY_SECONDS
            self._pause = 0 if was_steady else min(max(2 * self._pause, _FIRST_PAUSE), _LONGEST_PAUSE)
            self._started_at = now + self._pause
        elif now - self._looked_at >= 1:
            self._looked_at = now
            self._kill_the_hung(self._process.pid)

    def _kill_the_hung(self, leader: int) -> None:
        """A worker replaces one of its own processes by itself, so its other ports stay up."""
        for process in self._watch.hung():
            who = "The" if process == leader else "A process of the"
            logger.error("%s %s has hung for %d seconds, and is being killed.", who, self.service.name, HUNG_SECONDS)
            with contextlib.suppress(ProcessLookupError):
                os.kill(process, signal.SIGKILL)

    def ask_to_stop(self) -> None:
        if self._process:
            self._process.terminate()

    def wait_or_kill(self, deadline: float) -> None:
        if self._process:
            try:
                self._process.wait(max(0, deadline - time.monotonic()))
            except subprocess.TimeoutExpired:
                logger.error("The %s did not stop in %d seconds, and is being killed.", self.service.name, STOP_SECONDS)
            self._reap(self._process)

    def _reap(self, process: subprocess.Popen[bytes]) -> str:
        signal_group(process.pid, signal.SIGKILL)
        status = process.wait()
        how = f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"
        self._process = None
        self._report(f"ended {process.pid} {self.service.name} {how}")
        return f"{self.service.name} {how}"


def signal_group(leader: int, number: int) -> None:
    # macOS answers "not permitted" for a group that has only zombies left.
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, number)


def _report(line: str) -> None:
    with contextlib.suppress(OSError):
        os.write(sys.stdout.fileno(), f"{line}\n".encode())


def supervise(services: list[Service], *, has_parent: bool = True) -> None:
    """Run services until a signal comes, with no parent to report to or to outlive."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: signals.append(received))
    children: list[Child] = []
    heartbeats = tempfile.TemporaryDirectory(prefix="cfe-desk-heartbeats-", ignore_cleanup_errors=True)
    report = _report if has_parent else logger.debug
    try:
        children.extend(Child(service, Path(tempfile.mkdtemp(dir=heartbeats.name)), report) for service in services)
        while not select.select([sys.stdin] if has_parent else [], [], [], 0.1)[0] and not signals:
            for child in children:
                child.keep_running()
    finally:
        for last in (False, True):
            stopping = [child for child in children if child.service.stops_last == last]
            deadline = time.monotonic() + STOP_SECONDS
            for child in stopping:
                child.ask_to_stop()
            for child in stopping:
                child.wait_or_kill(deadline)
        heartbeats.cleanup()


if __name__ == "__main__":
    # The same lines and the same clock as the desk's other processes, whose environment Django has set.
    log_without_django()
    supervise([Service(**described) for described in json.loads(sys.argv[1])])
