"""Holds one port, as `PORT_ID`, with no Celery worker around it. See desk.runtime.background.fallback_gateway."""

import os
import socket
import sys

import django

from cfedesk.infra import logs
from desk.runtime.supervisor import heartbeat


def main(port_id: str) -> None:
    heartbeat.start()
    django.setup()
    from cfedesk.infra.leases import WORKER_VARIABLE
    from desk.runtime.background.tasks import run_port

    os.environ[WORKER_VARIABLE] = f"stand-in@{socket.gethostname()[:64]}"
    with logs.about(role="stand-in"):
        run_port(int(port_id))


if __name__ == "__main__":
    main(*sys.argv[1:])
