"""When a request reached this machine, which is before the web process read it if that was busy or frozen."""

import socket
import struct
import sys
from datetime import UTC, datetime, timedelta

ARRIVED_AT = "desk.arrived_at"
"""The key of that moment in an ASGI scope."""
_LAST_DATA_RECEIVED = struct.Struct("52xI")
"""Linux's `tcp_info` as far as `tcpi_last_data_recv`, which is in milliseconds ago."""
_CLOCK_TICKS_MILLISECONDS = 20
"""That clock is coarse, and no request may seem to have come before the answer that it follows."""


def last_received_at(connection: socket.socket) -> datetime:
    """Return when the connection's latest bytes came. Only Linux says, and elsewhere it is now."""
    milliseconds = 0
    if sys.platform == "linux":
        info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _LAST_DATA_RECEIVED.size)
        [milliseconds] = _LAST_DATA_RECEIVED.unpack(info)
    return datetime.now(UTC) - timedelta(milliseconds=max(milliseconds - _CLOCK_TICKS_MILLISECONDS, 0))
