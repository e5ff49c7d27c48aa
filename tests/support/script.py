"""A BOE exchange that a test plays by hand, over a real socket, for a port of the floor."""

import contextlib
import socket

from marketdata.refdata.config import apply_instruments
from tests.support.waiting import wait_for


class ScriptedExchange:
    def __init__(self, trading_stack, client_heartbeat, **port):
        self.listener = trading_stack.cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.listener.settimeout(30)
        self.trading_stack, self._heartbeat = trading_stack, client_heartbeat
        future = {"symbol": "0003i4", "product": "VX", "expiration": "2099-01-21", "tick": "0.05", "unit": 1}
        apply_instruments([future | {"contract_size": 1000}])
        trading_stack.vx = "0003i4"
        trading_stack.add_port(addresses=[f"127.0.0.1:{self.listener.getsockname()[1]}"], **port)

    def accept(self):
        """Returns the login."""
        self.connection = self.trading_stack.cleanup.enter_context(self.listener.accept()[0])
        self.connection.settimeout(30)
        self._incoming = self.trading_stack.cleanup.enter_context(self.connection.makefile("rb"))
        self.send = self.connection.sendall
        return self.read()

    def read(self):
        head = self._incoming.read(4)
        message = head + self._incoming.read(int.from_bytes(head[2:], "little") - 2)
        return self.read() if message == self._heartbeat else message

    def last_error(self):
        return wait_for(lambda: self.trading_stack.status().session.last_error)

    def close(self):
        self.listener.close()
        with contextlib.suppress(OSError):
            self.connection.shutdown(socket.SHUT_RDWR)
