"""What the default demo costs to start, and to leave running with no browser open."""

import contextlib
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter

import psutil

from benchmarks.figures import Figure
from benchmarks.rig import cpu_seconds, say
from tests.support.desk import REAL_PASSWORDS, RunningDesk

MOST_OF_A_CORE = 0.10
SETTLE_SECONDS = 5
_BARE = "import django.conf, django.db.models; django.conf.settings.configure(); django.setup()"
_AS_INSTALLED = REAL_PASSWORDS | {"PYTHONDONTWRITEBYTECODE": None}


def measure(quick: bool) -> list[Figure]:
    floor = _bare_django_seconds()
    with tempfile.TemporaryDirectory(prefix="desk-bench-") as folder:
        desk = RunningDesk(folder, "demo", environment=_AS_INSTALLED)
        with contextlib.closing(desk):
            first = _seconds_to_start(desk)
            time.sleep(SETTLE_SECONDS)
            idle = _percent_of_a_core(desk, 10 if quick else 30)
            desk.stop()
            later = _seconds_to_start(desk)
    return [
        Figure("The demo's first start, with a day's trading", first, "s", "Setting up a bare Django", floor),
        Figure("A later start", later, "s", "Setting up a bare Django", floor),
        Figure("The demo left alone: nine ports, a moving market", idle, "%", "One core", 100, at_most=MOST_OF_A_CORE),
    ]


def _seconds_to_start(desk: RunningDesk) -> float:
    began = time.monotonic()
    desk.start()
    seconds, spent = time.monotonic() - began, _spent(desk)
    say(f"The start took {spent.total():.1f} s of CPU time: " + ", ".join(f"{n} {s:.1f}" for n, s in spent.items()))
    return seconds


def _percent_of_a_core(desk: RunningDesk, seconds: int) -> float:
    before = _spent(desk)
    time.sleep(seconds)
    spent = _spent(desk) - before
    say("Left alone: " + ", ".join(f"{part} {used / seconds:.1%}" for part, used in spent.most_common()))
    return 100 * spent.total() / seconds


def _spent(desk: RunningDesk) -> Counter[str]:
    """CPU time so far. That of a process which has ended counts among the rest."""
    spent, total = cpu_seconds(desk), 0.0
    for process in (psutil.Process(desk.process.pid), *desk.processes()):
        with contextlib.suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:4])
    spent["the rest"] = total - spent.total()
    return spent


def _bare_django_seconds() -> float:
    runs, before = 3, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    for _ in range(runs):
        subprocess.run([sys.executable, "-c", _BARE], check=True)
    return (sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before) / runs
