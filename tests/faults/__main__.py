import os
import random
import sys

import click

# The helpers that start a desk read Django's settings. These lead to no desk of yours.
os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"

from tests.faults import campaign, disk, wall_clock
from tests.faults.summary import summarize


@click.command()
@click.option("--seed", type=int, help="The first round's, and each round has the next. Left out, a new one.")
@click.option("--faults", "count", type=click.IntRange(1), default=40, show_default=True)
@click.option(
    "--round", "round_size", type=click.IntRange(1, 100), default=40, show_default=True, help="Faults for each desk."
)
@click.option(
    "--database",
    type=click.Choice(campaign.DATABASES),
    default="sqlite",
    show_default=True,
    help="With mixed, a quarter of the faults are on PostgreSQL.",
)
@click.option("--jobs", type=click.IntRange(1), default=1, show_default=True, help="Rounds side by side.")
@click.option("--only", metavar="WORDS", multiple=True, help="Only the faults with these words in their name.")
def main(seed, count, round_size, database, jobs, only):
    """Trade on every protocol through seeded faults, and hold the desk to the paper exchange's record."""
    seed = random.randrange(100_000) if seed is None else seed
    if not disk.can_mount():
        click.echo(f"No disk will be filled: {disk.NEEDS}.")
    if not wall_clock.can_step():
        click.echo(f"There will be no clock step or daily restart: {wall_clock.NEEDS}.")
    this = campaign.Campaign(seed, count, round_size, database, only)
    this.run(jobs)
    sys.exit(not summarize(this.ended) or this.is_stopped)


main()
