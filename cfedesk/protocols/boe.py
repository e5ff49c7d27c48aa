"""What BOEv2 and BOEv3 share: how a message starts, and the life of a client's connection."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import ClassVar, Generic, Protocol, TypeVar

from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.splitter import Splitter

HEARTBEAT_SECONDS = 1.0
SILENCE_SECONDS = 5.0
ACCEPTED, IN_USE, SEQUENCE_AHEAD = "A", "B", "Q"


class AnyFrame(Protocol):
    """What the frames of both versions have in common."""

    @property
    def unit(self) -> int: ...
    @property
    def sequence(self) -> int: ...
    @property
    def message(self) -> object: ...
    @property
    def name(self) -> str: ...


F = TypeVar("F", bound=AnyFrame)


def framed_size(data: bytes | bytearray, start_mark: bytes, least: int, most: int) -> int | None:
    """The size of the message that data starts with, or None until enough has come to tell."""
    if not (data.startswith(start_mark) or start_mark.startswith(data)):
        raise DecodeError(f"a message must start with {start_mark.hex(' ')}, not {data[:2].hex(' ')}")
    if len(data) < 4:
        return None
    size = data[2] + 256 * data[3] + len(start_mark)
    if not least <= size <= most:
        raise DecodeError(f"a message cannot be {size} bytes long")
    return size


class Violation(Exception):
    """The exception raised when the exchange breaks the protocol. Every frame before the fault has been given out."""


class Phase(Enum):
    """The state of a client's connection."""

    LOGGING_IN = auto()
    REPLAYING = auto()
    READY = auto()
    ENDED = auto()


class Signal(Enum):
    """What a session message from the exchange says."""

    LOGIN_ANSWERED = auto()
    REPLAY_COMPLETE = auto()
    LOGGED_OUT = auto()
    HEARTBEAT = auto()


_NEXT_PHASE: dict[tuple[Phase, Signal | None], Phase] = {
    (Phase.LOGGING_IN, Signal.LOGIN_ANSWERED): Phase.REPLAYING,
    (Phase.LOGGING_IN, Signal.LOGGED_OUT): Phase.ENDED,
    (Phase.REPLAYING, Signal.REPLAY_COMPLETE): Phase.READY,
    (Phase.REPLAYING, Signal.LOGGED_OUT): Phase.ENDED,
    (Phase.READY, Signal.LOGGED_OUT): Phase.ENDED,
}


class ClientSession(ABC, Generic[F]):
    """The client's side of one connection. It has no socket and no clock: the caller passes bytes and seconds."""

    signals: ClassVar[dict[type, Signal]]

    def __init__(
        self, message_size: Callable[[bytearray], int | None], decode: Callable[..., F], heartbeat: bytes, now: float
    ) -> None:
        self.phase = Phase.LOGGING_IN
        # A live message that is unsound ends the connection. So would its replay, and every login after it.
        self._splitter = Splitter(message_size, lambda raw: decode(raw, tolerant=self.phase is Phase.REPLAYING))
        self._heartbeat = heartbeat
        self._sent_at = self._received_at = now

    @abstractmethod
    def logout(self) -> bytes: ...

    def sent(self, now: float) -> None:
        self._sent_at = now

    def heartbeat(self, now: float) -> bytes:
        """Return a heartbeat's bytes if one is due, or none."""
        due = self.phase in (Phase.REPLAYING, Phase.READY) and now - self._sent_at >= HEARTBEAT_SECONDS
        return self._heartbeat if due else b""

    def check_silence(self, now: float) -> None:
        if now - self._received_at > SILENCE_SECONDS:
            raise Violation(f"The exchange sent no whole message for {SILENCE_SECONDS:.0f} seconds.")

    def receive(self, data: bytes, now: float) -> Iterator[F]:
        """The frames that data completes, without heartbeats. Empty data is the end of the connection."""
        if not data:
            waiting = self._splitter.waiting
            cut = f" in the middle of a message, after {waiting} bytes of it" if waiting else ""
            raise Violation(f"The exchange closed the connection{cut}.")
        try:
            for frame in self._splitter.feed(data):
                self._received_at = now
                if (signal := self.signals.get(type(frame.message))) is not Signal.HEARTBEAT:
                    self._follow(frame, signal)
                    yield frame
                if self.phase is Phase.ENDED:
                    return
        except DecodeError as error:
            raise Violation(f"The exchange sent garbage at byte {self._splitter.offset}: {error}.") from None

    def _follow(self, frame: F, signal: Signal | None) -> None:
        if signal or self.phase is Phase.LOGGING_IN:
            following = _NEXT_PHASE.get((self.phase, signal))
            if following is None:
                raise Violation(f"The exchange sent {frame.name} out of turn.")
            refused = getattr(frame.message, "login_response_status", ACCEPTED) != ACCEPTED
            self.phase = Phase.ENDED if refused else following
        elif frame.sequence:
            last = self._count(frame)
            # A new login replays what a live gap missed. A gap in the replay itself is for the caller to report.
            if frame.sequence > last + 1 and self.phase is Phase.READY:
                raise Violation(f"Message {frame.sequence} came after {last}, leaving a gap.")

    @abstractmethod
    def _count(self, frame: F) -> int:
        """Note the frame's sequence number. Returns the highest before it in the same series."""
