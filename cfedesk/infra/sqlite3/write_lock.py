"""SQLite's write lock, taken in turn and by priority.

SQLite lets a writer that has just committed start again ahead of those asleep on its lock, so a long batch of orders
would starve the gateways that must send them. Here a writer waits for the lock while it holds a gate, and the one that
has just committed must pass that gate too. High priority has a gate of its own, and the others wait while it is held.
"""

import fcntl
import os
import time
from collections.abc import Callable
from contextlib import ExitStack

from django.db import OperationalError

from cfedesk.infra.priority import MOST_YIELDING_SECONDS, Priority, current_priority, must_yield_to_cancels

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.0001, 0.001
_GATE_SECONDS = 3.0
"""A gate only orders the queue, so a process that froze while holding it stops nobody for long."""


def acquire_write_lock(database: object, seconds: float) -> int:
    """A file descriptor, which is closed to end the turn."""
    try:
        turn = _lock_file(f"{database}-turn")
        try:
            if not _queue_for(turn, database, seconds):
                raise OperationalError("database is locked")
        except BaseException:
            os.close(turn)
            raise
    except OSError as error:
        raise OperationalError(str(error)) from error
    return turn


def _queue_for(turn: int, database: object, seconds: float) -> bool:
    with ExitStack() as gates:
        gates.callback(os.close, priority_gate := _lock_file(f"{database}-priority-gate"))
        if current_priority() is Priority.HIGH:
            _poll(lambda: _try_lock(priority_gate), _GATE_SECONDS)
        else:
            gates.callback(os.close, gate := _lock_file(f"{database}-gate"))
            _poll(lambda: _try_lock(gate), _GATE_SECONDS)
            if _poll(lambda: not _is_outranked(priority_gate) and _try_lock(turn), MOST_YIELDING_SECONDS):
                return True
        return _poll(lambda: _try_lock(turn), seconds)


def _is_outranked(priority_gate: int) -> bool:
    if must_yield_to_cancels() or not _try_lock(priority_gate):
        return True
    fcntl.flock(priority_gate, fcntl.LOCK_UN)
    return False


def _lock_file(name: str) -> int:
    """Open a lock file that only its owner can read.

    Any user who could read it could lock it, and so stop the desk.
    """
    return os.open(name, os.O_WRONLY | os.O_CREAT, 0o600)


def _try_lock(file: int) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _poll(succeeds: Callable[[], bool], seconds: float) -> bool:
    deadline, pause = time.monotonic() + seconds, _FIRST_PAUSE_SECONDS
    while time.monotonic() < deadline:
        if succeeds():
            return True
        time.sleep(pause)
        pause = min(pause * 1.5, _LONGEST_PAUSE_SECONDS)
    return False
