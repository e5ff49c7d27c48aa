"""The exchange's end of a session."""

from collections.abc import Callable, Mapping

from cfedesk.protocols.fix.codec import decode
from cfedesk.protocols.fix.events import Cause
from cfedesk.protocols.fix.header import Header
from cfedesk.protocols.fix.message import Message
from cfedesk.protocols.fix.messages import TO_EXCHANGE, Definition, Flaw, MsgType, RejectReason, find_flaw
from cfedesk.protocols.fix.session import Session
from cfedesk.protocols.fix.store import Store
from cfedesk.protocols.fix.tags import ENVELOPE, SESSION_HEADER, Tag
from cfedesk.protocols.fix.transitions import Phase

SETTLE_SECONDS = 1
_WRITTEN_ANEW = ENVELOPE | SESSION_HEADER


class Acceptor(Session):
    """The accepting end of a FIX session.

    It may send at any time: what it sends to an absent member is kept, and resent when asked for.

    `takes` is TO_EXCHANGE on an order port, TO_PURGE_PORT on a purge port, and empty on a drop port. A request marked
    PossDupFlag or PossResend is handed over like any other, since CFE's answer to it depends on the orders that live.
    """

    def __init__(
        self,
        header: Header,
        store: Store,
        *,
        takes: Mapping[str, Definition] = TO_EXCHANGE,
        wall_clock: Callable[[], float] | None = None,
    ) -> None:
        super().__init__(header, store, wall_clock)
        self._takes = takes

    def _take_first(self, message: Message) -> None:
        if message.type != MsgType.Logon:
            self._end(Cause.VIOLATION, "The first message was not a Logon")
        elif self._accepts_logon(message):
            self._send_admin(MsgType.Logon, (Tag.EncryptMethod, 0), (Tag.HeartbeatInterval, self.interval))
            self._log_on(message)

    def _take_application(self, message: Message) -> None:
        if (definition := self._takes.get(message.type)) is None:
            self._refuse(message, Flaw(RejectReason.WRONG_TYPE, Tag.MsgType, "This port does not take that MsgType"))
        elif flaw := find_flaw(message, definition):
            self._refuse(message, flaw)
        else:
            self._deliver(message)

    def _take_heartbeat(self, heartbeat: Message) -> None:
        """Having heard it is enough."""

    def _take_passed_over(self, message: Message) -> None:
        """Handle a message that the member has withdrawn."""

    def _settle(self) -> None:
        if self._since(self._entered_at) >= SETTLE_SECONDS:
            self._send_admin(MsgType.Heartbeat)
            self._become_ready()

    def _dispatch(self, raw: bytes) -> None:
        if self.phase in (Phase.SETTLING, Phase.READY, Phase.LOGGING_OUT):
            self._write(raw)
        self.store.keep(self.store.next_out, raw)
        self.store.next_out += 1

    def _count(self, msg_type: MsgType, raw: bytes) -> None:
        if msg_type is MsgType.Reject:  # It is the only answer that its request will get.
            self.store.keep(self.store.next_out, raw)
        super()._count(msg_type, raw)

    def _resend(self, first: int, last: int) -> None:
        following = first
        for sequence, raw in self.store.kept(first, last):
            self._fill_gap(following, sequence)
            message = decode(raw)
            fields = [(tag, value) for tag, value in message.fields if tag not in _WRITTEN_ANEW]
            first_sent = message[Tag.SendingTime]
            self._write(self._header.write(message.type, sequence, fields, self._sending_time, first_sent))
            following = sequence + 1
        self._fill_gap(following, last + 1)
