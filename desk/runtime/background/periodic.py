"""Running a job at an interval, on a thread of its own."""

import logging
import threading
import time
from collections.abc import Callable
from typing import NoReturn

import redis
from celery.exceptions import OperationalError as BrokerError
from django.db import Error as DatabaseError
from django.db import connection

from desk.runtime.supervisor import heartbeat

logger = logging.getLogger(__name__)

_STUCK_SECONDS = 120


class Job:
    """A function that is called repeatedly. It never raises, and logs an outage once, with its end."""

    def __init__(self, name: str, work: Callable[[], object]) -> None:
        self.name, self._work = name, work
        self._failure = ""

    def run(self) -> bool:
        """Call the function once, and return whether it succeeded."""
        try:
            self._work()
        except Exception as error:
            is_outage = isinstance(error, DatabaseError | redis.RedisError | BrokerError)
            if (failure := "outage" if is_outage else type(error).__name__) != self._failure:
                logger.warning("%s must wait: %s", self.name, error, exc_info=not is_outage)
            self._failure = failure
            connection.close()
            return False
        if self._failure:
            logger.info("%s has resumed.", self.name)
        self._failure = ""
        return True


def start(job: Job, interval: float) -> None:
    """Repeat a job until the process ends. If it hangs, the process is replaced."""
    threading.Thread(target=_repeat, args=[job, interval], name=job.name, daemon=True).start()


def _repeat(job: Job, interval: float) -> NoReturn:
    with heartbeat.vital_loop(_STUCK_SECONDS) as turned:
        while True:
            succeeded = job.run()
            turned()
            time.sleep(interval if succeeded else 2 * interval)
