"""Subcommands that change nothing."""

import json
from typing import Any

import click

from desk.cli.exchange.client import at_exchange, listed, names_by_symbol, send
from desk.cli.exchange.group import exchange


@exchange.command()
@click.option("--json", "as_json", is_flag=True, help="Print all of it, as JSON.")
def status(as_json: bool) -> None:
    """Show the trade date, products, ports, feeds and lockouts."""
    state = send("status")
    if as_json:
        click.echo(json.dumps(state, indent=2))
        return
    click.echo(f"Trade date {state['trade_date']}")
    click.echo(", ".join(f"{code} {word}" for code, word in state["products"].items()))
    for port in state["ports"]:
        link = "connected" if port["connected"] else "not connected"
        counts = f"{port['received_sequence']} in, {port['sent_sequence']} out, {port['live_orders']} live"
        click.echo(f"{port['name']}: {link}, active at {port['active']}, {counts}")
    for feed in state["feeds"]:
        faulty = "".join(f", faults on {side}" for side, faults in feed["faults"].items() if any(faults.values()))
        kind = f" ({feed['source']})" if feed["source"] else ""
        click.echo(f"Feed of unit {feed['unit']}{kind}: sequence {feed['sequence']}{faulty}")
    for lockout in state["lockouts"]:
        securities = " (options)" if lockout["options"] else ""
        click.echo(f"Locked out on unit {lockout['unit']}: {lockout['efid']}, {_scope(lockout)}{securities}")
    for name, standing in state["us_options"].items():
        for code, word in standing["products"].items():
            if word != "trading":
                click.echo(f"{name}: {code} {word}")
        for efid, scope in dict.fromkeys((each["efid"], _scope(each)) for each in standing["lockouts"]):
            click.echo(f"Locked out at {name}: {efid}, {scope}")
    for held in state["held_copies"]:
        click.echo(f"Copies held back from {held['port']}: {held['copies']}")
    for gap in state["risk_gaps"]:
        click.echo(f"No risk limits: {gap['efid']}, {gap['product']}")


def _scope(lockout: dict[str, Any]) -> str:
    return lockout["product"] or (f"group {lockout['custom_group']}" if lockout["custom_group"] else "everything")


@exchange.command()
@click.argument("symbol", required=False)
@at_exchange
def instruments(**arguments: Any) -> None:
    """List what trades. At a US options exchange: with its prices, and first the series of this OSI symbol."""
    if any(arguments.values()):
        for each in send("instruments", **arguments | {"exchange": arguments["exchange"] or "C1"})["options"]:
            bid, ask = (each[side][0]["price"] if each[side] else "none" for side in ("bids", "asks"))
            click.echo(f"{each['symbol']}  bid {bid:>7}  ask {ask:>7}  {each['name']}")
        return
    for each in listed():
        click.echo(f"{each['symbol']}  unit {each['unit']}  {each['expiration']}  tick {each['tick']}  {each['name']}")


@exchange.command()
def record() -> None:
    """Print the ports' orders, quotes, executions, restatements and positions, as JSON."""
    click.echo(json.dumps(send("record"), indent=2))


@exchange.command()
def executions() -> None:
    """List the ports' executions, each with its id and standing."""
    names = names_by_symbol()

    def terms(of: dict[str, Any]) -> str:
        return f"{of['quantity']} {names.get(of['symbol'], of['symbol'])} at {of['price']}"

    for each in send("record")["executions"]:
        words = [f"{each['side']} {terms(each)}", each["standing"]]
        if each["corrected_price"]:
            words.insert(1, f"corrected to {each['corrected_price']}")
        if each["standing"] == "restated":
            words[-1] += f" as {terms(each['cleared'])}"
        source = each["port"] or each["trade_type"] or "another system"
        click.echo(f"{each['exec_id']}  {each['trade_date']}  {source}  {each['kind']:6}  {', '.join(words)}")
