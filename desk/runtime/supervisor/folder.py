"""Who is using a data folder, and whether it is a demo's or a real desk's."""

import contextlib
import fcntl
import os
import time
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import IO, Any

from desk import datadir

_LOCK = "desk.lock"
_KIND = "kind"
# Another command may be looking at the lock, or the processes of a killed desk may still be logging out.
_GLANCE_SECONDS = 0.5
_LOGOUT_SECONDS = 30


class Kind(StrEnum):
    """Whether a data folder is a demo's or a real desk's."""

    DEMO = "demo"
    REAL = "real"


class FolderInUse(Exception):
    """Raised when another desk has the data folder."""


def kind_of(folder: Path) -> Kind | None:
    """Return the kind of desk that a folder holds, or None until one has been started in it."""
    try:
        return Kind.DEMO if (folder / _KIND).read_bytes().startswith(Kind.DEMO.encode()) else Kind.REAL
    except FileNotFoundError:
        return None


def mark(folder: Path, kind: Kind) -> None:
    if kind_of(folder) is not kind:
        (folder / _KIND).write_text(f"{kind} {_database()}")


def has_same_database(folder: Path) -> bool:
    """Return whether a folder has the database that it had when it was marked."""
    return (folder / _KIND).read_bytes().strip().endswith(_database().encode())


def _database() -> str:
    return datadir.fingerprint(os.environ.get("DATABASE_URL", ""))


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[IO[str]]:
    """Be the folder's one desk, for as long as any process has the yielded file open. Its address may be added."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    began = time.monotonic()
    with (folder / _LOCK).open("a+") as lock:
        while not try_lock(lock):
            lock.seek(0)
            owner, _, address = lock.read().strip().partition("\n")
            if time.monotonic() - began > (_GLANCE_SECONDS if _is_alive(owner) else _LOGOUT_SECONDS):
                where = f", at {address}" if address else ""
                raise FolderInUse(
                    f"the data folder {folder} is in use by another desk (process {owner}{where}). "
                    "Stop that one, or set DESK_DATA_DIR to another folder."
                )
            time.sleep(0.05)
        lock.truncate(0)
        print(os.getpid(), file=lock, flush=True)
        yield lock


def is_running(folder: Path) -> bool:
    try:
        with (folder / _LOCK).open() as lock:
            return not try_lock(lock, fcntl.LOCK_SH)
    except FileNotFoundError:
        return False


def try_lock(file: IO[Any], mode: int = fcntl.LOCK_EX) -> bool:
    try:
        fcntl.flock(file, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _is_alive(process: str) -> bool:
    try:
        os.kill(int(process), 0)
    except (ProcessLookupError, ValueError):
        return False
    except PermissionError:
        pass  # It is another user's.
    return True
