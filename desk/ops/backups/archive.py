"""A backup is a zip file: a manifest, and each table's rows as lines of JSON."""

import contextlib
import os
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import IO, Literal

from django.conf import settings
from django.utils import timezone
from pydantic import BaseModel, ValidationError

from cfedesk.infra import secrets
from desk.ops import schema
from desk.ops.backups.tables import BackupTable, Tally, tables_after
from orders.store.chunked_reads import snapshot

_MANIFEST = "manifest.json"
_LARGEST_MANIFEST = 1 << 20
_LONGEST_ROW = 256 << 20
_SIGN_INS = "django_session"
"""Left empty: each key is a browser's cookie, and would let in whoever read the backup."""


class BackupError(Exception):
    """Raised when a backup cannot be made or restored."""


class Manifest(BaseModel):
    """A backup's description of itself: its time, migrations, tables and key."""

    format: Literal["cfe-desk-backup-1"]
    taken_at: datetime
    migrations: list[schema.Migration]
    tables: dict[str, tuple[int, str]]
    """Each one's count of rows, and their checksum."""
    key_check: str
    """Something encrypted, which tells whether a key is the right one."""
    key: str = ""

    @property
    def rows(self) -> int:
        return sum(count for count, _ in self.tables.values())


def back_up(path: Path, *, with_key: bool = False) -> Manifest:
    """The database as it was at one moment. The file appears only when it is whole, and only its owner reads it."""
    if path.exists():
        raise BackupError(f"{path} exists, and a backup never replaces a file")
    if not path.parent.is_dir():
        raise BackupError(f"there is no folder {path.parent}")
    with _appearing_whole(path) as draft:
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive, snapshot():
            taken_at, migrations = timezone.now(), _applied_migrations()
            manifest = Manifest(
                format="cfe-desk-backup-1",
                taken_at=taken_at,
                migrations=migrations,
                tables={table.name: _write(archive, table) for table in tables_after(migrations)},
                key_check=secrets.encrypt("key"),
                key=settings.ENCRYPTION_KEY if with_key else "",
            )
            archive.writestr(_MANIFEST, manifest.model_dump_json(indent=1))
        return manifest


@contextlib.contextmanager
def _appearing_whole(path: Path) -> Iterator[IO[bytes]]:
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=f".{path.name}.", delete=False) as draft:
        try:
            yield draft
            draft.flush()
            os.fsync(draft.fileno())
            Path(draft.name).rename(path)
        finally:
            Path(draft.name).unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    os.fsync(folder)
    os.close(folder)


def _applied_migrations() -> list[schema.Migration]:
    state = schema.MigrationState()
    if state.is_newer:
        raise BackupError(schema.NEWER)
    if not state.applied:
        raise BackupError("there is no desk in this database. Are DESK_DATA_DIR and DATABASE_URL as the desk has them?")
    return sorted(state.applied)


def _write(archive: zipfile.ZipFile, table: BackupTable) -> tuple[int, str]:
    tally = Tally()
    with archive.open(f"{table.name}.jsonl", "w", force_zip64=True) as member:
        for line in () if table.name == _SIGN_INS else table.lines():
            tally.add(line)
            member.write(line)
    return tally.rows, tally.checksum


class Backup:
    """A backup file that is open for reading."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        with archive.open(_MANIFEST) as member:
            self.manifest = Manifest.model_validate_json(member.read(_LARGEST_MANIFEST))

    def lines(self, table: str) -> Iterator[bytes]:
        with self._archive.open(f"{table}.jsonl") as member:
            yield from iter(lambda: member.readline(_LONGEST_ROW), b"")

    def is_whole(self) -> bool:
        for table, expected in self.manifest.tables.items():
            tally = Tally()
            for line in self.lines(table):
                tally.add(line)
            if (tally.rows, tally.checksum) != expected:
                return False
        return True


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Backup]:
    """Open a backup, having checked all of it."""
    unreadable = (zipfile.BadZipFile, zlib.error, KeyError, EOFError, RuntimeError, ValidationError, UnicodeError)
    with contextlib.ExitStack() as stack:
        backup = None
        with contextlib.suppress(*unreadable):
            found = Backup(stack.enter_context(zipfile.ZipFile(path)))
            backup = found if found.is_whole() else None
        if backup is None:
            raise BackupError(f"{path} is not a backup of a desk, or is damaged")
        yield backup
