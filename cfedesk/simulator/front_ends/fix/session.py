"""A FIX session: its acceptor, its sequence numbers and its journal."""

from collections.abc import Iterable
from typing import Protocol

from cfedesk.protocols.fix.acceptor import Acceptor
from cfedesk.protocols.fix.codec import Field
from cfedesk.protocols.fix.header import Header, Party
from cfedesk.protocols.fix.messages import TO_EXCHANGE, TO_PURGE_PORT
from cfedesk.protocols.values import NANOSECONDS
from cfedesk.simulator.config import PortConfig
from cfedesk.simulator.core.clock import Clock
from cfedesk.simulator.core.store import Store
from cfedesk.simulator.ports.session import Client, Session

_TAKES = {"order": TO_EXCHANGE, "purge": TO_PURGE_PORT}


class FixClient(Client, Protocol):
    """The connection that holds a FIX session."""

    @property
    def is_logged_in(self) -> bool: ...

    def collect(self) -> None:
        """Take what the acceptor has to send."""


class FixSession(Session):
    """A FIX session, which is also its acceptor's store.

    All that it numbers is kept for the day, whether or not anybody is connected.
    """

    def __init__(self, store: Store, stream: str, clock: Clock, config: PortConfig) -> None:
        super().__init__(store, stream)
        self._clock = clock
        self.connection: FixClient | None = None
        """The connection that has the acceptor, from its first byte."""
        self.configure(config)

    def configure(self, config: PortConfig) -> None:
        if self.connection:
            self.connection.cut()
        us, them = Party(config.target_comp_id, config.target_sub_id), Party(config.session_id, config.session_sub_id)
        if config.concatenate_comp_ids:
            us, them = Party("".join(us)), Party("".join(them))
        header = Header(us, them, time_decimals=6 if config.microsecond_timestamps else 0)
        self.acceptor = Acceptor(
            header, self, takes=_TAKES.get(config.kind, {}), wall_clock=lambda: self._clock.now / NANOSECONDS
        )

    def reset(self) -> None:
        if self.connection:
            self.connection.cut()
        super().reset()

    @property
    def client(self) -> FixClient | None:
        return self.connection if self.connection and self.connection.is_logged_in else None

    @property
    def now(self) -> float:
        """Seconds for the acceptor's timers."""
        return self._clock.monotonic / NANOSECONDS

    def send(self, msg_type: str, fields: list[Field]) -> None:
        self.acceptor.send(msg_type, fields, self.now)
        if self.connection:
            self.connection.collect()

    @property
    def next_in(self) -> int:
        return self.received + 1

    @next_in.setter
    def next_in(self, number: int) -> None:
        self.received = number - 1

    @property
    def next_out(self) -> int:
        return self.sent + 1

    @next_out.setter
    def next_out(self, number: int) -> None:
        self.sent = number - 1

    def keep(self, sequence: int, raw: bytes) -> None:
        self._store.append(self._stream, sequence, raw)

    def kept(self, first: int, last: int) -> Iterable[tuple[int, bytes]]:
        return self._store.messages_between(self._stream, first, last)
