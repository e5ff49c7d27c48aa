"""One summary of a campaign's rounds."""

import statistics
from collections import Counter, defaultdict

import click

from tests.faults import algos
from tests.faults.desks import DESKS

_ENOUGH_FOR_EVERY_ALGO = 100


def summarize(rounds):
    """Prints the summary, and returns whether all is well."""
    passed, totals = [each for each in rounds if not each.failure], defaultdict(Counter)
    for each in passed:
        for heading, counter in ({"Faults": each.struck} | each.figures).items():
            totals[heading].update(counter)
    click.echo(f"\nNo differences in {len(passed)} of {len(rounds)} rounds, with {totals['Faults'].total()} faults.")
    if in_failed := sum(each.struck.total() for each in rounds if each.failure):
        click.echo(f"The rounds that failed had {in_failed} more.")
    for heading, counter in totals.items():
        if counter:
            click.echo(f"{heading}: {', '.join(f'{name} {count:,}' for name, count in sorted(counter.items()))}.")
    for name in DESKS:
        ours = [each for each in passed if each.database == name]
        if recoveries := [seconds for each in ours for seconds in each.recoveries]:
            click.echo(
                f"On {name}, {sum(each.struck.total() for each in ours)} faults in {len(recoveries)} bursts. From a "
                f"burst's end to a new fill on every protocol: median {statistics.median(recoveries):.1f} s, "
                f"longest {max(recoveries):.1f} s."
            )
    failures = [each.failure for each in rounds if each.failure]
    if totals["Faults"].total() >= _ENOUGH_FOR_EVERY_ALGO:
        idle = (kind for kind in algos.KINDS if not totals["Contracts filled for algos"][kind])
        failures += [f"No {kind} had a fill, so that kind was not tested." for kind in idle]
    for failure in failures:
        click.echo(f"\nFAILED. {failure}")
    return not failures
