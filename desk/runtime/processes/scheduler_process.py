"""The scheduler's process. It runs until it is told to stop."""

import signal
import threading

import django

from cfedesk.infra import logs
from desk.ops.schema import exit_unless_current
from desk.runtime.processes.startup import loading
from desk.runtime.supervisor import heartbeat


def main() -> None:
    heartbeat.start()
    with loading():
        django.setup()
        from desk.runtime.background.scheduler import scheduling
    exit_unless_current()
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    with scheduling():
        # A signal that reaches another thread does not interrupt this one's wait.
        while not stopping.wait(0.5):
            pass


if __name__ == "__main__":
    with logs.about(role="scheduler"):
        main()
