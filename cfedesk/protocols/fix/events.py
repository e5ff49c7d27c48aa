"""What a session tells its caller."""

from dataclasses import dataclass
from enum import Enum, auto

from cfedesk.protocols.fix.codec import Garbled
from cfedesk.protocols.fix.message import Message
from cfedesk.protocols.fix.messages import Flaw


@dataclass(frozen=True)
class LoggedOn:
    """The Logons have been exchanged."""

    interval: int
    """Seconds between heartbeats, as agreed."""


@dataclass(frozen=True)
class Ready:
    """The wait after Logon is over, and orders may flow."""


@dataclass(frozen=True)
class Restarted:
    """The exchange's counts have begun again. Ours goes on from the Logon that it took."""


@dataclass(frozen=True)
class RestartSuspected:
    """The exchange asks for all of ours from 1, though we had heard from it before. A person should know.

    If it has restarted, its first messages were taken for ones that we already had. If not, the day's first
    Logon of ours was lost.
    """


@dataclass(frozen=True)
class Received:
    """An application message: each comes once, and in order."""

    message: Message
    early: bool = False
    """It came before the session was ready: for an exchange, grounds to reject an order."""


@dataclass(frozen=True)
class AdminReceived:
    """A session message other than a Heartbeat or a Reject, as it came. Only for a caller that keeps a log."""

    message: Message


@dataclass(frozen=True)
class RejectReceived:
    """The other side sent this Reject. Its RefSeqNum names a message of ours that had no effect."""

    message: Message


@dataclass(frozen=True)
class RejectSent:
    """We answered this message with a Reject."""

    message: Message
    flaw: Flaw


@dataclass(frozen=True)
class GapFillSent:
    """The exchange asked for these numbers of ours, and got a gap fill. No request among them is sent again."""

    first: int
    last: int


@dataclass(frozen=True)
class SequenceSkipped:
    """The other side reset its sequence past these numbers. What they held is lost, and a person should know."""

    first: int
    last: int


class Cause(Enum):
    """Why a session ended."""

    LOGGED_OUT = auto()
    """We asked."""
    PEER_LOGGED_OUT = auto()
    LOGON_REFUSED = auto()
    CLOSED = auto()
    SILENCE = auto()
    BEHIND = auto()
    """The other side's number was lower than ours for it: a restart, or a fault. Logging on again will not help."""
    NOT_RESENT = auto()
    VIOLATION = auto()


@dataclass(frozen=True)
class Ended:
    """The session is over. Write what is left to send, and close the socket."""

    cause: Cause
    text: str


Event = (
    LoggedOn
    | Ready
    | Restarted
    | RestartSuspected
    | Received
    | AdminReceived
    | RejectReceived
    | RejectSent
    | GapFillSent
    | SequenceSkipped
    | Garbled
    | Ended
)
