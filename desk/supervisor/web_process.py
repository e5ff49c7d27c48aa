"""Daphne, as `HOST PORT`, or as `HOST PORT SOCKET GATE` to take a bound socket and serve once the gate is closed."""

import os
import socket
import sys

from daphne.server import Server  # It chooses Twisted's reactor, so it comes first.
from django.conf import settings
from django.urls import get_resolver
from django.utils.module_loading import import_string
from twisted.internet import reactor

from desk.supervisor.listening import listen

# Browsers send nothing over the websocket but what they want to watch.
MAX_WEBSOCKET_MESSAGE_BYTES = 16 * 1024


class SocketServer(Server):  # type: ignore[misc]
    """Daphne's own way to adopt a socket takes IPv4 only."""

    def __init__(self, application: object, listener: socket.socket) -> None:
        super().__init__(
            application,
            endpoints=["adopted"],
            ready_callable=self._adopt,
            websocket_max_message_size=MAX_WEBSOCKET_MESSAGE_BYTES,
            websocket_max_frame_size=MAX_WEBSOCKET_MESSAGE_BYTES,
        )
        self.endpoints: list[str] = []
        self._listener = listener

    def _adopt(self) -> None:
        with self._listener as listener:
            listener.setblocking(False)
            reactor.adoptStreamPort(listener.fileno(), listener.family, self.http_factory)


def main(host: str, port: str, bound: str = "", gate: str = "") -> None:
    application = import_string(settings.ASGI_APPLICATION)
    get_resolver().check()  # It imports every view, which the first request would otherwise wait for.
    if gate:
        os.read(int(gate), 1)
    # After a crash the port stays shut until now, so that no order waits in its backlog and fires late.
    listener = socket.socket(fileno=int(bound)) if bound else listen(host, int(port))
    SocketServer(application, listener).run()


if __name__ == "__main__":
    main(*sys.argv[1:])
