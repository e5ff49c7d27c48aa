from typing import Protocol

from protocols.boe3.codec import encode
from protocols.boe3.message import Message
from simulator.store import Store


class Client(Protocol):
    """The connection that is logged in to a session."""

    outbox: list[bytes]
    in_replay: bool

    def send(self, data: bytes) -> None: ...

    def log_out(self, reason: str, text: str) -> None: ...

    def cut(self) -> None: ...


class Session:
    """A port's sequences at one site. A and B share one session, and C has its own."""

    def __init__(self, store: Store, stream: str) -> None:
        self._store = store
        self._stream = stream
        self._saved = store.fact(stream) or {"received": 0, "sent": 0, "connected": False}
        self.received: int = self._saved["received"]
        self.sent: int = self._saved["sent"]
        self.was_connected: bool = self._saved["connected"]
        """Whether the last process ended with a client logged in."""
        self.client: Client | None = None

    def send(self, message: Message, unit: int) -> None:
        """A sequenced message waits in the journal for a client that is away. Any other is lost."""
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

    def reset(self) -> None:
        self._store.forget_stream(self._stream)
        self.received = self.sent = 0
        self._saved = {"received": 0, "sent": 0, "connected": False}

    def save(self) -> None:
        state = {"received": self.received, "sent": self.sent, "connected": self.client is not None}
        if state != self._saved:
            self._store.set_fact(self._stream, state)
            self._saved = state
