"""A Celery worker. Its arguments say what it takes: ports, feeds or both."""

import contextlib
import importlib
import os
import secrets
import socket
import sys
import warnings

import django
from celery.exceptions import CPendingDeprecationWarning, SecurityWarning

from cfedesk.infra import logs
from desk.ops.schema import exit_unless_current
from desk.runtime.celery import app
from desk.runtime.processes.startup import loading
from desk.runtime.supervisor import heartbeat


def _work(takes: tuple[str, ...]) -> int:
    with loading():
        django.setup()
        importlib.import_module("desk.runtime.background.tasks")
        _load_for_the_pool()
    from cfedesk.infra.leases import WORKER_VARIABLE
    from desk.runtime.background.worker import MOST_PROCESSES, WORK_VARIABLE

    exit_unless_current()
    # A new name each time, so that it is never taken for the worker that it replaces.
    name = f"{'+'.join(takes)}.{secrets.token_hex(3)}@{socket.gethostname()[:64]}"
    os.environ.update({WORKER_VARIABLE: name, WORK_VARIABLE: " ".join(takes)})
    # Its warning about running as root names a --uid option that the desk command does not have.
    warnings.simplefilter("ignore", SecurityWarning)
    # At each loss of Redis it would advise on a setting that the desk has already chosen.
    warnings.simplefilter("ignore", CPendingDeprecationWarning)
    worker = app.Worker(
        hostname=name,
        queues=[name],
        pool="prefork",
        autoscale=(MOST_PROCESSES, 1),
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
        quiet=True,
    )
    worker.start()
    return int(worker.exitcode or 0)


def _load_for_the_pool() -> None:
    """Load once, before the forks, what each pool process would load for itself."""
    importlib.import_module("channels_redis.pubsub")
    with contextlib.suppress(ImportError):
        importlib.import_module("cffi").FFI()  # billiard parses a line of C in each.


def main(*takes: str) -> None:
    heartbeat.start()
    os.environ["CELERY_SKIP_CHECKS"] = "1"  # Django's checks would load every page.
    with logs.about(role="worker"):
        sys.exit(_work(takes))


if __name__ == "__main__":
    main(*sys.argv[1:])
