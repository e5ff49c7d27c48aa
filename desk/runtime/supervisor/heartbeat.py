"""The heartbeat that shows the supervisor that a process has not hung: a file touched each second."""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

FOLDER_VARIABLE = "DESK_HEARTBEAT_DIR"


@dataclass(eq=False)
class _Loop:
    patience: int
    beats_missed: int = 0
    """Not a time, so that a machine which was suspended has no hung processes."""

    def turned(self) -> None:
        self.beats_missed = 0


_loops: list[_Loop] = []


def start() -> None:
    """Call it in each process, forked ones too. Without a supervisor it does nothing."""
    if folder := os.environ.get(FOLDER_VARIABLE):
        threading.Thread(target=_beat, args=[Path(folder, str(os.getpid()))], name="heartbeat", daemon=True).start()


@contextlib.contextmanager
def vital_loop(seconds: int) -> Iterator[Callable[[], None]]:
    """The heartbeat stops if what this yields goes uncalled for so long. A thread alone would outlive a deadlock."""
    loop = _Loop(seconds)
    _loops.append(loop)
    try:
        yield loop.turned
    finally:
        _loops.remove(loop)


def _beat(file: Path) -> None:
    while True:
        loops = list(_loops)
        if all(loop.beats_missed < loop.patience for loop in loops):
            with contextlib.suppress(OSError):
                file.touch()
        for loop in loops:
            loop.beats_missed += 1
        time.sleep(1)
