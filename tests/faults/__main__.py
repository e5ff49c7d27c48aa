import os
import random
import shutil
import signal
import statistics
import tempfile
from collections import Counter
from pathlib import Path

import click

# The helpers that start a desk read Django's settings. These lead to no desk of yours.
os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"

from tests.faults import disk
from tests.faults.bench import Bench, Failure
from tests.faults.desks import DESKS


@click.command()
@click.option("--seed", type=int, help="It decides the faults, their targets and their lengths. Left out, a new one.")
@click.option("--faults", "count", type=click.IntRange(1, 1000), default=30, show_default=True)
@click.option("--database", type=click.Choice(list(DESKS)), default="sqlite", show_default=True)
@click.option("--only", metavar="WORDS", multiple=True, help="Only the faults with these words in their name.")
def main(seed, count, database, only):
    """Trade on every protocol through seeded faults, and hold the desk to the paper exchange's record."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    seed = random.randrange(100_000) if seed is None else seed
    folder = Path(tempfile.mkdtemp(prefix="desk-faults-"))
    click.echo(f"Seed {seed} on {database}. The desk's logs are in {folder}, and are kept if it fails.")
    if not disk.can_mount():
        click.echo(f"No disk will be filled: {disk.NEEDS}.")
    try:
        with Bench(DESKS[database], folder, seed) as bench:
            _run(bench, count, only)
    except Failure as failure:
        raise click.ClickException(str(failure)) from None
    shutil.rmtree(folder)


def _run(bench, count, only):
    names = [name for name in bench.faults if any(words.lower() in name.lower() for words in only)]
    if only and not names:
        raise click.UsageError(f"No fault has such a name. They are: {', '.join(bench.faults)}.")
    try:
        evidence = bench.run(count, names, click.echo)
    except Failure:
        bench.desk.keep_database()
        raise
    click.echo(f"\nNo differences after {bench.struck.total()} faults in {len(bench.recoveries)} bursts.")
    click.echo(f"Faults: {_counted(bench.struck)}.")
    for port, sent in evidence.wire.items():
        fills = [f"{fill['kind']} fills" for fill in evidence.exchange["executions"] if fill["port"] == port]
        if sent:
            click.echo(f"{port}: {_counted(Counter([*(each.kind for each in sent), *fills]))}.")
    click.echo(f"Orders ended: {_counted(Counter(order['status'] for order in evidence.desk['orders']))}.")
    click.echo(f"Requests repeated under their key: {sum(trader.retries for trader in bench.traders)}.")
    median, longest = statistics.median(bench.recoveries), max(bench.recoveries)
    click.echo(f"From a burst's end to a new fill on every protocol: median {median:.1f} s, longest {longest:.1f} s.")


def _counted(counter):
    return ", ".join(f"{name} {count}" for name, count in sorted(counter.items()))


main()
