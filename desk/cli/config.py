"""`desk config`."""

from typing import BinaryIO

import click

from desk.cli.django_setup import demo_option, only_the_demo_runs, set_up_django
from desk.ops.configuration.errors import ConfigError
from desk.ops.configuration.reader import read_tables
from desk.ops.configuration.writer import as_toml


@click.group()
def config() -> None:
    """Load or print accounts, users, ports, instruments and feeds."""


@config.command()
@click.argument("file", type=click.File("rb"))
@click.option("--dry-run", is_flag=True, help="Check the file and list its changes, but make none.")
@demo_option
def apply(file: BinaryIO, dry_run: bool, demo: bool) -> None:
    """Apply a TOML file, all of it or none. What it does not name is left alone."""
    missed_the_demo = not demo and only_the_demo_runs()
    try:
        written = read_tables(file)
        folder = set_up_django(demo=demo)
        from desk.ops.configuration.tables import apply_tables

        outcome = apply_tables(written, dry_run=dry_run)
    except ConfigError as error:
        raise click.ClickException(f"{file.name}: {error}") from None
    for line in [
        *(outcome.changes or ["Nothing needed changing." if written else "The file has no entries."]),
        *outcome.notes,
    ]:
        click.echo(line)
    if dry_run:
        click.echo("This was a dry run: nothing was stored.")
    if missed_the_demo:
        click.echo(f"That was the desk in {folder}. For the demo that is running, add --demo.")


@config.command()
@demo_option
def export(demo: bool) -> None:
    """Print the configuration, without passwords."""
    set_up_django(demo=demo)
    from desk.ops.configuration.tables import export_tables

    click.echo(as_toml(export_tables()).encode(), nl=False)
