"""Where the latency benchmarks look on: between the desk and the exchange, and in a web process with a floor added."""

import contextlib
import subprocess
import sys
import threading
import time
import tomllib
from collections.abc import Iterator
from pathlib import Path

from desk.runtime.supervisor.listener import listen
from tests.support.desk import RunningDesk
from tests.support.relay import Relay
from tests.support.waiting import wait_for

ROOT = Path(__file__).parent.parent


class Arrivals(threading.Event):
    """A relay's gate, always open, that notes when each read came to it."""

    def __init__(self) -> None:
        super().__init__()
        self.times: list[float] = []

    def wait(self, timeout: float | None = None) -> bool:
        self.times.append(time.perf_counter())
        return True


@contextlib.contextmanager
def relay_before(desk: RunningDesk, name: str) -> Iterator[tuple[Relay, Arrivals, Arrivals]]:
    """With the times of the port's requests, and of the exchange's answers."""
    [port] = (each for each in tomllib.loads(desk.run("config", "export").stdout)["ports"] if each["name"] == name)
    with contextlib.closing(Relay(port["addresses"][0])) as relay:
        relay.requests, relay.answers = requests, answers = Arrivals(), Arrivals()
        desk.apply({"ports": [port | {"addresses": [relay.address]}]})
        ready = f"select 1 from orders_session where state = 'ready' and address = '{relay.address}'"
        wait_for(lambda: desk.query(ready), "the port to log in through the relay", 60)
        yield relay, requests, answers


@contextlib.contextmanager
def second_web_process(desk: RunningDesk, settings: str) -> Iterator[tuple[str, int]]:
    """The desk's own, under settings that add a floor to it. The floor may write to the table `bare_row`."""
    key = "bigserial" if desk.environment.get("DATABASE_URL") else "integer"
    desk.query(f"create table bare_row (id {key} primary key, text text not null)")
    with listen("127.0.0.1", 0) as listener:
        host, port = listener.getsockname()
        server = subprocess.Popen(
            [sys.executable, "-m", "desk.runtime.processes.web_process", host, str(port), str(listener.fileno())],
            env=desk.environment | {"DJANGO_SETTINGS_MODULE": settings, "DESK_DEMO": "1"},
            cwd=ROOT,
            pass_fds=[listener.fileno()],
        )
    try:
        yield host, port
    finally:
        server.terminate()
        server.wait()
