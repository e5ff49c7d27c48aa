"""A reverse proxy on loopback that does what docs/operations.md asks of one, with a certificate of its own making."""

import asyncio
import contextlib
import re
import socket
import ssl
import threading
from datetime import UTC, datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

CALLER = "192.0.2.77"
"""What it says each caller's address is."""
_VALID_BETWEEN = datetime(2000, 1, 1, tzinfo=UTC), datetime(2999, 1, 1, tzinfo=UTC)


class TlsProxy:
    """Its `url` is known at once. Set `upstream_port` before using it."""

    def __init__(self, folder):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._tls = _self_signed(folder / "proxy.pem")
        self._stop = threading.Event()
        self.url = f"https://localhost:{self._listener.getsockname()[1]}"
        self.upstream_port = None
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)
        self._thread.start()

    def close(self):
        self._stop.set()
        self._thread.join(20)

    async def _serve(self):
        server = await asyncio.start_server(self._pass_on, sock=self._listener, ssl=self._tls)
        await asyncio.to_thread(self._stop.wait)
        server.close()

    async def _pass_on(self, reader, writer):
        """One request for each connection, so that only its first bytes need reading."""
        with contextlib.closing(writer), contextlib.suppress(OSError, EOFError, asyncio.CancelledError):
            head = re.sub(rb"(?i)connection: keep-alive", b"Connection: close", await reader.readuntil(b"\r\n\r\n"))
            from_desk, to_desk = await asyncio.open_connection("127.0.0.1", self.upstream_port)
            to_desk.write(head[:-2] + f"X-Forwarded-For: {CALLER}\r\nX-Forwarded-Proto: https\r\n\r\n".encode())
            await asyncio.gather(_copy(reader, to_desk), _copy(from_desk, writer))


async def _copy(reader, writer):
    with contextlib.closing(writer), contextlib.suppress(OSError):
        while data := await reader.read(65536):
            writer.write(data)
            await writer.drain()


def _self_signed(path):
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=localhost")
    draft = x509.CertificateBuilder(name, name, key.public_key(), 1, *_VALID_BETWEEN)
    certificate = draft.sign(key, hashes.SHA256()).public_bytes(Encoding.PEM)
    path.write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()) + certificate)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path)
    return context
