"""`desk verify`."""

import click

from desk.cli.captures import printable
from desk.cli.django_setup import demo_option, set_up_django


@click.command()
@demo_option
def verify(demo: bool) -> None:
    """Rebuild orders, executions and positions from the journal, and report each difference.

    It changes nothing, and may run while the desk trades. It exits 1 if there is a difference.
    """
    folder = set_up_django(demo=demo, or_running_demo=True)
    from orders.reports.verify import Verification

    verification, found = Verification(), 0
    for difference in verification.differences():
        found += 1
        click.echo(printable(difference))
    counts = {"Journal message": verification.replay.messages, **verification.checked}
    click.echo(f"Checked {folder}. " + " ".join(f"{name}s: {count:,}." for name, count in counts.items()))
    if found:
        raise click.ClickException(f"{found:,} {'difference' if found == 1 else 'differences'} from the journal")
    click.echo("No differences.")
