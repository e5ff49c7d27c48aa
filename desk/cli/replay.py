"""`desk replay`."""

import math

import click
import redis

from desk.cli.captures import fail_if_empty, fail_on_faults, open_playback, printable
from desk.cli.django_setup import demo_option, set_up_django

_SYMBOLS_TO_NAME = 8
_SLOWEST = 0.001


def _speed(context: click.Context, option: click.Parameter, typed: str) -> float:
    text = typed.strip().lower()
    try:
        speed = math.inf if text == "max" else float(text.removesuffix("x"))
    except ValueError:
        speed = 0
    if not speed >= _SLOWEST:
        raise click.BadParameter(f"give a number from {_SLOWEST} up, like 0.5 or 10, or max")
    return speed


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("--speed", default="1", callback=_speed, help="Times the recorded speed, or max.", show_default=True)
@demo_option
def replay(files: tuple[str, ...], speed: float, demo: bool) -> None:
    """Play captures of the futures feed into a running desk.

    The books are labelled as a replay, and never replace a live feed's. Pauses of over two seconds are cut short.
    """
    with open_playback(files) as (playback, progress):
        folder = set_up_django(demo=demo, or_running_demo=True)
        from marketdata.replay import NotFutures, Replay

        played = Replay(playback)
        try:
            played.run(speed, progress.show)
        except NotFutures:
            raise click.ClickException("this is an options feed: read it with `desk book` or `desk decode`") from None
        except redis.RedisError:
            raise click.ClickException(
                f"no desk is answering for {folder}: start `desk demo` or `desk serve`, or set DESK_DATA_DIR"
            ) from None
    fail_if_empty(playback, files)
    click.echo(f"Packets replayed: {playback.packets:,}. Instruments: {len(played.symbols):,}.")
    for symbol in sorted(played.symbols)[:_SYMBOLS_TO_NAME]:
        click.echo(f"  /markets/{printable(symbol)}?replay=1")
    fail_on_faults(playback)
