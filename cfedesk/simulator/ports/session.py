"""The part of a session that every protocol has: its stored sequence numbers."""

from typing import Protocol

from cfedesk.simulator.core.store import Store

_UNUSED = [0, 0, False]


class Client(Protocol):
    """The connection that is logged in to a session."""

    @property
    def in_replay(self) -> bool:
        """Whether it is still too early for orders."""

    def force_logout(self, text: str) -> None:
        """Log it out, at the exchange's wish."""

    def cut(self) -> None: ...


class Session:
    """A port's sequences at one site. A and B share one session, and C has its own."""

    def __init__(self, store: Store, stream: str) -> None:
        self._store = store
        self._stream = stream
        self._saved: list[int] = store.load_state(stream) or _UNUSED
        self.received: int = self._saved[0]
        self.sent: int = self._saved[1]
        self.was_connected = bool(self._saved[2])
        """Whether the last process ended with a client logged in."""

    @property
    def client(self) -> Client | None:
        raise NotImplementedError

    def reset(self) -> None:
        self._store.forget_stream(self._stream)
        self.received = self.sent = 0
        self._saved = _UNUSED

    def save(self) -> None:
        state = [self.received, self.sent, self.client is not None]
        if state != self._saved:
            self._store.save_state(self._stream, state)
            self._saved = state
