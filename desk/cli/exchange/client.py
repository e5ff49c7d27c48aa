"""What the subcommands share: sending to the running exchange, and kinds of argument."""

from typing import Any

import click

from cfedesk.simulator.config.us_options import EXCHANGES
from cfedesk.simulator.exchange.control.socket import send_command

BUY_OR_SELL = click.Choice(["buy", "sell"], case_sensitive=False)
at_exchange = click.option(
    "--exchange",
    type=click.Choice(EXCHANGES, case_sensitive=False),
    help="At this US options exchange, and not at CFE.",
)
NEGATIVE_PRICES = {"ignore_unknown_options": True}  # Or a minus sign would start an option.


def send(command: str, /, **arguments: Any) -> dict[str, Any]:
    given = {name: value for name, value in arguments.items() if value is not None}
    return send_command(click.get_current_context().obj, command, **given)


def listed() -> list[dict[str, Any]]:
    answer = send("instruments")
    return [*answer["instruments"], *answer["options"]]


def names_by_symbol() -> dict[str, str]:
    return {**{each["symbol"]: each["name"] for each in listed()}, **send("instruments")["us_names"]}


def pairs(words: tuple[str, ...]) -> list[tuple[str, str]]:
    for word in words:
        if "=" not in word:
            raise click.UsageError(f"{word[:40]!r} needs an equals sign and a value")
    return [(name, value) for name, _, value in (word.partition("=") for word in words)]
