"""Daphne, as `HOST PORT`, or as `HOST PORT SOCKET GATE` to take a bound socket and serve once the gate is closed."""

import json
import os
import socket
import sys
import time
from typing import Any

import daphne.server  # noqa: F401 - it chooses Twisted's reactor, so it comes before that
from daphne.http_protocol import HTTPFactory
from daphne.ws_protocol import WebSocketProtocol
from django.conf import settings
from django.db import connections
from django.urls import get_resolver
from django.utils.module_loading import import_string
from twisted.internet import reactor, task

from cfedesk.infra import logs
from desk.ops.schema import exit_unless_current
from desk.runtime.processes.backpressure import PacedRequest, PacedServer
from desk.runtime.processes.startup import loading
from desk.runtime.supervisor import heartbeat
from desk.runtime.supervisor.listener import CannotListen, listen
from desk.web.panels.cache import FORGET_EVERY_SECONDS, forget_rows
from desk.web.security.arrival import ARRIVED_AT, last_received_at
from desk.web.security.request_classes import REQUEST_CLASSES

# Browsers send nothing over the websocket but what they want to watch.
MAX_WEBSOCKET_MESSAGE_BYTES = 16 * 1024
MAX_REQUEST_BYTES = 16 * 1024 * 1024
_STUCK_SECONDS = 10
_THREAD_TURN_SECONDS = 0.001
"""After each query a thread waits out a busy one's turn. At Python's 5 ms, a short request would mostly wait."""
_KEPT_CONNECTIONS = 14
"""By the threads that draw panels, the one that checks credentials, and the one that stands in for the scheduler."""
# With a connection for every slot, no class of request can leave another without one.
_MOST_CONNECTIONS = sum(each.slots for each in REQUEST_CLASSES) + _KEPT_CONNECTIONS
# The last option keeps the pool from backing off.
_POOL = {"min_size": 2, "max_size": _MOST_CONNECTIONS, "timeout": 5, "max_idle": 60, "reconnect_timeout": 1}


class BoundedRequest(PacedRequest):
    """A request with a limit on its body, which Daphne would store whole before Django saw it."""

    _is_refused = False

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self.arrived_at = last_received_at(self.channel.transport.getHandle())

    def gotLength(self, length: int | None) -> None:
        super().gotLength(length)
        self._refuse_past_limit(length or 0)

    def handleContentChunk(self, data: bytes) -> None:
        self._refuse_past_limit(self.content.tell() + len(data))
        if not self._is_refused:
            super().handleContentChunk(data)

    def requestReceived(self, *request_line: bytes) -> None:
        if not self._is_refused:
            super().requestReceived(*request_line)

    def _refuse_past_limit(self, length: int) -> None:
        if length > MAX_REQUEST_BYTES and not self._is_refused:
            self._is_refused = True
            body = json.dumps({"detail": f"A request is at most {MAX_REQUEST_BYTES >> 20} MB."})
            headers = f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\nConnection: close"
            self.channel.write(f"HTTP/1.1 413 Content Too Large\r\n{headers}\r\n\r\n{body}".encode())
            self.channel.loseConnection()


class BoundedFactory(HTTPFactory):  # type: ignore[misc]
    """Daphne's HTTP factory, making requests that have a limit on their body."""

    def buildProtocol(self, address: object) -> Any:
        protocol = super().buildProtocol(address)
        protocol.requestFactory = BoundedRequest
        return protocol


class BoundedWebSocket(WebSocketProtocol):  # type: ignore[misc]
    """A websocket whose limit on message size applies only to what it receives."""

    def sendMessage(self, *arguments: Any, **named: Any) -> None:
        """Autobahn's one limit holds both ways, and a blotter is far larger than anything a browser may send."""
        self.maxMessagePayloadSize = 0
        try:
            super().sendMessage(*arguments, **named)
        finally:
            self.maxMessagePayloadSize = MAX_WEBSOCKET_MESSAGE_BYTES


class SocketServer(PacedServer):
    """A Daphne server that adopts a bound socket. Daphne's own way takes IPv4 only."""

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

    def create_application(self, protocol: object, scope: dict[str, Any]) -> Any:
        if isinstance(protocol, BoundedRequest):
            scope[ARRIVED_AT] = protocol.arrived_at
        return super().create_application(protocol, scope)

    def _adopt(self) -> None:
        self.ws_factory.protocol = BoundedWebSocket
        with self._listener as listener:
            listener.setblocking(False)
            reactor.adoptStreamPort(listener.fileno(), listener.family, BoundedFactory(self))


def _keep_connections() -> None:
    """Opening one takes longer than most requests do."""
    database = connections["default"]
    if database.vendor == "postgresql":
        database.settings_dict["OPTIONS"]["pool"], database.settings_dict["CONN_HEALTH_CHECKS"] = _POOL, True
    else:
        database.settings_dict["CONN_MAX_AGE"] = None


def _stand_by_for_the_scheduler() -> None:
    from desk.runtime.background import housekeeping, periodic  # They need Django set up.

    periodic.start(housekeeping.standby_job(), housekeeping.INTERVAL_SECONDS)


def use_monotonic_timers() -> None:
    """Twisted's use the wall clock, where a step back would stop the heartbeat and get a healthy server killed."""
    reactor.seconds = time.monotonic  # type: ignore[method-assign, misc]


def main(host: str, port: str, bound: str = "", gate: str = "") -> None:
    heartbeat.start()
    use_monotonic_timers()
    with loading():
        application = import_string(settings.ASGI_APPLICATION)
        get_resolver().check()  # It imports every view, which the first request would otherwise wait for.
    exit_unless_current()
    _keep_connections()
    sys.setswitchinterval(_THREAD_TURN_SECONDS)
    if gate:
        os.read(int(gate), 1)
    # After a crash the port stays shut until now, so that no order waits in its backlog and fires late.
    try:
        listener = socket.socket(fileno=int(bound)) if bound else listen(host, int(port))
    except CannotListen as refusal:
        sys.exit(f"desk: {refusal}")
    _stand_by_for_the_scheduler()
    with heartbeat.vital_loop(_STUCK_SECONDS) as turned:
        task.LoopingCall(turned).start(1)
        task.LoopingCall(forget_rows).start(FORGET_EVERY_SECONDS)
        SocketServer(application, listener).run()


if __name__ == "__main__":
    with logs.about(role="web"):
        main(*sys.argv[1:])
