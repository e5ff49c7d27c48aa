"""Each process's memory after an hour of steady trading, beside its first five minutes."""

import contextlib
import statistics
import time
from collections import defaultdict

import psutil
import redis

from benchmarks.figures import Figure
from benchmarks.rig import cpu_seconds, running_desk, say
from benchmarks.steady_traffic import Traffic
from desk import datadir
from tests.support.desk import RunningDesk

MOST_GROWTH = 1.10
ORDER_PORTS, QUOTE_PORT = ("vx-orders", "fix-orders"), "vx-quotes"
LOOKS = 720
"""A twelfth of them are its beginning, and a sixtieth its end."""
LOG_BOUND_MEGABYTES = 32
"""Past about this, a checkpoint holds writers up in order to empty SQLite's log."""
_NAMES = {
    "supervisor": "keeper",
    "valkey-server": "Valkey",
    "web_process": "web server",
    "scheduler": "scheduler",
    "exchange": "paper exchange",
}


def measure(quick: bool) -> list[Figure]:
    seconds = 60 if quick else 3600
    with running_desk(*ORDER_PORTS, QUOTE_PORT, "fix-drop", arguments=("demo",)) as desk:
        with Traffic(desk, ORDER_PORTS, QUOTE_PORT) as traffic:
            processes = _lasting_processes(desk)
            sizes = _watch(desk, processes, traffic, seconds)
        fault = traffic.fault()
    beside = f"Its first {seconds // 12} s"

    def growth(work: str, unit: str, samples: list[float], fault: str = "") -> Figure:
        first, last = statistics.median(samples[: LOOKS // 12]), statistics.median(samples[-LOOKS // 60 :])
        return Figure(f"After {seconds:,} s of trading: {work}", last, unit, beside, first, MOST_GROWTH, fault=fault)

    log = max(sizes["log"])
    return [
        *(growth(name, "MB", sizes[name], "" if len(sizes[name]) == LOOKS else "it ended") for name in processes),
        growth("keys in Valkey", "keys", sizes["keys"]),
        Figure("SQLite's log at its longest in that time", log, "MB", "Its bound", LOG_BOUND_MEGABYTES, 1, fault=fault),
    ]


def _lasting_processes(desk: RunningDesk) -> dict[str, psutil.Process]:
    found = {"desk command": psutil.Process(desk.process.pid)}
    found |= {name: desk.processes(word)[0] for word, name in _NAMES.items()}
    found["worker's parent"], *pool = desk.processes("worker")
    ports = {f"port.{pk}": f"port {name}" for pk, name in desk.query("select id, name from orders_port")}
    held = desk.query("select name, holder from backbone_lease where holder != '' order by name")
    jobs = {int(holder.rpartition(":")[2]): ports.get(lease, "feed") for lease, holder in held}
    return found | {jobs[each.pid]: each for each in pool if each.pid in jobs}


def _watch(
    desk: RunningDesk, processes: dict[str, psutil.Process], traffic: Traffic, seconds: int
) -> dict[str, list[float]]:
    sizes: dict[str, list[float]] = defaultdict(list)
    began, spent = time.monotonic(), cpu_seconds(desk).total()
    with redis.Redis(unix_socket_path=str(datadir.socket_dir(desk.data_dir) / "redis.sock")) as valkey:
        for look in range(1, LOOKS + 1):
            time.sleep(max(0, began + look * seconds / LOOKS - time.monotonic()))
            for name, process in processes.items():
                with contextlib.suppress(psutil.NoSuchProcess):
                    sizes[name].append(process.memory_info().rss / 1e6)
            sizes["log"].append((desk.data_dir / "desk.sqlite3-wal").stat().st_size / 1e6)
            sizes["keys"].append(valkey.dbsize())
            if look % (LOOKS // 60) == 0:
                elapsed = time.monotonic() - began
                share = (cpu_seconds(desk).total() - spent) / elapsed
                latest = ", ".join(f"{name} {samples[-1]:.1f}" for name, samples in sizes.items())
                say(f"{elapsed:.0f} s, {share:.0%} of a core, {traffic.progress()}. MB: {latest}")
    return sizes
