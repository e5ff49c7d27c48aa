"""What the default demo costs to start, and to leave running with no browser open.

    python -m benchmarks.demo [--seconds 30]

CPU time is that of all the demo's processes together. Beside it is a Python that only sets up a bare Django.
"""

import argparse
import contextlib
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator

import psutil

SETTLE_SECONDS = 5
PARTS = {
    "worker": "Ports, the feed and upkeep",
    "beat": "Scheduler",
    "exchange": "Paper exchange",
    "desk.supervisor.web_process": "Web server",
}
BARE = "import django.conf, django.db.models; django.conf.settings.configure(); django.setup()"


def part_of(process: psutil.Process) -> str:
    words = process.cmdline()
    if "desk.supervisor.keeper" in words or "demo" in words:
        return "Supervision"
    return next((part for word, part in PARTS.items() if word in words), "Redis")


def cpu_seconds(demo: psutil.Process) -> Counter[str]:
    """A process that has ended counts with its parent."""
    spent: Counter[str] = Counter()
    for process in (demo, *demo.children(recursive=True)):
        with contextlib.suppress(psutil.NoSuchProcess):
            spent[part_of(process)] += sum(process.cpu_times()[:4])
    return spent


@contextlib.contextmanager
def started(folder: str, what: str, floor: float) -> Iterator[psutil.Process]:
    ours = ("DESK_", "DATABASE_URL", "REDIS_URL", "PYTHONDONTWRITEBYTECODE")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    command, began = [sys.executable, "-m", "desk", "demo", "--port", "0"], time.monotonic()
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(
            command, env=environment | {"DESK_DATA_DIR": folder}, stdout=subprocess.PIPE, stderr=log, text=True
        ) as demo,
    ):
        try:
            assert demo.stdout
            if not any("Ctrl-C" in line for line in demo.stdout):
                log.seek(0)
                sys.exit(f"The demo did not start:\n{log.read()}")
            process = psutil.Process(demo.pid)
            waited, spent = time.monotonic() - began, cpu_seconds(process).total()
            print(f"{what}: {waited:.1f} s, with {spent:.1f} s of CPU time, or {spent / floor:.0f} bare Djangos")
            yield process
        finally:
            demo.send_signal(signal.SIGINT)
            demo.communicate()


def bare_django_seconds() -> float:
    runs = 3
    for _ in range(runs):
        subprocess.run([sys.executable, "-c", BARE], check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) / runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="how long to watch it idle")
    seconds = parser.parse_args().seconds
    floor = bare_django_seconds()
    print(f"A bare Django: {floor:.2f} s of CPU time. Load average: {os.getloadavg()[0]:.1f}")
    with tempfile.TemporaryDirectory() as folder:
        with started(folder, "First start", floor) as demo:
            time.sleep(SETTLE_SECONDS)
            before = cpu_seconds(demo)
            time.sleep(seconds)
            spent = cpu_seconds(demo) - before
            print(f"Idle: {spent.total() / seconds:.1%} of one core")
            for part, used in spent.most_common():
                print(f"    {part}: {used / seconds:.1%}")
        with started(folder, "Later start", floor):
            pass


if __name__ == "__main__":
    main()
