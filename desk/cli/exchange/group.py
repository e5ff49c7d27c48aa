"""The command itself, which runs the paper exchange unless it is given a subcommand."""

import asyncio
import logging
import signal
from pathlib import Path
from typing import Any

import click
import tomli_w

from cfedesk.simulator.config import ExchangeConfig, load_config
from cfedesk.simulator.errors import ExchangeError
from cfedesk.simulator.exchange.runner import Exchange
from cfedesk.simulator.standard import desk_config, multicast_works, standard_config, standard_options_feeds
from desk import datadir


class ExchangeCommands(click.Group):
    """The click group of `desk exchange`."""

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
        standard = standard_config(multicast=(multicast := multicast_works()))
        feeds = standard.feeds + standard_options_feeds(multicast=multicast)
        config = config.model_copy(update={"ports": standard.ports, "feeds": feeds})
    if for_desk:
        click.echo(tomli_w.dumps(desk_config(config)), nl=False)
        return
    if not config.control_socket:
        datadir.make_private(datadir.socket_dir(folder))
    # Not the demo's state, whose trades it would replay into another desk.
    own_folder = datadir.data_dir()
    if not config.state_dir:
        own_folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    places = {"state_dir": config.state_dir or own_folder / "exchange", "control_socket": context.obj}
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
                    click.echo(f"{what:14}unit {feed.unit}  {addresses}  {feed.source}".rstrip())
        click.echo("The paper exchange is ready.")
        await running.serve_until(stop)
