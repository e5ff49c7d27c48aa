"""The client's side of one BOEv3 connection. It has no socket and no clock: the caller passes bytes and seconds."""

from typing import ClassVar

from cfedesk.protocols.boe import ClientSession, Signal
from cfedesk.protocols.boe3 import messages
from cfedesk.protocols.boe3.codec import Frame, decode, encode, message_size


class Client(ClientSession[Frame]):
    """A BOEv3 client session."""

    signals: ClassVar[dict[type, Signal]] = {
        messages.LoginResponse: Signal.LOGIN_ANSWERED,
        messages.ReplayComplete: Signal.REPLAY_COMPLETE,
        messages.LogoutResponse: Signal.LOGGED_OUT,
        messages.ServerHeartbeat: Signal.HEARTBEAT,
    }

    def __init__(self, *, unit: int, last_received: int, now: float) -> None:
        super().__init__(message_size, decode, encode(messages.ClientHeartbeat()), now)
        self._unit = unit
        self._last_received = last_received

    def login(self, session_id: str, session_sub_id: str, password: str) -> bytes:
        """The Login Request. It asks for a replay of all that follows `last_received`."""
        position = messages.UnitSequence(unit_number=self._unit, unit_sequence=self._last_received)
        return encode(
            messages.LoginRequest(
                session_id=session_id,
                session_sub_id=session_sub_id,
                password=password,
                replay_unspecified_unit="F",
                units=(position,),
            )
        )

    def logout(self) -> bytes:
        return encode(messages.LogoutRequest())

    def _count(self, frame: Frame) -> int:
        last, self._last_received = self._last_received, max(self._last_received, frame.sequence)
        return last
