"""Subcommands for what the drop ports are told."""

from typing import Any

import click

from desk.cli.exchange.client import BUY_OR_SELL, NEGATIVE_PRICES, send
from desk.cli.exchange.group import exchange


@exchange.command(context_settings=NEGATIVE_PRICES)
@click.argument("side", type=BUY_OR_SELL)
@click.argument("quantity", type=int)
@click.argument("symbol")
@click.argument("price")
@click.option("--kind", type=click.Choice(["other", "block", "ecrp"], case_sensitive=False), help="By default, other.")
@click.option("--efid", help="By default, TEST.")
@click.option("--account", help="By default, ACC1.")
def firm_trade(**arguments: Any) -> None:
    """Report a trade of your own firm's that no port made: through another system, or a block or ECRP."""
    click.echo(f"Reported to the drop ports as execution {send('firm_trade', **arguments)['exec_id']}.")


@exchange.command()
@click.argument("action", type=click.Choice(["withhold", "delay", "alter", "repeat"], case_sensitive=False))
@click.argument("port", required=False)
@click.option("--count", type=int, help="How many fills. By default, 1.")
@click.option("--seconds", type=float, help="With delay. By default, 10.")
@click.option("--price", help="With alter.")
@click.option("--quantity", type=int, help="With alter.")
@click.option("--side", type=BUY_OR_SELL, help="With alter.")
@click.option("--account", help="With alter.")
def spoil_copies(**arguments: Any) -> None:
    """Spoil the copy of the next fill, on one drop port or all."""
    click.echo(f"The next copies will be spoiled on {', '.join(send('spoil_copies', **arguments)['ports'])}.")


@exchange.command()
@click.argument("port", required=False)
def release_copies(port: str | None) -> None:
    """Send the copies that were withheld or delayed, and spoil no more."""
    click.echo(f"Copies sent: {send('release_copies', port=port)['released']}.")


@exchange.command()
@click.argument("state", type=click.Choice(["lost", "back"], case_sensitive=False))
@click.argument("port", required=False)
def drop_port(state: str, port: str | None) -> None:
    """Act as if the drop port of one port, or all, were lost or back."""
    send("drop_port", connected=state == "back", port=port)
    click.echo(f"The DROP port is {state}.")
