"""The scheduler's process. It runs until it is told to stop."""

import signal
import threading

import django

from backbone import logs
from desk.supervisor import pulse
from desk.supervisor.loading import loading
from desk.supervisor.schema import exit_unless_current


def main() -> None:
    pulse.start()
    with loading():
        django.setup()
        from desk.background.scheduler import scheduling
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
