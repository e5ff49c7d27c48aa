"""The data folder: where a desk keeps its database, its secrets and the address of its embedded servers."""

import contextlib
import hashlib
import os
import secrets
import stat
import tempfile
from pathlib import Path

import platformdirs
from django.core.exceptions import ImproperlyConfigured


def data_dir(*, demo: bool = False) -> Path:
    if chosen := os.environ.get("DESK_DATA_DIR"):
        return Path(chosen).expanduser().resolve()
    return platformdirs.user_data_path("cfe-desk-demo" if demo else "cfe-desk")


def socket_dir(folder: Path) -> Path:
    """A private place for the desk's Unix sockets, whose paths must be shorter than a data folder's may be."""
    return Path("/tmp") / f"cfe-desk-{os.getuid()}-{fingerprint(str(folder))}"


def fingerprint(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:12]


def make_private(folder: Path) -> None:
    """Create a folder for its owner alone, and refuse one that somebody else put there first."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise PermissionError(f"{folder} is not private to this user")


def stored_secret(folder: Path, name: str) -> str:
    """A random secret, made at first use in a file that only its owner reads."""
    path = folder / name
    if not path.exists():
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=folder) as draft:
            draft.write(secrets.token_urlsafe(48))
            draft.flush()
            os.fsync(draft.fileno())
            # A link fails if another process got there first, where a rename would replace its secret.
            with contextlib.suppress(FileExistsError):
                os.link(draft.name, path)
    _close_to_others(path)
    if secret := path.read_text().strip():
        return secret
    raise ImproperlyConfigured(f"{path} is empty. Restore it, or delete it to have a new one made.")


def private_database(path: Path) -> Path:
    """Make the database's file private, and return its path.

    The folder may have been made open to all. SQLite gives its other files the mode of this one.
    """
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with contextlib.suppress(FileExistsError):
        path.touch(mode=0o600, exist_ok=False)
    for ending in ("", "-wal", "-shm"):
        with contextlib.suppress(FileNotFoundError):
            _close_to_others(Path(f"{path}{ending}"))
    return path


def _close_to_others(path: Path) -> None:
    """Copying a data folder can leave its files readable by all."""
    if path.stat().st_mode & 0o077:
        try:
            path.chmod(0o600)
        except OSError as error:
            raise ImproperlyConfigured(f"other users can read {path}, and it cannot be closed: {error}") from None
