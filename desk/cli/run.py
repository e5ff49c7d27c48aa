"""`desk demo` and `desk serve`."""

import contextlib
import os
import socket
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import click

from desk import datadir
from desk.cli.django_setup import set_up_django
from desk.runtime.processes.startup import loading
from desk.runtime.supervisor.folder import FolderInUse, Kind, claimed, kind_of, mark
from desk.runtime.supervisor.listener import CannotListen, listen, web_address

if TYPE_CHECKING:
    from desk.runtime.supervisor.run import RunMode

_EVERY_ADDRESS = ("0.0.0.0", "::")


def _listening_options(command: Callable[..., Any]) -> Callable[..., Any]:
    host = click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
    port = click.option("--port", type=click.IntRange(0, 65535), default=8000, help="8000, or 0 for any free one.")
    return port(host(command))


@click.command()
@_listening_options
@click.option("--quiet-market", is_flag=True, help="Leave the books empty.")
def demo(host: str, port: int, quiet_market: bool) -> None:
    """Run the desk against a paper exchange, with users and data to try it."""
    folder = datadir.data_dir(demo=True)
    if kind_of(folder) is Kind.REAL:
        raise click.ClickException(f"{folder} holds a real desk. Give the demo a DESK_DATA_DIR of its own.")
    with _places(folder, host, port) as (listener, lock):
        set_up_django(demo=True, owns_folder=True)
        with loading():
            from desk.cli.demo import DemoDesk, sign_of_real_use

        if kind_of(folder) is None and (sign := sign_of_real_use()):
            setting = "DATABASE_URL" if os.environ.get("DATABASE_URL") else "DESK_DATA_DIR"
            raise click.ClickException(f"this looks like a real desk: {sign}. Give the demo a {setting} of its own.")
        mark(folder, Kind.DEMO)
        _run(DemoDesk(quiet_market), listener, lock)


@click.command()
@_listening_options
def serve(host: str, port: int) -> None:
    """Run the desk, with no paper exchange and no demo data."""
    folder = datadir.data_dir()
    if kind_of(folder) is Kind.DEMO:
        raise click.ClickException(f"{folder} holds a demo. Run `desk demo`, or set DESK_DATA_DIR to another folder.")
    with _places(folder, host, port) as (listener, lock):
        set_up_django(owns_folder=True)
        from desk.runtime.supervisor.serve import RealDesk

        mark(folder, Kind.REAL)
        _run(RealDesk(), listener, lock)


@contextlib.contextmanager
def _places(folder: Path, host: str, port: int) -> Iterator[tuple[socket.socket, IO[str]]]:
    """Take the data folder and the port before any slow work, so that a refusal comes at once."""
    try:
        with claimed(folder) as lock, listen(host, port) as listener:
            print(web_address(listener), file=lock, flush=True)
            _allow_host(host)
            yield listener, lock
    except (FolderInUse, CannotListen) as refusal:
        raise click.ClickException(str(refusal)) from None


def _allow_host(host: str) -> None:
    name = socket.gethostname() if host in _EVERY_ADDRESS else f"[{host}]" if ":" in host else host
    os.environ["DESK_ALLOWED_HOSTS"] = f"{os.environ.get('DESK_ALLOWED_HOSTS', '')},{name}"


def _run(mode: "RunMode", listener: socket.socket, lock: IO[str]) -> None:
    from desk.runtime.supervisor.run import CannotRun, run_desk

    try:
        run_desk(mode, listener, lock, click.echo)
    except CannotRun as failure:
        raise click.ClickException(str(failure)) from None
