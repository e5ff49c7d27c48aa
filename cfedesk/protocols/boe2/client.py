"""The client's side of one BOEv2 connection, in either dialect."""

from collections.abc import Iterable, Mapping
from typing import ClassVar

from cfedesk.protocols.boe import ClientSession, Signal
from cfedesk.protocols.boe2.codec import Dialect, Frame, message_size
from cfedesk.protocols.boe2.messages import session
from cfedesk.protocols.boe2.messages.parameters import ReturnBitfields, UnitSequences


class Client(ClientSession[Frame]):
    """A BOEv2 client session."""

    signals: ClassVar[dict[type, Signal]] = {
        session.LoginResponse: Signal.LOGIN_ANSWERED,
        session.ReplayComplete: Signal.REPLAY_COMPLETE,
        session.Logout: Signal.LOGGED_OUT,
        session.ServerHeartbeat: Signal.HEARTBEAT,
    }

    def __init__(self, dialect: Dialect, *, last_received: Mapping[int, int], now: float) -> None:
        """`last_received` is by matching unit: each numbers its messages by itself."""
        super().__init__(message_size, dialect.decode, dialect.encode(session.ClientHeartbeat()), now)
        self._dialect = dialect
        self._last_received = dict(last_received)

    def login(self, username: str, session_sub_id: str, password: str, wanted: Iterable[ReturnBitfields]) -> bytes:
        """The Login Request. It asks for all that follows `last_received`, and for every other unit from its start."""
        position = UnitSequences(tuple(sorted(pair for pair in self._last_received.items() if pair[1])))
        return self._dialect.encode(
            session.LoginRequest(
                session_sub_id=session_sub_id, username=username, password=password, param_groups=(position, *wanted)
            )
        )

    def logout(self) -> bytes:
        return self._dialect.encode(session.LogoutRequest())

    def _count(self, frame: Frame) -> int:
        if not frame.unit:
            return frame.sequence  # It belongs to no series, and so leaves no gap.
        last = self._last_received.get(frame.unit, 0)
        self._last_received[frame.unit] = max(last, frame.sequence)
        return last
