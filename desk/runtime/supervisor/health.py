"""A worker or a scheduler marks each moment at which it can do its job, and `desk health` reads the mark."""

import contextlib
import os
import time
from pathlib import Path

FILE_VARIABLE = "DESK_HEALTH_FILE"
_FRESH_SECONDS = 5


def mark_healthy() -> None:
    if file := os.environ.get(FILE_VARIABLE):
        with contextlib.suppress(OSError):
            Path(file).touch()
            os.utime(file, (time.time(),) * 2)  # By the reader's clock, which need not be the file system's.


def is_healthy(file: Path) -> bool:
    try:
        return time.time() - file.stat().st_mtime < _FRESH_SECONDS
    except FileNotFoundError:
        return False
