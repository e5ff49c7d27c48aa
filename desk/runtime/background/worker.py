"""Celery worker hooks: announcing presence, and telling tasks to stop."""

import gc
import os
import uuid
from pathlib import Path
from typing import Any

from celery import bootsteps, signals
from django.conf import settings

from cfedesk.infra import presence
from desk.runtime.celery import app
from desk.runtime.supervisor import heartbeat
from desk.runtime.supervisor.health import mark_healthy

MOST_PROCESSES = 256
WORK_VARIABLE = "DESK_WORKER_TAKES"
_STOP_FILE = "DESK_WORKER_STOP_FILE"


@signals.worker_init.connect
def _freeze_what_is_loaded(**_: Any) -> None:
    """Pool processes then start sooner, share more memory, and pause for less time to collect garbage."""
    gc.freeze()


# A warm shutdown waits for running tasks, so they must hear of it. A file reaches forked and spawned processes alike.
@signals.worker_init.connect
def _name_stop_file(**_: Any) -> None:
    os.environ[_STOP_FILE] = str(settings.DATA_DIR / f"worker-{uuid.uuid4().hex}.stop")


@signals.worker_shutting_down.connect
def _signal_tasks_to_stop(**_: Any) -> None:
    _stop_file().touch()


class _StopTasksStep(bootsteps.StartStopStep):  # type: ignore[misc]
    """A worker that stops for an error of its own sends no signal first."""

    def close(self, parent: Any) -> None:
        _signal_tasks_to_stop()


class _OfferToWork(bootsteps.StartStopStep):  # type: ignore[misc]
    """The step by which a worker announces itself.

    From the loop that takes tasks, and only while it does, so that none is sent where it would wait.
    """

    requires = ("celery.worker.consumer.tasks:Tasks",)
    _offering: Any = None

    def start(self, parent: Any) -> None:
        self._offering = parent.timer.call_repeatedly(presence.EVERY_SECONDS, self._offer, (parent.hostname,))

    def stop(self, parent: Any) -> None:
        if self._offering:
            self._offering.cancel()
            self._offering = None
            presence.withdraw(parent.hostname)

    close = shutdown = stop

    def _offer(self, name: str) -> None:
        if not worker_is_stopping() and presence.announce(name, os.environ[WORK_VARIABLE].split()):
            mark_healthy()


app.steps["worker"].add(_StopTasksStep)
app.steps["consumer"].add(_OfferToWork)


@signals.worker_process_init.connect
def _start_heartbeat(**_: Any) -> None:
    heartbeat.start()


@signals.worker_shutdown.connect
def _remove_stop_file(**_: Any) -> None:
    _stop_file().unlink(missing_ok=True)


def worker_is_stopping() -> bool:
    """Always false in a fallback gateway, which has no worker."""
    return _STOP_FILE in os.environ and _stop_file().exists()


def _stop_file() -> Path:
    return Path(os.environ[_STOP_FILE])
