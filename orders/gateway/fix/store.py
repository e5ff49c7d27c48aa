"""Committing what a call to a FIX session did. It runs on the port's database thread."""

import logging
from collections.abc import Sequence

from cfedesk.infra.alerts import raise_alert
from cfedesk.protocols.fix import events as fix
from cfedesk.protocols.fix.codec import Framer, Garbled
from cfedesk.protocols.fix.message import FieldError, Message
from cfedesk.protocols.fix.messages import MsgType
from cfedesk.protocols.fix.store import MemoryStore
from cfedesk.protocols.fix.tags import Tag
from orders.gateway.fix.reader import from_wire, of_the_session
from orders.gateway.sequence_reset import SequenceReset
from orders.gateway.session_store import SessionStore
from orders.gateway.wire import JournalMessage
from orders.models import Request

logger = logging.getLogger(__name__)

_JOURNALLED = (fix.Received, fix.RejectReceived, fix.AdminReceived)
_FORGOTTEN = (
    "The exchange has asked again for messages of ours that it had before, so it may have restarted its numbers. "
    "If so, its first messages of the new day were passed over: check with CFE, then an admin can set the next "
    "expected number to 1."
)


class FixSessionStore(MemoryStore):
    """A FIX session's two sequence numbers, which `commit` keeps in the port's Session row.

    A commit may be several transactions. After a crash between any two, the exchange resends what was not stored, and
    nothing has been written that the stored numbers do not count.
    """

    def __init__(self, store: SessionStore, sequence_reset: SequenceReset, address: str) -> None:
        super().__init__(next_in=store.session.last_received + 1, next_out=store.session.last_sent + 1)
        self._store, self._sequence_reset, self._address = store, sequence_reset, address

    @property
    def is_committed(self) -> bool:
        session = self._store.session
        return (session.last_received + 1, session.last_sent + 1) == (self.next_in, self.next_out)

    def commit(self, happened: Sequence[fix.Event], output: bytes, at_ns: int) -> None:
        for event in happened:
            self._note(event)
        if received := [self._wired(each.message) for each in happened if isinstance(each, _JOURNALLED)]:
            self._store.received(received, at_ns, is_gapless=False)
        said = [each for each in Framer().feed(output) if isinstance(each, Message) and each.type != MsgType.Heartbeat]
        turns = [event for event in happened if isinstance(event, fix.LoggedOn | fix.GapFillSent | fix.Ready)]
        if said or turns or not self.is_committed:
            with self._store.writing() as session:
                session.last_received, session.last_sent = self.next_in - 1, self.next_out - 1
                self._store.sent(*map(of_the_session, said))
                for event in turns:
                    self._follow(event, is_suspect=fix.RestartSuspected() in happened)

    def _note(self, event: fix.Event) -> None:
        """What must be stored before any message that came with it."""
        port = self._store.port
        match event:
            case fix.Restarted():
                with self._store.writing() as session:
                    self._sequence_reset.accept_restart()
                    session.last_sent = self.next_out - 1
            case fix.SequenceSkipped(first, last):
                raise_alert(port.name, f"The exchange skipped its messages {first} to {last}. Ask CFE what they were.")
            case fix.RejectSent(message, flaw):
                logger.warning("Port %s: rejected the exchange's message %s: %s", port, message.sequence, flaw.text)
            case Garbled(cause):
                logger.warning("Port %s: dropped a garbled message, which will be asked for again: %s", port, cause)

    def _follow(self, event: fix.LoggedOn | fix.GapFillSent | fix.Ready, *, is_suspect: bool) -> None:
        store = self._store
        match event:
            case fix.LoggedOn():
                self._sequence_reset.logged_in(store.session.last_confirmed)
                store.catching_up(self._address)
            # An exchange that has forgotten what it had is no witness to what never arrived.
            case fix.GapFillSent(first) if is_suspect or first <= store.session.last_confirmed:
                raise_alert(store.port.name, _FORGOTTEN)
            case fix.GapFillSent(first, last):
                store.never_arrived(first, last)
            case fix.Ready():
                store.replay_completed(None, self._address)

    def _wired(self, message: Message) -> JournalMessage:
        rejected_id = self._request_rejected_by(message) if message.type == MsgType.Reject else ""
        return from_wire(message, self._store.port.kind, rejected_id)

    def _request_rejected_by(self, reject: Message) -> str:
        try:
            sequence = reject.integer(Tag.RefSeqNum)
        except FieldError:
            return ""
        numbered = Request.objects.filter(port=self._store.port, epoch=self._store.session.epoch, sequence=sequence)
        cl_ord_ids = numbered.values_list("cl_ord_id", flat=True)
        awaited = cl_ord_ids.filter(outcome=Request.Outcome.SENT).exclude(kind="reset_risk")
        # A mass cancel that asks for no acknowledgement was taken as done when it left.
        return awaited.first() or cl_ord_ids.filter(kind__in=["mass_cancel", "purge"]).first() or ""
