"""What of a session outlives its connection, and must outlive a crash."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Protocol


class Store(Protocol):
    """A session's sequence numbers and sent messages.

    After each call, commit them in one transaction with the effects of the events, and only then write to the socket.
    If the commit fails, drop the connection and make a new session on what was last committed.
    """

    next_in: int
    next_out: int

    def keep(self, sequence: int, raw: bytes) -> None:
        """Hold a message for resending. Only an acceptor keeps any."""

    def kept(self, first: int, last: int) -> Iterable[tuple[int, bytes]]:
        """The stored messages from first to last inclusive, in order."""


@dataclass
class MemoryStore:
    """A store that lasts only as long as its process."""

    next_in: int = 1
    next_out: int = 1
    messages: dict[int, bytes] = field(default_factory=dict)

    def keep(self, sequence: int, raw: bytes) -> None:
        self.messages[sequence] = raw

    def kept(self, first: int, last: int) -> Iterable[tuple[int, bytes]]:
        return [(sequence, raw) for sequence, raw in self.messages.items() if first <= sequence <= last]
