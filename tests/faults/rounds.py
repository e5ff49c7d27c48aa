"""One round of faults, on a new desk, in a process of its own."""

import gc
import os
import shutil
import signal
import sys
import tempfile
import traceback
from collections import Counter
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import click
import django

from tests.faults import algos
from tests.faults.bench import Bench, Failure
from tests.faults.desks import DESKS
from tests.faults.wall_clock import WallClock, can_step
from tests.support import clock, pace

_STUCK_SECONDS = 900
"""With no new burst. Each wait has its own limit, so only a fault of the suite's can reach this."""


@dataclass
class Round:
    seed: int
    database: str
    count: int
    only: tuple = ()
    struck: Counter = field(default_factory=Counter)
    recoveries: list = field(default_factory=list)
    figures: dict = field(default_factory=dict)
    """Counters, by their heading. A round that failed has none."""
    failure: str = ""

    def __str__(self):
        only = "".join(f" --only '{words}'" for words in self.only)
        return f"--seed {self.seed} --faults {self.count} --round {self.count} --database {self.database}{only}"

    def say(self, line):
        click.echo(f"[{self.seed}] {line}")


def play(this, results):
    """Send the round back with its outcome. At SIGTERM it clears up, and sends nothing."""
    signal.signal(signal.SIGTERM, _stop)
    signal.signal(signal.SIGALRM, _give_up)
    os.setsid()  # So that Ctrl-C reaches neither this process nor its desk, but only the campaign.
    clock.start()
    django.setup()  # A desk's tables are then copied from those that the tests keep.
    folder = Path(tempfile.mkdtemp(prefix="desk-faults-"))
    this.say(f"On {this.database}. The desk's logs are in {folder}, and are kept if it fails.")
    try:
        signal.alarm(_STUCK_SECONDS)
        with WallClock() if can_step() else nullcontext() as wall_clock:
            pace.quicken()
            with Bench(DESKS[this.database], folder, this.seed, clock=wall_clock) as bench:
                gc.freeze()
                this.struck, this.recoveries = bench.struck, bench.recoveries
                this.figures = _figures(bench, _strike(bench, this))
    except Exception as error:
        cause = str(error) if isinstance(error, Failure) else traceback.format_exc()
        this.failure = f"{cause}\nIts logs are in {folder}. To repeat it: {this}"
    finally:
        signal.alarm(0)
        if not this.failure:
            shutil.rmtree(folder)
    results.send(this)


def _stop(*_):
    signal.signal(signal.SIGTERM, lambda *_: None)
    sys.exit()


def _give_up(*_):
    raise TimeoutError(f"The round has been stuck for {_STUCK_SECONDS} s.")


def _strike(bench, this):
    def announce(burst):
        signal.alarm(_STUCK_SECONDS)
        this.say(burst)

    names = [name for name in bench.faults if any(words.lower() in name.lower() for words in this.only)]
    if this.only and not names:
        raise Failure(f"No fault has such a name. They are: {', '.join(bench.faults)}.")
    try:
        return bench.run(this.count, names, announce)
    except Failure:
        bench.desk.keep_database()
        raise


def _figures(bench, evidence):
    figures = {}
    for port, sent in evidence.wire.items():
        fills = [f"{fill['kind']} fills" for fill in evidence.exchange["executions"] if fill["port"] == port]
        if sent:
            figures[port] = Counter([*(each.kind for each in sent), *fills])
    figures["Orders ended"] = Counter(order["status"] for order in evidence.desk["orders"])
    figures["Algos"] = Counter(algo["kind"] for algo in evidence.desk["algos"])
    figures["Contracts filled for algos"] = algos.filled_by_kind(evidence)
    figures["Events on the stream"] = Counter(event["type"] for event in evidence.events)
    figures["Requests"] = Counter({"repeated under their key": sum(each.retries for each in bench.every_trader)})
    return figures
