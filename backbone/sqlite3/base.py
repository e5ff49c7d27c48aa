"""SQLite lets a writer that has just committed start again ahead of those asleep on its lock.

A long batch of orders would so starve the gateways that must send them. Here a writer waits for the lock while it holds
a gate, and the one that has just committed must pass that gate too.
"""

import contextlib
import fcntl
import os
import time
from io import BufferedWriter
from typing import Any

from django.db import OperationalError
from django.db.backends.sqlite3 import base, operations

from backbone.storable import storable, with_storable_parameters

_POLL_SECONDS = 0.001
_GATE_SECONDS = 3.0
"""The gate only orders the queue, so a process that froze while holding it stops nobody for long."""


class DatabaseOperations(operations.DatabaseOperations):
    def adapt_json_value(self, value: Any, encoder: Any) -> Any:
        return super().adapt_json_value(storable(value), encoder)


class DatabaseWrapper(base.DatabaseWrapper):
    ops_class = DatabaseOperations
    _turn: BufferedWriter | None = None

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self.execute_wrappers.append(with_storable_parameters)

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
            with contextlib.ExitStack() as on_failure, _lock_file(f"{name}-gate") as gate:
                turn = on_failure.enter_context(_lock_file(f"{name}-turn"))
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


def _lock_file(name: str) -> BufferedWriter:
    """Any user who could read it could lock it, and so stop the desk."""
    return os.fdopen(os.open(name, os.O_WRONLY | os.O_CREAT, 0o600), "wb")


def _lock(file: BufferedWriter, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with contextlib.suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        time.sleep(_POLL_SECONDS)
    return False
