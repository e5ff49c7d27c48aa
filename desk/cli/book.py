"""`desk book`."""

import itertools
import json
from collections.abc import Iterator
from functools import partial

import click

from cfedesk.protocols.options_feeds.protocols import PITCH, PROTOCOLS, US_PROTOCOLS
from cfedesk.protocols.pitch.book import Depth, Level
from cfedesk.protocols.pitch.display import describe_levels
from cfedesk.protocols.pitch.market import UnitMarket
from cfedesk.protocols.sequenced_unit.playback import Playback
from cfedesk.protocols.sequenced_unit.unit import Unit
from cfedesk.protocols.values import format_price
from desk.cli.captures import fail_if_empty, fail_on_faults, open_playback, printable


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("--protocol", type=click.Choice(list(PROTOCOLS), case_sensitive=False), default=PITCH, show_default=True)
@click.option("--json", "as_json", is_flag=True, help="Print one object, keyed by feed symbol, with every order.")
def book(files: tuple[str, ...], protocol: str, as_json: bool) -> None:
    """Print the books at the end of a feed's captures.

    The files are merged by time and their A and B sides arbitrated. A book is stale unless the captures hold every
    message of its unit since sequence 1 or a Unit Clear.
    """
    with open_playback(files, partial(_books_only, protocol)) as (playback, progress):
        for burst, side in playback.datagrams(in_bursts=True):
            playback.play(burst, side)
            progress.show()
        playback.give_up_gaps()
    fail_if_empty(playback, files)
    if as_json:
        books = {
            symbol: {"stale": not unit.complete, "bids": describe_levels(bids), "asks": describe_levels(asks)}
            for symbol, unit, (bids, asks) in _books(playback)
        }
        click.echo(json.dumps(books))
    else:
        nothing = "The captures hold no bids or offers." if protocol in US_PROTOCOLS else "The captures add no orders."
        click.echo("\n\n".join(itertools.starmap(_table, _books(playback))) or nothing)
    if unknown_types := set().union(*(unit.market.unknown_types for unit in playback.units.values())):
        _suggest_a_protocol(unknown_types)
    fail_on_faults(playback)


def _books_only(protocol: str) -> UnitMarket:
    market = UnitMarket() if protocol == PITCH else _options_market(protocol)
    market.ignore_trades()
    return market


def _options_market(protocol: str) -> UnitMarket:
    # Declaring the options feeds' messages takes as long as playing 200,000 of PITCH's.
    from cfedesk.protocols.options_feeds.market_factory import new_market

    return new_market(protocol)


def _suggest_a_protocol(unknown_types: set[int]) -> None:
    from cfedesk.protocols.options_feeds.codec import protocol_hint

    if hint := protocol_hint(unknown_types):
        click.echo(hint, err=True)


def _books(playback: Playback) -> Iterator[tuple[str, Unit, Depth]]:
    """Emptied books too, since an empty book can be stale."""
    for _, unit in sorted(playback.units.items()):
        for symbol in sorted(unit.market.books.symbols()):
            yield symbol, unit, unit.market.books.depth(symbol, orders=True)


def _table(symbol: str, unit: Unit, depth: Depth) -> str:
    warning = "" if unit.complete else "  STALE: the captures lack some of this unit's messages"
    rows = [("Orders", "Size", "Bid", "Ask", "Size", "Orders")]
    rows += [(*_cells(bid)[::-1], *_cells(ask)) for bid, ask in itertools.zip_longest(depth.bids, depth.asks)]
    lines = [" ".join(f"{cell:>9}" for cell in row).rstrip() for row in rows] if len(rows) > 1 else ["   No orders."]
    series = unit.market.desk_symbol(symbol)
    name = symbol if series.endswith(symbol) or not series else f"{symbol} ({series})"
    return "\n".join([f"{printable(name)}  unit {unit.number}{warning}", *lines])


def _cells(level: Level | None) -> tuple[str, str, str]:
    return (format_price(level.price), str(level.quantity), str(level.order_count or "")) if level else ("", "", "")
