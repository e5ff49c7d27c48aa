"""Who a session is between, and the header that says so on each message."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from cfedesk.protocols.fix.codec import VERSION, Field, encode
from cfedesk.protocols.fix.message import Message
from cfedesk.protocols.fix.tags import APPLICATION_HEADER, SESSION_HEADER, Tag, label
from cfedesk.protocols.fix.transitions import is_reset
from cfedesk.protocols.fix.values import format_timestamp
from cfedesk.protocols.layout import EncodeError


class Party(NamedTuple):
    """One side's CompID and SubID. On a port that concatenates the two, put both in comp_id."""

    comp_id: str
    sub_id: str = ""


@dataclass(frozen=True)
class Header:
    """The standard header of one session: it writes ours and checks theirs."""

    us: Party
    them: Party
    location: str = ""
    """The SenderLocationID of a message that gives none."""
    time_decimals: int = 3

    def __post_init__(self) -> None:
        self.write("0", 1, [], 0)  # Ids that cannot be sent are refused here, not in the middle of a logon.

    def write(self, msg_type: str, sequence: int, fields: Iterable[Field], now: float, first_sent: str = "") -> bytes:
        """A whole message as bytes, under this header.

        With first_sent, the SendingTime of its first sending, the message is marked as resent.
        """
        routing: list[Field] = []
        body: list[Field] = []
        for field in fields:
            if field[0] in SESSION_HEADER:
                raise EncodeError(f"{label(field[0])} is written by the session")
            (routing if field[0] in APPLICATION_HEADER else body).append(field)
        if self.location and Tag.SenderLocationID not in dict(routing):
            routing.insert(0, (Tag.SenderLocationID, self.location))
        header: list[Field] = [(Tag.MsgSeqNum, sequence), *self._outward, (Tag.SendingTime, self.timestamp(now))]
        if first_sent:
            header += (Tag.PossDupFlag, True), (Tag.OrigSendingTime, first_sent)
        return encode(msg_type, header + routing + body)

    @cached_property
    def _outward(self) -> list[Field]:
        return _address(self.us, self.them)

    @cached_property
    def _inward(self) -> list[Field]:
        return [(Tag.BeginString, VERSION), *_address(self.them, self.us)]

    def timestamp(self, now: float) -> str:
        return format_timestamp(round(now * 1e6) * 1000, self.time_decimals)

    def mismatch(self, message: Message) -> str:
        """What shows that a message is not of this session, or ""."""
        for tag, expected in self._inward:
            if message.get(tag) != expected:
                return f"{label(tag)} is not {expected}"
        return "" if message.sequence or is_reset(message) else f"{label(Tag.MsgSeqNum)} is not a number from 1 up"


def _address(sender: Party, target: Party) -> list[Field]:
    fields: list[Field] = [(Tag.SenderCompID, sender.comp_id), (Tag.SenderSubID, sender.sub_id)]
    fields += (Tag.TargetCompID, target.comp_id), (Tag.TargetSubID, target.sub_id)
    return [(tag, value) for tag, value in fields if value or tag in (Tag.SenderCompID, Tag.TargetCompID)]
