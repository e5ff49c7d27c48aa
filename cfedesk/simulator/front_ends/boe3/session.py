"""A BOEv3 session: its sequence numbers and its journal."""

from typing import Protocol

from cfedesk.protocols.boe3.codec import encode
from cfedesk.protocols.boe3.message import Message
from cfedesk.simulator.ports.session import Client, Session


class Boe3Client(Client, Protocol):
    """The connection that is logged in to a BOEv3 session."""

    def send(self, data: bytes) -> None: ...


class Boe3Session(Session):
    """A BOEv3 session, which numbers and journals what its port sends."""

    client: Boe3Client | None = None

    def send(self, message: Message, unit: int) -> None:
        """Send a message. If the client is away, a sequenced one waits in the journal and any other is lost."""
        if not message.sequenced:
            if self.client:
                self.client.send(encode(message))
            return
        data = encode(message, sequence=self.sent + 1, unit=unit)
        self.sent += 1
        self._store.append(self._stream, self.sent, data)
        if self.client and not self.client.in_replay:
            self.client.send(data)

    def messages_after(self, sequence: int, limit: int) -> list[bytes]:
        return self._store.messages_after(self._stream, sequence, limit)
