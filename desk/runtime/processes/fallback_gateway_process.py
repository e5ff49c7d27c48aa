"""Holds one port, by its id, or else `algos`, with no Celery worker. See desk.runtime.background.fallback_gateway."""

import os
import socket
import sys

import django

from cfedesk.infra import logs
from desk.runtime.supervisor import heartbeat


def main(subject: str) -> None:
    heartbeat.start()
    django.setup()
    from cfedesk.infra.leases import WORKER_VARIABLE
    from desk.runtime.background.tasks import run_algos, run_port

    os.environ[WORKER_VARIABLE] = f"stand-in@{socket.gethostname()[:64]}"
    with logs.about(role="stand-in"):
        if subject.isdigit():
            run_port(int(subject))
        else:
            run_algos()


if __name__ == "__main__":
    main(*sys.argv[1:])
