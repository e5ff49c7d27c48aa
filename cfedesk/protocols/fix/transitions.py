"""Every change of a session's phase, and what a message's number does to it."""

from enum import Enum, auto

from cfedesk.protocols.fix.message import Message
from cfedesk.protocols.fix.messages import MsgType
from cfedesk.protocols.fix.tags import Tag


class InvalidTransition(Exception):
    """The caller asked for something that the phase does not allow. Nothing has changed."""


class Phase(Enum):
    """The state of a session."""

    DISCONNECTED = auto()
    LOGGING_ON = auto()
    SETTLING = auto()
    """From the exchange's Logon to its first Heartbeat."""
    READY = auto()
    LOGGING_OUT = auto()


class Step(Enum):
    """An event that changes a session's phase."""

    CONNECT = auto()
    LOG_ON = auto()
    SETTLE = auto()
    LOG_OUT = auto()
    END = auto()
    RESET_SEQUENCE = auto()


NEXT_PHASE = {
    (Phase.DISCONNECTED, Step.CONNECT): Phase.LOGGING_ON,
    (Phase.LOGGING_ON, Step.LOG_ON): Phase.SETTLING,
    (Phase.LOGGING_ON, Step.END): Phase.DISCONNECTED,
    (Phase.SETTLING, Step.SETTLE): Phase.READY,
    (Phase.SETTLING, Step.RESET_SEQUENCE): Phase.SETTLING,
    (Phase.SETTLING, Step.LOG_OUT): Phase.LOGGING_OUT,
    (Phase.SETTLING, Step.END): Phase.DISCONNECTED,
    (Phase.READY, Step.RESET_SEQUENCE): Phase.READY,
    (Phase.READY, Step.LOG_OUT): Phase.LOGGING_OUT,
    (Phase.READY, Step.END): Phase.DISCONNECTED,
    (Phase.LOGGING_OUT, Step.END): Phase.DISCONNECTED,
}


class Action(Enum):
    """What to do with a message, given its sequence number."""

    QUEUE = auto()
    """Act on it when all before it have come, asking for any that have not."""
    ANSWER = auto()
    """Resend at once, then queue it. Waiting would deadlock two sides that both have a gap."""
    RESET = auto()
    IGNORE = auto()
    QUIT = auto()


_ACTIONS = {
    # The kind of message: what to do if its number was already counted, and if it was not.
    "reset": (Action.RESET, Action.RESET),
    "gap fill": (Action.IGNORE, Action.QUEUE),
    "resent": (Action.IGNORE, Action.QUEUE),
    "resend request": (Action.QUIT, Action.ANSWER),
    "other": (Action.QUIT, Action.QUEUE),
}


def is_reset(message: Message) -> bool:
    """Whether it is a Sequence Reset in reset mode, whose own MsgSeqNum is ignored, even if that is 0."""
    return message.type == MsgType.SequenceReset and not message.flag(Tag.GapFillFlag)


def action_for(message: Message, expected: int) -> Action:
    if message.type == MsgType.SequenceReset:
        kind = "reset" if is_reset(message) else "gap fill"
    elif message.flag(Tag.PossDupFlag):
        kind = "resent"
    else:
        kind = "resend request" if message.type == MsgType.ResendRequest else "other"
    return _ACTIONS[kind][message.sequence >= expected]
