"""Holds one port, as `PORT_ID`, with no Celery worker around it. See desk.background.stand_ins."""

import os
import socket
import sys

import django

from backbone import logs
from desk.supervisor import pulse


def main(port_id: str) -> None:
    pulse.start()
    django.setup()
    from backbone.leases import WORKER_VARIABLE
    from desk.background.tasks import hold_port

    os.environ[WORKER_VARIABLE] = f"stand-in@{socket.gethostname()[:64]}"
    with logs.about(role="stand-in"):
        hold_port(int(port_id))


if __name__ == "__main__":
    main(*sys.argv[1:])
