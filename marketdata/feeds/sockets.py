"""The sockets of a feed. Nothing here blocks."""

import contextlib
import ipaddress
import selectors
import socket
import struct
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from cfedesk.infra.addresses import split_address
from cfedesk.protocols.sequenced_unit.feed import Channel, ServerConnection
from cfedesk.protocols.sequenced_unit.recovery_clients import Session
from marketdata.feeds.bursts import BurstReader
from marketdata.feeds.recorder import Recorder

BUFFER_BYTES = 32 * 1024 * 1024
_LARGEST_READ = 65_535
_BURST = 128
_CONNECT_SECONDS = 5.0
_ON_LINUX = sys.platform == "linux"
# Linux's, which the socket module does not name.
_SO_RCVBUFFORCE, _SO_MEMINFO, _IP_MULTICAST_ALL = 33, 55, 49
_MEMINFO_DROPS = struct.Struct("32xI")

Deliver = Callable[[Channel, list[bytes], float], None]


class CannotListen(Exception):
    """Raised when a feed's address cannot be listened on. The text says which, and why."""


class Listener:
    """A UDP address: a multicast group that is joined, or one of this machine's."""

    def __init__(
        self, address: str, interface: str, recorder: Recorder | None, deliver: Deliver = Channel.receive_burst
    ) -> None:
        self.channel = Channel()
        self._deliver = deliver
        self._destination = host, port = split_address(address)
        self._recorder = recorder
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.setblocking(False)
        multicast = ipaddress.ip_address(host).is_multicast
        try:
            self._enlarge_buffer()
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, multicast)
            self.socket.bind((host, port))
            if multicast:
                self._join(host, interface)
        except OSError as error:
            self.socket.close()
            action = f"join {address} on interface {interface}" if multicast else f"listen on {address}"
            raise CannotListen(f"Cannot {action}: {error.strerror}.") from None
        # Linux reports twice what it granted, the rest being for its own bookkeeping.
        self.buffer_bytes = self.socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // (2 if _ON_LINUX else 1)
        self._read_burst = BurstReader(self.socket, _BURST).read if _ON_LINUX and not recorder else self._read_singly

    def read(self, now: float) -> bool:
        """Take a few packets, so that the other side gets its turn. True if that emptied the socket."""
        packets = self._read_burst()
        self._deliver(self.channel, packets, now)
        return len(packets) < _BURST

    def kernel_drops(self) -> int | None:
        if _ON_LINUX:
            with contextlib.suppress(OSError, struct.error):
                counters = self.socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO_DROPS.size)
                return int(_MEMINFO_DROPS.unpack(counters)[0])
        return None

    def _read_singly(self) -> list[bytes]:
        packets = []
        with contextlib.suppress(BlockingIOError):
            for _ in range(_BURST):
                packet, source = self.socket.recvfrom(_LARGEST_READ)
                packets.append(packet)
                if self._recorder:
                    self._recorder.add(source, self._destination, packet)
        return packets

    def _enlarge_buffer(self) -> None:
        # Linux caps the plain option in silence, unless the process may force it. macOS refuses a size too large.
        tries = [(_SO_RCVBUFFORCE, BUFFER_BYTES)] if _ON_LINUX else []
        for option, size in tries + [(socket.SO_RCVBUF, BUFFER_BYTES >> halvings) for halvings in range(8)]:
            with contextlib.suppress(OSError):
                self.socket.setsockopt(socket.SOL_SOCKET, option, size)
                return

    def _join(self, group: str, interface: str) -> None:
        membership = socket.inet_aton(group) + socket.inet_aton(interface)
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        if _ON_LINUX:  # Or it would also hear the group on any interface where another program has joined it.
            with contextlib.suppress(OSError):
                self.socket.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)


class Connection:
    """Keeps a TCP connection open for as long as its link has a session."""

    def __init__(self, link: ServerConnection[Any], address: str, selector: selectors.BaseSelector) -> None:
        self._link = link
        self._address = split_address(address)
        self._selector = selector
        self._session: Session | None = None
        self._opening: Future[socket.socket] | None = None
        self._socket: socket.socket | None = None

    def poll(self, now: float) -> None:
        if self._link.session is not self._session:
            self.close()
            self._session = self._link.session
            if self._session:
                # In a thread, since looking up a name can take seconds.
                opener = ThreadPoolExecutor(1, "feed-connect")
                self._opening = opener.submit(socket.create_connection, self._address, _CONNECT_SECONDS)
                opener.shutdown(wait=False)
        try:
            if self._opening and self._opening.done():
                opening, self._opening = self._opening, None
                self._adopt(opening.result())
            if self._socket and (data := self._link.data_to_send(now)):
                self._socket.sendall(data)
        except OSError as error:
            self._fail(error.strerror or str(error), now)

    def read(self, now: float) -> bool:
        try:
            if self._socket and self._link.session is self._session:
                if data := self._socket.recv(_LARGEST_READ):
                    self._link.receive(data, now)
                else:
                    self._fail("it closed the connection", now)
        except BlockingIOError:
            pass
        except OSError as error:
            self._fail(error.strerror or str(error), now)
        return True

    def close(self) -> None:
        if self._opening:
            self._opening.add_done_callback(_discard)
        if self._socket:
            self._selector.unregister(self._socket)
            self._socket.close()
        self._opening = self._socket = None

    def _adopt(self, opened: socket.socket) -> None:
        self._socket = opened
        self._selector.register(opened, selectors.EVENT_READ, self)
        opened.setblocking(False)
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _fail(self, trouble: str, now: float) -> None:
        self._link.fail(trouble[:1].lower() + trouble[1:], now)
        self.close()


def _discard(opening: Future[socket.socket]) -> None:
    if not opening.exception():
        opening.result().close()
