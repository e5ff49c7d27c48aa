"""`desk exchange`: run the paper exchange, or tell a running one what to do."""

import asyncio
import json
import logging
import signal
from pathlib import Path
from typing import Any

import click
import tomli_w

from desk import datadir
from simulator.config import ExchangeConfig, load_config
from simulator.control.socket import send_command
from simulator.errors import ExchangeError
from simulator.exchange import Exchange
from simulator.standard import desk_config, multicast_works, standard_config
from simulator.us_options.attributes import EXCHANGES

_SIDES = click.Choice(["A", "B"], case_sensitive=False)
_BUY_OR_SELL = click.Choice(["buy", "sell"], case_sensitive=False)
_at_exchange = click.option(
    "--exchange",
    type=click.Choice(EXCHANGES, case_sensitive=False),
    help="At this US options exchange, and not at CFE.",
)
_CHANCE = click.FloatRange(0, 1)
_ISSUES = {"periodic": "i", "indicative": "I", "approved": "S", "reissued": "R"}
_NEGATIVE_PRICES = {"ignore_unknown_options": True}  # Or a minus sign would start an option.


class ExchangeCommands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except ExchangeError as error:
            raise click.ClickException(str(error)) from None


@click.group(cls=ExchangeCommands, invoke_without_command=True)
@click.option("--config", "file", type=click.Path(dir_okay=False, path_type=Path), help="Ports and feeds, in TOML.")
@click.option("--quiet-market", is_flag=True, help="Leave the books empty.")
@click.option("--previous-day", is_flag=True, help="Start a new exchange on the previous business day.")
@click.option("--desk-config", "for_desk", is_flag=True, help="Print the matching file for `desk config apply`.")
@click.pass_context
def exchange(context: click.Context, file: Path | None, quiet_market: bool, previous_day: bool, for_desk: bool) -> None:
    """Run the paper exchange, or send a command to the one that is running."""
    config = load_config(file) if file else ExchangeConfig()
    folder = datadir.data_dir(demo=True)
    context.obj = config.control_socket or datadir.socket_dir(folder) / "exchange.sock"
    if context.invoked_subcommand:
        return
    if not config.ports and not config.feeds:
        standard = standard_config(multicast=multicast_works())
        config = config.model_copy(update={"ports": standard.ports, "feeds": standard.feeds})
    if for_desk:
        click.echo(tomli_w.dumps(desk_config(config)), nl=False)
        return
    if not config.control_socket:
        datadir.make_private(datadir.socket_dir(folder))
    if not config.state_dir:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    places = {"state_dir": config.state_dir or folder / "exchange", "control_socket": context.obj}
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    flags = {"quiet_market": quiet_market, "start_on_previous_day": previous_day}
    asyncio.run(_serve(config.model_copy(update=places | {key: True for key, is_set in flags.items() if is_set})))


async def _serve(config: ExchangeConfig) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with Exchange(config) as running:
        for port in config.ports:
            sites = "  ".join(f"{site} {address}" for site, address in port.sites.items())
            reach = f"unit {port.unit}" if port.protocol == "boe3" else port.exchange or port.protocol
            click.echo(f"{port.name:14}{reach:8}  {port.session_id}/{port.session_sub_id}  {sites}")
        for feed in config.feeds:
            places = {
                "feed": " ".join(feed.addresses),
                "gaps": " ".join(feed.gap_addresses),
                "gap proxy": feed.gap_proxy_address,
                "spin server": feed.spin_address,
            }
            for what, addresses in places.items():
                if addresses:
                    click.echo(f"{what:14}unit {feed.unit}  {addresses}")
        click.echo("The paper exchange is ready.")
        await running.serve_until(stop)


def _send(command: str, /, **arguments: Any) -> dict[str, Any]:
    given = {name: value for name, value in arguments.items() if value is not None}
    return send_command(click.get_current_context().obj, command, **given)


@exchange.command()
@click.option("--json", "as_json", is_flag=True, help="Print all of it, as JSON.")
def status(as_json: bool) -> None:
    """Show the trade date, products, ports, feeds and lockouts."""
    state = _send("status")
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
        click.echo(f"Feed of unit {feed['unit']}: sequence {feed['sequence']}{faulty}")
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
@_at_exchange
def instruments(**arguments: Any) -> None:
    """List what trades. At a US options exchange: with its prices, and first the series of this OSI symbol."""
    if any(arguments.values()):
        for each in _send("instruments", **arguments | {"exchange": arguments["exchange"] or "C1"})["options"]:
            bid, ask = (each[side][0]["price"] if each[side] else "none" for side in ("bids", "asks"))
            click.echo(f"{each['symbol']}  bid {bid:>7}  ask {ask:>7}  {each['name']}")
        return
    for each in _listed():
        click.echo(f"{each['symbol']}  unit {each['unit']}  {each['expiration']}  tick {each['tick']}  {each['name']}")


@exchange.command()
def record() -> None:
    """Print the ports' orders, quotes, executions, restatements and positions, as JSON."""
    click.echo(json.dumps(_send("record"), indent=2))


@exchange.command(context_settings=_NEGATIVE_PRICES)
@click.argument("side", type=_BUY_OR_SELL)
@click.argument("quantity", type=int)
@click.argument("symbol")
@click.argument("price", required=False)
@click.option("--time-in-force", type=click.Choice(["day", "gtc", "ioc", "fok"], case_sensitive=False))
@_at_exchange
def order(**arguments: Any) -> None:
    """Enter an order as another firm. With no price, it is a market order."""
    answer = _send("order", **arguments)
    click.echo(f"Order {answer['order_id']}: {answer['filled']} filled, {answer['leaves']} working.")


@exchange.command()
@click.argument("symbol", required=False)
@_at_exchange
def cancel_outside(**arguments: Any) -> None:
    """Cancel the orders entered with `order`."""
    click.echo(f"Orders cancelled: {_send('cancel_outside', **arguments)['cancelled']}.")


@exchange.command()
@click.argument("quantity", type=int)
@click.argument("symbol")
@click.argument("price")
@click.option(
    "--kind", type=click.Choice(["block", "ecrp", "derived"], case_sensitive=False), help="By default, block."
)
def block_trade(**arguments: Any) -> None:
    """Publish a trade that other firms agreed away from the book."""
    click.echo(f"Published as execution {_send('block_trade', **arguments)['exec_id']}.")


@exchange.command(context_settings=_NEGATIVE_PRICES)
@click.argument("side", type=_BUY_OR_SELL)
@click.argument("quantity", type=int)
@click.argument("symbol")
@click.argument("price")
@click.option("--kind", type=click.Choice(["other", "block", "ecrp"], case_sensitive=False), help="By default, other.")
@click.option("--efid", help="By default, TEST.")
@click.option("--account", help="By default, ACC1.")
def firm_trade(**arguments: Any) -> None:
    """Report a trade of your own firm's that no port made: through another system, or a block or ECRP."""
    click.echo(f"Reported to the drop ports as execution {_send('firm_trade', **arguments)['exec_id']}.")


@exchange.command()
@click.argument("side", type=_BUY_OR_SELL)
@click.argument("quantity", type=int)
@click.argument("symbol")
@click.argument("price")
@click.option("--port", help="By default, the first C1 order port that takes these notifications.")
@click.option("--contra", help="The other side's EFID. By default, OTHR.")
@click.option("--acronym", help="The floor trader's. By default, BRK.")
def floor_trade(**arguments: Any) -> None:
    """Notify your market maker of a trade on C1's floor, for it to confirm."""
    answer = _send("floor_trade", **arguments)
    click.echo(f"Floor trade {answer['exec_id']} was notified on {answer['port']}.")


@exchange.command()
@click.argument("action", type=click.Choice(["withhold", "delay", "alter", "repeat"], case_sensitive=False))
@click.argument("port", required=False)
@click.option("--count", type=int, help="How many fills. By default, 1.")
@click.option("--seconds", type=float, help="With delay. By default, 10.")
@click.option("--price", help="With alter.")
@click.option("--quantity", type=int, help="With alter.")
@click.option("--side", type=_BUY_OR_SELL, help="With alter.")
@click.option("--account", help="With alter.")
def spoil_copies(**arguments: Any) -> None:
    """Spoil the copy of the next fill, on one drop port or all."""
    click.echo(f"The next copies will be spoiled on {', '.join(_send('spoil_copies', **arguments)['ports'])}.")


@exchange.command()
@click.argument("port", required=False)
def release_copies(port: str | None) -> None:
    """Send the copies that were withheld or delayed, and spoil no more."""
    click.echo(f"Copies sent: {_send('release_copies', port=port)['released']}.")


@exchange.command()
@click.argument("prices", nargs=-1, metavar="[SYMBOL=PRICE]...")
@click.option("--product", help="Only this product.")
@click.option("--symbol", help="Only this future.")
@click.option("--price", help="With --symbol.")
@click.option("--issue", type=click.Choice(list(_ISSUES), case_sensitive=False), default="approved", show_default=True)
@click.option("--restate/--no-restate", default=True, help="Whether a new price restates TAS trades again.")
@click.option("--trade-date", metavar="YYYY-MM-DD", help="Reissue for this earlier day.")
def settle(prices: tuple[str, ...], issue: str, **arguments: Any) -> None:
    """Publish settlement prices now, and restate. A future with no price given takes the middle of its market."""
    names = _names()
    answer = _send("settle", prices=dict(_pairs(prices)), issue=_ISSUES[issue], **arguments)
    for symbol, price in answer["settlements"].items():
        click.echo(f"{names[symbol]:10}{price}")
    if answer["restated"]:
        _say_restated(answer)


def _listed() -> list[dict[str, Any]]:
    answer = _send("instruments")
    return [*answer["instruments"], *answer["options"]]


def _names() -> dict[str, str]:
    return {**{each["symbol"]: each["name"] for each in _listed()}, **_send("instruments")["us_names"]}


def _say_restated(answer: dict[str, Any]) -> None:
    click.echo(f"Restatements sent: {answer['restated']}.")


@exchange.command()
def executions() -> None:
    """List the ports' executions, each with its id and standing."""
    names = _names()

    def terms(of: dict[str, Any]) -> str:
        return f"{of['quantity']} {names.get(of['symbol'], of['symbol'])} at {of['price']}"

    for each in _send("record")["executions"]:
        words = [f"{each['side']} {terms(each)}", each["standing"]]
        if each["corrected_price"]:
            words.insert(1, f"corrected to {each['corrected_price']}")
        if each["standing"] == "restated":
            words[-1] += f" as {terms(each['cleared'])}"
        source = each["port"] or each["trade_type"] or "another system"
        click.echo(f"{each['exec_id']}  {each['trade_date']}  {source}  {each['kind']:6}  {', '.join(words)}")


@exchange.command()
@click.argument("exec_id")
def bust(exec_id: str) -> None:
    """Cancel a trade of today or an earlier day. A spread takes its legs with it."""
    click.echo(f"Executions busted: {_send('bust', exec_id=exec_id)['executions']}.")


@exchange.command(context_settings=_NEGATIVE_PRICES)
@click.argument("exec_id")
@click.argument("price")
@click.option("--restate/--no-restate", default=True, help="Whether a restated trade is restated again.")
def correct(**arguments: Any) -> None:
    """Change the price of a trade of today or an earlier day."""
    answer = _send("correct", **arguments)
    click.echo(f"Executions corrected: {answer['executions']}.")
    if answer["restated"]:
        _say_restated(answer)


@exchange.command()
@click.argument("exec_id", required=False)
def withhold(exec_id: str | None) -> None:
    """Hold back the restatement of one trade, or of all that are pending."""
    click.echo(f"Restatements withheld: {_send('withhold', exec_id=exec_id)['withheld']}.")


@exchange.command()
@click.argument("exec_id", required=False)
def release(exec_id: str | None) -> None:
    """Let withheld restatements go, or put right the one that is named."""
    _say_restated(_send("release", exec_id=exec_id))


@exchange.command()
@click.argument("exec_id", required=False)
@click.option("--trade-date", metavar="YYYY-MM-DD", help="With no id, all of this day. By default, today.")
def repeat_restatement(**arguments: Any) -> None:
    """Send one restatement again, or all of a day."""
    _say_restated(_send("repeat_restatement", **arguments))


@exchange.command()
@click.argument("exec_id")
@click.option("--by", help="What to add to the clearing price. By default, 0.05.")
@click.option("--clearing-symbol", help="Clear it into this contract instead.")
def misprice(**arguments: Any) -> None:
    """Restate a trade wrongly: now if it has settled, or else when it does."""
    sent = _send("misprice", **arguments)["restated"]
    click.echo(f"Wrong restatements sent: {sent}." if sent else "Its next restatement will be wrong.")


@exchange.command()
@click.argument("symbol")
@click.option("--port", help="By default, the first that can take it.")
@click.option("--side", type=_BUY_OR_SELL, help="By default, buy.")
@click.option("--quantity", type=int, help="By default, 1.")
@click.option("--price", help="As traded. By default, the market's.")
def stray_restatement(**arguments: Any) -> None:
    """Restate a TAS or variance trade that was never reported."""
    answer = _send("stray_restatement", **arguments)
    click.echo(f"Execution {answer['exec_id']} was restated on {answer['port']}.")


@exchange.command()
@click.argument("legs", nargs=-1, required=True, metavar="SYMBOL=RATIO...")
def list_spread(legs: tuple[str, ...]) -> None:
    """List a new spread, such as VX/F7=-1 VX/G7=2."""
    answer = _send("list_spread", legs=[{"symbol": symbol, "ratio": ratio} for symbol, ratio in _pairs(legs)])
    click.echo(f"{answer['symbol']}  {answer['name']}")


@exchange.command()
@click.argument("port")
@click.argument("settings", nargs=-1, required=True, metavar="KEY=VALUE...")
def set_port(port: str, settings: tuple[str, ...]) -> None:
    """Change a port's attributes, or add a port. Separate the items of a list with commas."""
    values: dict[str, Any] = dict(_pairs(settings))
    for key in values.keys() & {"addresses", "allowed_efids", "covers", "purge_efids"}:
        values[key] = values[key].replace(",", " ").split()
    added = _send("set_port", port=values | {"name": port})["added"]
    click.echo(f"{port} was {'added' if added else 'changed'}.")


@exchange.command()
@click.argument("port")
def remove_port(port: str) -> None:
    """Cancel a port's orders, and close it."""
    _send("remove_port", port=port)
    click.echo(f"{port} was removed.")


def _pairs(words: tuple[str, ...]) -> list[tuple[str, str]]:
    for word in words:
        if "=" not in word:
            raise click.UsageError(f"{word[:40]!r} needs an equals sign and a value")
    return [(name, value) for name, _, value in (word.partition("=") for word in words)]


@exchange.command()
@click.argument("port")
@click.option("--seconds", type=float, help="Refuse connections for this long.")
def drop(port: str, seconds: float | None) -> None:
    """Cut a port's connection."""
    was_connected = _send("drop", port=port, seconds=seconds)["was_connected"]
    click.echo("The connection was cut." if was_connected else "Nobody was connected.")


@exchange.command()
@click.argument("port", required=False)
@click.option("--to", type=_SIDES, help="By default, the address that is on standby.")
def failover(port: str | None, to: str | None) -> None:
    """Fail one port, or all, over between addresses A and B."""
    for name, site in _send("failover", port=port, to=to)["active"].items():
        click.echo(f"{name} is active at {site}.")


@exchange.command()
@click.option("--undo", is_flag=True, help="Go back to the main site.")
def promote_dr(undo: bool) -> None:
    """Make the disaster-recovery site the primary."""
    _send("promote_dr", promoted=not undo)
    click.echo(f"The {'main' if undo else 'disaster-recovery'} site is the primary.")


@exchange.command()
@click.option("--holiday", is_flag=True, help="Start the next segment of the same trade date.")
def restart(holiday: bool) -> None:
    """Close, and restart for the next trade date."""
    click.echo(f"Restarted for trade date {_send('restart', holiday=holiday)['trade_date']}.")


@exchange.command()
@click.argument("efid")
@click.option("--product", help="Only this product.")
@click.option("--custom-group", type=int, help="Only this custom group.")
@click.option("--unit", type=int, help="Only this unit.")
@click.option("--options", is_flag=True, default=None, help="Its options, and not its futures.")
@_at_exchange
def trip_risk(**arguments: Any) -> None:
    """Cancel a firm's orders, and lock it out until it resets its risk."""
    click.echo(f"Locked out. Orders cancelled: {_send('trip_risk', **arguments)['cancelled']}.")


@exchange.command()
@click.argument("state", type=click.Choice(["missing", "complete"], case_sensitive=False))
@click.argument("efid")
@click.option("--product", help="Only this product.")
def risk_setup(state: str, **arguments: Any) -> None:
    """Say whether a firm's clearer has set its risk limits. Without them it cannot trade."""
    _send("risk_setup", complete=state == "complete", **arguments)
    click.echo(f"The risk limits of {arguments['efid']} are {state}.")


def _add_status_command(name: str, new_status: str, summary: str) -> None:
    @exchange.command(name, help=summary)
    @click.argument("product", required=False)
    @click.option("--forced", is_flag=True, hidden=new_status != "trading", help="With --exchange: a forced opening.")
    @_at_exchange
    def set_status(product: str | None, forced: bool, **place: Any) -> None:
        _send("set_status", product=product, status=new_status, forced=forced or None, **place)
        click.echo(f"{product.upper() if product else 'Every product'} is {new_status}.")


_add_status_command("queue", "queuing", "Take orders in a product, or all, without matching them.")
_add_status_command("open", "trading", "Open a product, or all, with a trade at one price.")
_add_status_command("halt", "halted", "Halt a product, or all.")
_add_status_command("close", "closed", "Close a product, or all, for the day.")


@exchange.command()
@click.argument("state", type=click.Choice(["lost", "back"], case_sensitive=False))
@click.argument("port", required=False)
def drop_port(state: str, port: str | None) -> None:
    """Act as if the drop port of one port, or all, were lost or back."""
    _send("drop_port", connected=state == "back", port=port)
    click.echo(f"The DROP port is {state}.")


@exchange.command()
@click.option("--lose", type=_CHANCE, default=0.0, help="The share of packets to lose.")
@click.option("--repeat", type=_CHANCE, default=0.0, help="The share to send twice.")
@click.option("--reorder", type=_CHANCE, default=0.0, help="The share to send late.")
@click.option("--side", type=_SIDES, help="Only this side.")
@click.option("--unit", type=int, help="Only this unit.")
@click.option("--seed", type=int, help="Makes the faults repeatable.")
def feed_faults(**arguments: Any) -> None:
    """Spoil the feed. With no shares given, mend it."""
    _send("feed_faults", **arguments)
    click.echo(", ".join(f"{fault} {arguments[fault] * 100:g}%" for fault in ("lose", "repeat", "reorder")))
