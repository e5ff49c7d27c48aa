"""TCP servers that can stop taking connections while they keep their address."""

import asyncio
import socket
import time
from collections.abc import Callable
from typing import cast

from cfedesk.simulator.config import split_address
from cfedesk.simulator.errors import ExchangeError

MAX_CONNECTIONS = 32
MAX_UNSENT_BYTES = 64 << 20
HEARTBEAT_SECONDS = 1
_CLOSING_SECONDS = 5


class Connection(asyncio.Protocol):
    """One connection, with heartbeats both ways."""

    silence_limit: float
    heartbeat: bytes

    def __init__(self) -> None:
        self.transport: asyncio.Transport | None = None
        self.is_gone = False
        self._last_received = self._last_sent = time.monotonic()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        if self.is_gone:
            self.transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self.is_gone = True

    def data_received(self, data: bytes) -> None:
        self._last_received = time.monotonic()

    def write(self, data: bytes) -> None:
        if self.transport and not self.transport.is_closing():
            self._last_sent = time.monotonic()
            self.transport.write(data)
            if self.transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
                self.transport.abort()

    def close(self) -> None:
        """End the connection once all that was written has left."""
        if self.transport:
            self.transport.close()

    def cut(self) -> None:
        """End the connection as a fault would."""
        self.is_gone = True
        if self.transport:
            self.transport.abort()

    @property
    def is_logged_in(self) -> bool:
        raise NotImplementedError

    def heartbeat_timed_out(self) -> None:
        self.close()

    def tick(self) -> None:
        now = time.monotonic()
        if now - self._last_received > self.silence_limit + _CLOSING_SECONDS and self.transport:
            self.cut()
        elif now - self._last_received > self.silence_limit:
            self.heartbeat_timed_out()
        elif self.is_logged_in and now - self._last_sent >= HEARTBEAT_SECONDS:
            self.write(self.heartbeat)


class Listener:
    """One TCP address, and the connections that it has accepted."""

    def __init__(self, address: str, make_connection: Callable[[], Connection]) -> None:
        self._address = address
        self._make_connection = make_connection
        self._loop = asyncio.get_running_loop()
        self._socket = self._bind()
        self._accepting = False
        self._starting: set[asyncio.Task[object]] = set()
        self.connections: list[Connection] = []

    def _bind(self) -> socket.socket:
        bound = socket.socket()
        try:
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            bound.bind(split_address(self._address))
        except OSError as error:
            bound.close()
            raise self._failure(error) from None
        bound.setblocking(False)
        return bound

    def _failure(self, error: OSError) -> ExchangeError:
        return ExchangeError(f"the paper exchange cannot listen on {self._address}: {error.strerror}")

    def set_accepting(self, accepting: bool) -> None:
        if accepting and not self._accepting:
            try:
                self._socket.listen()
            except OSError as error:
                raise self._failure(error) from None
            self._loop.add_reader(self._socket, self._accept)
            self._accepting = True
        elif self._accepting and not accepting:
            self._release()
            self._socket = self._bind()

    def _accept(self) -> None:
        try:
            peer, _ = self._socket.accept()
        except OSError:
            return
        if sum(not connection.is_gone for connection in self.connections) >= MAX_CONNECTIONS:
            peer.close()
            return
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection = self._make_connection()
        self.connections.append(connection)
        starting = self._loop.create_task(self._loop.connect_accepted_socket(lambda: connection, peer))
        self._starting.add(starting)
        starting.add_done_callback(self._starting.discard)

    def tick(self) -> None:
        self.connections = [connection for connection in self.connections if not connection.is_gone]
        for connection in self.connections:
            connection.tick()

    def _release(self) -> None:
        if self._accepting:
            self._loop.remove_reader(self._socket)
        self._accepting = False
        self._socket.close()

    def close(self) -> None:
        self._release()
        for connection in self.connections:
            connection.cut()
