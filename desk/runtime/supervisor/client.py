"""Starting and stopping the supervisor, from the desk command."""

import contextlib
import dataclasses
import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterable
from typing import IO

from desk.runtime.supervisor.supervisor import Service, signal_group

_ORPHAN_SECONDS = 3


def python_module(name: str, *arguments: object) -> list[str]:
    # -P: the folder that the desk is started from must not supply modules.
    return [sys.executable, "-P", "-m", name, *map(str, arguments)]


class Processes:
    """A running supervisor and its children.

    The supervisor shares `lock`, so the data folder stays taken until the last process has gone.
    """

    def __init__(self, services: list[Service], lock: IO[str]) -> None:
        described = json.dumps([dataclasses.asdict(service) for service in services])
        self._supervisor = subprocess.Popen(
            python_module("desk.runtime.supervisor.supervisor", described),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=[lock.fileno(), *(number for service in services for number in service.handed_over)],
            start_new_session=True,
            text=True,
        )
        self._running: set[int] = set()
        self.first_ending = ""
        """Which process was the first to end, and how."""
        self._listener = threading.Thread(target=self._listen, args=[self._supervisor.stdout], daemon=True)
        self._listener.start()

    @property
    def are_supervised(self) -> bool:
        return self._supervisor.poll() is None

    def close(self) -> None:
        """Stop them all, and wait."""
        assert self._supervisor.stdin and self._supervisor.stdout
        self._supervisor.stdin.close()
        self._supervisor.wait()
        self._listener.join()
        self._supervisor.stdout.close()
        if self._running:
            self._stop_orphans()

    def _listen(self, reports: Iterable[str]) -> None:
        for report in reports:
            event, process, *words = report.split()
            if event == "started":
                self._running.add(int(process))
            else:
                self._running.discard(int(process))
                self.first_ending = self.first_ending or " ".join(words)

    def _stop_orphans(self) -> None:
        """The supervisor was killed before them."""
        for leader in self._running:
            with contextlib.suppress(ProcessLookupError):
                os.kill(leader, signal.SIGTERM)
        time.sleep(_ORPHAN_SECONDS)
        for leader in self._running:
            signal_group(leader, signal.SIGKILL)
