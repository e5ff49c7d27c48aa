"""Celery for the desk, as `beat`, or as `worker` followed by what it takes: ports, feeds or both."""

import importlib
import os
import secrets
import socket
import sys
import warnings

import django
from celery.exceptions import SecurityWarning

from backbone import logs
from desk.celery import MOST_PROCESSES, UPKEEP_QUEUE, WORK_VARIABLE, app
from desk.supervisor import pulse
from desk.supervisor.loading import loading
from desk.supervisor.schema import exit_unless_current


def _worker_options(takes: list[str]) -> list[str]:
    from backbone.leases import WORKER_VARIABLE

    # A new name each time, so that it is never taken for the worker that it replaces.
    name = f"{'+'.join(takes)}.{secrets.token_hex(3)}@{socket.gethostname()[:64]}"
    os.environ.update({WORKER_VARIABLE: name, WORK_VARIABLE: " ".join(takes)})
    return [
        f"--hostname={name}",
        f"--queues={UPKEEP_QUEUE},{name}",
        "--pool=prefork",
        f"--autoscale={MOST_PROCESSES},2",
        "--without-gossip",
        "--without-mingle",
        "--without-heartbeat",
    ]


def main(command: str, *takes: str) -> None:
    pulse.start()
    # Its warning about running as root names a --uid option that the desk command does not have.
    warnings.simplefilter("ignore", SecurityWarning)
    with loading():
        django.setup()
        if takes:
            importlib.import_module("desk.tasks")
        else:
            app.conf.include = []  # Beat sends tasks by name.
    with logs.about(role="worker" if takes else "scheduler"):
        exit_unless_current()
        app.start(["--quiet", "--skip-checks", command, *(_worker_options(list(takes)) if takes else [])])


if __name__ == "__main__":
    main(*sys.argv[1:])
