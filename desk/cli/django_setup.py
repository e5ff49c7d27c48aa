"""Setting Django up for a command. Import models only afterwards."""

import contextlib
import fcntl
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import click
import django
from django.core.exceptions import ImproperlyConfigured
from django.db import Error as DatabaseError

from cfedesk.infra import postgres
from desk import datadir
from desk.ops import schema
from desk.runtime.processes.startup import loading
from desk.runtime.supervisor.folder import Kind, has_same_database, is_running, kind_of

demo_option = click.option("--demo", is_flag=True, help="Act on the demo's data folder.")


def set_up_django(
    *, demo: bool = False, or_running_demo: bool = False, owns_folder: bool = False, migrate: bool = True
) -> Path:
    """Make the database ready for the rest of this command, whether or not its desk runs, and return the data folder.

    `or_running_demo` chooses the demo while it is the only desk running. DESK_DATA_DIR outranks both choices.
    """
    demo = demo or (or_running_demo and only_the_demo_runs())
    folder = datadir.data_dir(demo=demo)
    if demo and not os.environ.get("DESK_DATA_DIR"):
        # They may be set for a real desk on this machine, which the demo must keep apart from.
        for variable in ("DATABASE_URL", "REDIS_URL"):
            os.environ.pop(variable, None)
    kind = kind_of(folder)
    is_demo = kind is Kind.DEMO or (demo and kind is None)
    os.environ.update(DESK_DATA_DIR=str(folder), DESK_DEMO=str(int(is_demo)), DJANGO_SETTINGS_MODULE="desk.settings")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    check_addresses()
    if kind is Kind.DEMO and not has_same_database(folder):
        raise click.ClickException(f"the demo in {folder} was made with another DATABASE_URL than the present one")
    if _has_moved(folder) and not os.environ.get("DATABASE_URL"):
        raise click.ClickException(f"the desk in {folder} has moved to PostgreSQL: set DATABASE_URL")
    click.get_current_context().with_resource(_database_faults_as_one_line())
    with loading():
        django.setup()
    if migrate:
        _migrate(folder, owns_folder)
    return folder


def _has_moved(folder: Path) -> bool:
    """Return whether a data folder's database has been moved away.

    `desk move-to-postgres` leaves it so. SQLite would then start an empty desk in its place.
    """
    return (folder / "moved.sqlite3").exists() and not (folder / "desk.sqlite3").exists()


def only_the_demo_runs() -> bool:
    return is_running(datadir.data_dir(demo=True)) and not is_running(datadir.data_dir())


def check_addresses() -> None:
    """The addresses themselves stay out of the messages, since they may hold passwords."""
    import dj_database_url
    from redis.connection import parse_url

    examples: dict[str, tuple[Callable[[str], object], str]] = {
        "DATABASE_URL": (dj_database_url.parse, "postgres://user:password@host/database"),
        "REDIS_URL": (parse_url, "redis://host:6379/0"),
    }
    for variable, (parse, example) in examples.items():
        try:
            if address := os.environ.get(variable):
                parse(address)
        except ValueError:
            raise click.ClickException(f"{variable} cannot be read: write it like {example}") from None


@contextlib.contextmanager
def _database_faults_as_one_line() -> Iterator[None]:
    try:
        yield
    except ImproperlyConfigured as error:
        raise click.ClickException(str(error)) from None
    except DatabaseError as error:
        raise click.ClickException(f"the database cannot be used: {error}") from None


def _migrate(folder: Path, owns_folder: bool) -> None:
    with (folder / "migrate.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        state = schema.MigrationState()
        if state.is_newer:
            raise click.ClickException(schema.NEWER)
        if not state.is_older:
            return
        is_in_use = (is_running(folder) and not owns_folder) or postgres.other_sessions()
        if state.applied and is_in_use:
            raise click.ClickException("an older version of the desk is running on this database: stop it first")
        if sys.stderr.isatty():
            click.echo("Upgrading the database." if state.applied else "Creating the database.", err=True)
        schema.migrate()
