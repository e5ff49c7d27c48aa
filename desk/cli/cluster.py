"""The commands of a desk that is spread over containers or machines: `desk run`, `desk migrate` and `desk health`."""

import contextlib
import http.client
import os
from pathlib import Path

import click

from cfedesk.infra.logs import log_without_django
from desk import datadir
from desk.runtime.supervisor import health as marks
from desk.runtime.supervisor import roles
from desk.runtime.supervisor.supervisor import supervise

_SHARED = ("DATABASE_URL", "REDIS_URL", "DESK_SECRET_KEY", "DESK_ENCRYPTION_KEY")
_SHORTEST_KEY = 32


@click.command()
@click.argument("role", type=click.Choice(["web", "gateway", "feeds", "scheduler"], case_sensitive=False))
@click.option("--host", default="127.0.0.1", show_default=True, help="The address that web listens on.")
@click.option("--port", type=click.IntRange(1, 65535), default=8000, show_default=True, help="Its port.")
def run(role: str, host: str, port: int) -> None:
    """Run one part of the desk, and replace it if it ends or hangs. Any number of each may run, on any machines."""
    from desk.cli.django_setup import check_addresses

    if missing := [variable for variable in _SHARED if not os.environ.get(variable)]:
        raise click.ClickException(f"set {', '.join(missing)}: every part of a desk needs the same")
    if short := [key for key in _SHARED if key.endswith("_KEY") and len(os.environ[key]) < _SHORTEST_KEY]:
        raise click.ClickException(f"{short[0]} needs at least {_SHORTEST_KEY} characters: try `openssl rand -hex 32`")
    check_addresses()
    folder = datadir.data_dir()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    datadir.make_private(datadir.socket_dir(folder))
    os.environ.update(DESK_DATA_DIR=str(folder), DESK_DEMO="0", DJANGO_SETTINGS_MODULE="desk.settings")
    os.environ[marks.FILE_VARIABLE] = str(_health_file())
    services = {
        "web": roles.web_server(host, port),
        "gateway": roles.worker("ports"),
        "feeds": roles.worker("feeds"),
        "scheduler": roles.scheduler(),
    }
    log_without_django()
    try:
        supervise([services[role]], has_parent=False)
    finally:
        _health_file().unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            _health_file().parent.rmdir()


@click.command()
def migrate() -> None:
    """Create the database's tables, or bring them up to this version, and check the alerts' settings."""
    from desk.cli.django_setup import set_up_django

    set_up_django()
    from desk.cli.alerts import channels

    channels()
    click.echo("The database is up to date.")


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="The web server's address.")
@click.option("--port", type=click.IntRange(1, 65535), help="Ask the web server on this port instead.")
def health(host: str, port: int | None) -> None:
    """Exit 1 unless the worker or scheduler that `desk run` keeps in this data folder can do its job."""
    if port is None:
        if not marks.is_healthy(_health_file()):
            raise click.ClickException("no worker or scheduler is at work here")
        return
    with contextlib.closing(http.client.HTTPConnection(host, port, timeout=8)) as web:
        try:
            web.request("GET", "/healthz", headers={"Host": "localhost"})
            answer = web.getresponse()
        except (OSError, http.client.HTTPException) as error:
            raise click.ClickException(f"the web server on port {port} is not answering: {error}") from None
        if answer.status != 200:
            raise click.ClickException(f"the web server on port {port} answered {answer.status}")


def _health_file() -> Path:
    return datadir.socket_dir(datadir.data_dir()) / "healthy"
