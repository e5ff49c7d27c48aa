"""The web server's socket."""

import errno
import socket


class CannotListen(Exception):
    """Raised when the web server's address cannot be bound."""


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=512)
    except OSError as error:
        causes = {
            errno.EADDRINUSE: f"port {port} is already in use on {host}. Stop what uses it, or give another --port.",
            errno.EACCES: f"this user may not listen on port {port}. Give a --port above 1023.",
        }
        unknown = f"cannot listen on {host}: --host takes an address of this machine, such as 127.0.0.1 or 0.0.0.0."
        raise CannotListen(causes.get(error.errno or 0, unknown)) from None
    # Accepted connections inherit this. Without it, a small update can wait 40 ms for the one before it.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def web_address(listener: socket.socket) -> str:
    """Return the address at which a browser on this machine finds the listener."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
