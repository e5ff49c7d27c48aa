"""`desk settlements`."""

from datetime import date
from pathlib import Path
from typing import BinaryIO

import click

from cfedesk.infra.sheets.grids import MOST_BYTES, BadFile
from cfedesk.infra.sheets.locale_parsing import parse_date
from cfedesk.infra.sheets.previews import Effect
from cfedesk.protocols.values import format_price
from desk.cli.django_setup import demo_option, only_the_demo_runs, set_up_django


@click.group()
def settlements() -> None:
    """Load Cboe's daily settlement prices."""


@settlements.command("import")
@click.argument("file", type=click.File("rb"))
@click.option("--trade-date", type=parse_date, metavar="DATE", required=True, help="The day that the prices are for.")
@click.option("--dry-run", is_flag=True, help="Check the file and count its changes, but make none.")
@click.option("--confirm", is_flag=True, help="Import prices that are half or double the last ones.")
@demo_option
def import_file(file: BinaryIO, trade_date: date, dry_run: bool, confirm: bool, demo: bool) -> None:
    """Import a CSV or XLSX file, all of it or none. A price that differs from the stored one is a reissue."""
    missed_the_demo = not demo and only_the_demo_runs()
    content = file.read(MOST_BYTES + 1)
    folder = set_up_django(demo=demo)
    from orders.domain.refusals import NeedsConfirmation
    from orders.posttrade import Upload, import_settlements

    upload = Upload(content, Path(file.name).name, trade_date, is_confirmed=confirm)
    try:
        preview = import_settlements(None, upload, only_preview=dry_run)
    except NeedsConfirmation as question:
        raise click.ClickException(f"{file.name}: {question} If that is right, add --confirm.") from None
    except BadFile as error:
        raise click.ClickException(f"{file.name}: {error} Nothing was imported.") from None
    click.echo(f"Settlements of {trade_date}: {preview.summary}.")
    for line in preview.lines:
        if line.effect is Effect.CHANGED and line.earlier_price is not None:
            change = f"from {format_price(line.earlier_price)} to {format_price(line.given.price)}"
            click.echo(f"{line.given.name} is reissued, {change}.")
    if unlisted := sum(not line.official for line in preview.lines):
        click.echo(f"Prices kept for contracts that the desk does not list: {unlisted:,}.")
    if dry_run:
        click.echo(f"Columns read: {', '.join(f'{heading} as {name}' for heading, name in preview.columns.pairs)}.")
    if preview.columns.ignored:
        click.echo(f"Columns ignored: {', '.join(preview.columns.ignored)}.")
    for warning in preview.questions + preview.warnings:
        click.echo(f"Warning: {warning}")
    if dry_run:
        click.echo("This was a dry run: nothing was stored.")
    if missed_the_demo:
        click.echo(f"That was the desk in {folder}. For the demo that is running, add --demo.")
