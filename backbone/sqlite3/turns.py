"""SQLite lets a writer that has just committed start again ahead of those asleep on its lock.

A long batch of orders would so starve the gateways that must send them. Here a writer waits for the lock while it holds
a gate, and the one that has just committed must pass that gate too.
"""

import fcntl
import os
import time

from django.db import OperationalError

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.0001, 0.001
_GATE_SECONDS = 3.0
"""The gate only orders the queue, so a process that froze while holding it stops nobody for long."""


def take_turn(database: object, seconds: float) -> int:
    """A file descriptor, which is closed to end the turn."""
    try:
        gate = _lock_file(f"{database}-gate")
        try:
            _lock(gate, _GATE_SECONDS)
            return _locked(f"{database}-turn", seconds)
        finally:
            os.close(gate)
    except OSError as error:
        raise OperationalError(str(error)) from error


def _locked(name: str, seconds: float) -> int:
    file = _lock_file(name)
    try:
        if not _lock(file, seconds):
            raise OperationalError("database is locked")
    except BaseException:
        os.close(file)
        raise
    return file


def _lock_file(name: str) -> int:
    """Any user who could read it could lock it, and so stop the desk."""
    return os.open(name, os.O_WRONLY | os.O_CREAT, 0o600)


def _lock(file: int, seconds: float) -> bool:
    deadline, pause = time.monotonic() + seconds, _FIRST_PAUSE_SECONDS
    while time.monotonic() < deadline:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        except BlockingIOError:
            time.sleep(pause)
            pause = min(pause * 1.5, _LONGEST_PAUSE_SECONDS)
    return False
