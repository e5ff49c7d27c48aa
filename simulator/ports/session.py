from typing import Protocol

from simulator.store import Store


class Client(Protocol):
    """The connection that is logged in to a session."""

    @property
    def in_replay(self) -> bool:
        """Whether it is still too early for orders."""

    def dismiss(self, text: str) -> None:
        """Log it out, at the exchange's wish."""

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

    @property
    def client(self) -> Client | None:
        raise NotImplementedError

    def reset(self) -> None:
        self._store.forget_stream(self._stream)
        self.received = self.sent = 0
        self._saved = {"received": 0, "sent": 0, "connected": False}

    def save(self) -> None:
        state = {"received": self.received, "sent": self.sent, "connected": self.client is not None}
        if state != self._saved:
            self._store.set_fact(self._stream, state)
            self._saved = state
