"""The client's side of one BOEv3 connection. It has no socket and no clock: the caller passes bytes and seconds."""

from collections.abc import Iterator
from enum import Enum, auto

from protocols.boe3 import messages
from protocols.boe3.codec import Frame, Framer, encode
from protocols.layout import DecodeError

HEARTBEAT_SECONDS = 1.0
SILENCE_SECONDS = 5.0
ACCEPTED, IN_USE, SEQUENCE_AHEAD = "A", "B", "Q"


class Violation(Exception):
    """The connection cannot go on. Every frame before the fault has been given out."""


class Phase(Enum):
    LOGGING_IN = auto()
    REPLAYING = auto()
    READY = auto()
    ENDED = auto()


_NEXT_PHASE: dict[tuple[Phase, type[object]], Phase] = {
    (Phase.LOGGING_IN, messages.LoginResponse): Phase.REPLAYING,
    (Phase.LOGGING_IN, messages.LogoutResponse): Phase.ENDED,
    (Phase.REPLAYING, messages.ReplayComplete): Phase.READY,
    (Phase.REPLAYING, messages.LogoutResponse): Phase.ENDED,
    (Phase.READY, messages.LogoutResponse): Phase.ENDED,
}
_SESSION_MESSAGES = (messages.LoginResponse, messages.ReplayComplete, messages.LogoutResponse)


class Client:
    def __init__(self, *, unit: int, last_received: int, now: float) -> None:
        self.phase = Phase.LOGGING_IN
        self._unit = unit
        self._last_received = last_received
        self._framer = Framer()
        self._sent_at = self._heard_at = now

    def login(self, session_id: str, session_sub_id: str, password: str) -> bytes:
        """It asks for a replay of all that follows `last_received`."""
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

    def sent(self, now: float) -> None:
        self._sent_at = now

    def heartbeat(self, now: float) -> bytes:
        """Empty unless one is due."""
        due = self.phase in (Phase.REPLAYING, Phase.READY) and now - self._sent_at >= HEARTBEAT_SECONDS
        return encode(messages.ClientHeartbeat()) if due else b""

    def check_silence(self, now: float) -> None:
        if now - self._heard_at > SILENCE_SECONDS:
            raise Violation(f"The exchange sent no whole message for {SILENCE_SECONDS:.0f} seconds.")

    def receive(self, data: bytes, now: float) -> Iterator[Frame]:
        """The frames that data completes, without heartbeats. Empty data is the end of the connection."""
        if not data:
            cut = (
                f" in the middle of a message, after {self._framer.waiting} bytes of it" if self._framer.waiting else ""
            )
            raise Violation(f"The exchange closed the connection{cut}.")
        try:
            for frame in self._framer.feed(data):
                self._heard_at = now
                if not isinstance(frame.message, messages.ServerHeartbeat):
                    self._follow(frame)
                    yield frame
                if self.phase is Phase.ENDED:
                    return
        except DecodeError as error:
            raise Violation(f"The exchange sent garbage at byte {self._framer.offset}: {error}.") from None

    def _follow(self, frame: Frame) -> None:
        message = frame.message
        if isinstance(message, _SESSION_MESSAGES) or self.phase is Phase.LOGGING_IN:
            following = _NEXT_PHASE.get((self.phase, type(message)))
            if following is None:
                raise Violation(f"The exchange sent {frame.name} out of turn.")
            refused = isinstance(message, messages.LoginResponse) and message.login_response_status != ACCEPTED
            self.phase = Phase.ENDED if refused else following
        elif frame.sequence:
            # A new login replays what a live gap missed. A gap in the replay itself is for the caller to report.
            if frame.sequence > self._last_received + 1 and self.phase is Phase.READY:
                raise Violation(f"Message {frame.sequence} came after {self._last_received}, leaving a gap.")
            self._last_received = max(self._last_received, frame.sequence)
