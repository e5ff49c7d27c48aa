"""The database as a port's connections see it. It blocks, so it runs on one thread of its own."""

import logging
import time
from collections.abc import Sequence

from django.utils import timezone

from cfedesk.infra import bus
from cfedesk.infra.alerts import raise_alert
from cfedesk.infra.leases import LeaseHandle, LeaseLost
from orders.execution import recovery
from orders.gateway.inbox import Inbox
from orders.gateway.order_timers import OrderTimers
from orders.gateway.outbox import Outbox
from orders.gateway.session_writer import Direction, SessionWriter
from orders.gateway.throttle import Throttle
from orders.gateway.wire import Encoder, JournalMessage
from orders.models import Port, PortState, Session
from orders.store.lookups.ports import PORT, SESSION_FLAGS
from orders.store.prefetch import Prefetch
from orders.store.unit_of_work import unit_of_work

logger = logging.getLogger(__name__)


class SessionStore(SessionWriter):
    """Stores the changes of a session's state, and hands its traffic to an `Outbox` and an `Inbox`."""

    def __init__(self, port: Port, lease: LeaseHandle) -> None:
        super().__init__(port, lease)
        self.outbox = Outbox(self)
        self._inbox = Inbox(self, self.outbox.just_sent)
        self._timers = OrderTimers(self)

    def check_in(self) -> bool:
        """Renew the lease and take up what admins have changed. True if one has ordered a retry."""
        with self.writing() as session:
            # In this order, so that a retry is never seen before the change that it was ordered for.
            ordered, port = SESSION_FLAGS.rows(port=self.port.pk), PORT.first(port=self.port.pk)
            if not ordered or port is None:
                raise LeaseLost("the port is gone")
            self.port = port
            retry_ordered, session.new_sequence_allowed = map(bool, ordered[0])
            if retry_ordered:
                Session.objects.filter(port=self.port).update(retry_ordered=False)
            self._update_rates(session)
            if session.state == PortState.READY:
                session.heard_at = timezone.now()
        if self.session.state == PortState.READY:
            self._timers.run_due()
        return retry_ordered

    def show(self, state: PortState, detail: str, *, address: str = "", level: int = logging.INFO) -> None:
        """Store the port's state for pages to show. A warning is also kept as its last error."""
        with self.writing() as session:
            if (state, detail) != (session.state, session.detail):
                logger.log(level, "Port %s: %s", self.port, detail)
                bus.wake(bus.STATUS_TOPIC)
            session.state, session.detail, session.address = state, detail, address
            if level >= logging.WARNING:
                session.last_error, session.last_error_at = detail, timezone.now()
                if state is not PortState.DOWN:
                    raise_alert(self.port.name, detail)

    def catching_up(self, address: str) -> None:
        self.show(PortState.REPLAYING, "Catching up.", address=address, level=logging.DEBUG)

    def connection_ended(self) -> None:
        with self.writing() as session, unit_of_work() as uow:
            if session.state in (PortState.READY, PortState.REPLAYING):
                session.state, session.detail = PortState.DOWN, "The connection has ended."
            recovery.connection_ended(Prefetch(uow, self.port, session))

    def replay_completed(self, last_arrived: int | None, address: str) -> None:
        with self.writing() as session, unit_of_work() as uow:
            recovery.replay_completed(Prefetch(uow, self.port, session), last_arrived)
            self.show(PortState.READY, f"Logged in at {address}.", address=address)

    def never_arrived(self, first: int, last: int) -> None:
        with self.writing() as session, unit_of_work() as uow:
            recovery.never_arrived(Prefetch(uow, self.port, session), first, last)

    def take_requests(
        self, throttle: Throttle, encode: Encoder, *, modifies_overlap: bool = True
    ) -> tuple[bytes, bool]:
        """Journal what may leave now. Return its bytes, and whether more may be waiting."""
        return self.outbox.take_requests(throttle, encode, modifies_overlap=modifies_overlap)

    def sent(self, *messages: JournalMessage) -> None:
        """Journal session messages, such as a login, before they are written."""
        with self.writing():
            self.journal(Direction.OUT, messages, time.time_ns())
            bus.wake(self.port.journal_topic)

    def received(self, messages: Sequence[JournalMessage], at_ns: int, *, is_gapless: bool = True) -> None:
        """Journal inbound messages, and apply their events."""
        self._inbox.received(messages, at_ns, is_gapless=is_gapless)
