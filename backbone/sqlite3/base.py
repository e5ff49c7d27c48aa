"""SQLite lets a writer that has just committed start again ahead of those asleep on its lock.

A long batch of orders would so starve the gateways that must send them. Here a writer waits for the lock while it holds
a gate, and the one that has just committed must pass that gate too.
"""

import contextlib
import fcntl
import time
from io import BufferedWriter
from pathlib import Path

from django.db import OperationalError
from django.db.backends.sqlite3 import base

_POLL_SECONDS = 0.001
_GATE_SECONDS = 3.0
"""The gate only orders the queue, so a process that froze while holding it stops nobody for long."""


class DatabaseWrapper(base.DatabaseWrapper):
    _turn: BufferedWriter | None = None

    def _start_transaction_under_autocommit(self) -> None:
        self._take_turn()
        try:
            super()._start_transaction_under_autocommit()  # type: ignore[misc]
        except BaseException:
            self._end_turn()
            raise

    def _commit(self) -> None:
        super()._commit()  # type: ignore[misc]
        self._end_turn()

    def _rollback(self) -> None:
        try:
            super()._rollback()  # type: ignore[misc]
        finally:
            self._end_turn()

    def _close(self) -> None:
        try:
            super()._close()  # type: ignore[misc]
        finally:
            self._end_turn()

    def _take_turn(self) -> None:
        name, seconds = self.settings_dict["NAME"], self.settings_dict["OPTIONS"]["timeout"]
        try:
            with contextlib.ExitStack() as on_failure, Path(f"{name}-gate").open("ab") as gate:
                turn = on_failure.enter_context(Path(f"{name}-turn").open("ab"))
                _lock(gate, _GATE_SECONDS)
                if not _lock(turn, seconds):
                    raise OperationalError("database is locked")
                on_failure.pop_all()
        except OSError as error:
            raise OperationalError(str(error)) from error
        self._turn = turn

    def _end_turn(self) -> None:
        if self._turn:
            self._turn.close()
            self._turn = None


def _lock(file: BufferedWriter, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with contextlib.suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        time.sleep(_POLL_SECONDS)
    return False
