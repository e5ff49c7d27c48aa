"""Everything that a port's gateway stores. It blocks, so it runs on one thread of its own."""

import logging
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice

from django.db import connection, transaction
from django.utils import timezone

from cfedesk.infra import bus
from cfedesk.infra.alerts import raise_alert
from cfedesk.infra.leases import LeaseHandle, LeaseLost
from cfedesk.infra.outages import DATABASE_AWAY
from cfedesk.infra.prepared import Param, Prepared
from cfedesk.infra.rows import BulkWriter, table_of
from orders.domain.events import ForOps
from orders.execution import carried_orders, recovery
from orders.execution.dispatch import apply_events
from orders.gateway import sender
from orders.gateway.throttle import Throttle
from orders.gateway.wire import Encoder, JournalMessage
from orders.models import JournalEntry, JournalEpoch, Port, PortState, Session
from orders.store.deferred_cancels import due_cancels, repeat_now
from orders.store.prefetch import Prefetch
from orders.store.unit_of_work import LockNotHeld, unit_of_work

logger = logging.getLogger(__name__)

Direction = JournalEntry.Direction

RESTATEMENT_GRACE_SECONDS = 5.0
"""How long a restatement may trail the first sign of the reload, which may have come by the feed."""

_ADMINS_ORDERS = ("retry_ordered", "new_sequence_allowed")
_SESSIONS = BulkWriter(Session, leaving_alone=_ADMINS_ORDERS)
_ORDERED = Prepared(Session.objects.filter(port=Param("port")).values_list(*_ADMINS_ORDERS))
_PORT = Prepared(Port.objects.filter(pk=Param("port")))


class SessionStore:
    def __init__(self, port: Port, holding: LeaseHandle) -> None:
        self.port = port
        self.holding = holding
        self.session = Session.objects.get_or_create(port=port)[0]
        self._counted: Counter[str] = Counter()
        self._counted_since = time.monotonic()
        self._unannounced: set[str] = set()
        self._cancels_went_alone = False
        self._overdue: carried_orders.Unrestated = set()
        self._overdue_since = time.monotonic()

    @contextmanager
    def writing(self) -> Iterator[Session]:
        """A transaction that commits only while the lease is ours. If it fails, the session is as it was."""
        before, stored = dict(vars(self.session)), _SESSIONS.columns(self.session)
        try:
            with transaction.atomic():
                self.holding.renew()
                yield self.session
                _SESSIONS.update([(self.session, stored)])
                if self.session.epoch != before["epoch"] and self.session.trade_date:
                    dated = {"trade_date": self.session.trade_date}
                    JournalEpoch.objects.update_or_create(port=self.port, epoch=self.session.epoch, defaults=dated)
        except BaseException:
            vars(self.session).update(before)
            raise

    def check_in(self) -> bool:
        """Renew the lease and take up what admins have changed. True if one has ordered a retry."""
        with self.writing() as session:
            # In this order, so that a retry is never seen before the change that it was ordered for.
            ordered, port = _ORDERED.rows(port=self.port.pk), _PORT.first(port=self.port.pk)
            if not ordered or port is None:
                raise LeaseLost("the port is gone")
            self.port = port
            retry_ordered, session.new_sequence_allowed = map(bool, ordered[0])
            if retry_ordered:
                Session.objects.filter(port=self.port).update(retry_ordered=False)
            if (seconds := time.monotonic() - self._counted_since) >= 1:
                session.sent_per_second = round(self._counted[Direction.OUT] / seconds)
                session.received_per_second = round(self._counted[Direction.IN] / seconds)
                self._counted, self._counted_since = Counter(), time.monotonic()
            if session.state == PortState.READY:
                session.heard_at = timezone.now()
        if self.session.state == PortState.READY:
            self._repeat_cancels()
            self._check_restatements()
        return retry_ordered

    def _repeat_cancels(self) -> None:
        if due := due_cancels(self.port.pk, timezone.now()):
            with self.writing(), unit_of_work(set(due.values())) as uow:
                repeat_now(uow, pk__in=due)

    def _check_restatements(self) -> None:
        if time.monotonic() - self._overdue_since < RESTATEMENT_GRACE_SECONDS:
            return
        earlier, self._overdue_since = self._overdue, time.monotonic()
        self._overdue = carried_orders.overdue_restatements(self.port, self.session, timezone.now())
        if overdue := earlier & self._overdue:
            with self.writing() as session, unit_of_work() as uow:
                carried_orders.give_up_on(Prefetch(uow, self.port, session), overdue)

    def show(self, state: PortState, detail: str, *, address: str = "", level: int = logging.INFO) -> None:
        """A warning is also kept as the port's last error."""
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
        """Journal what may leave now, and return its bytes. Also whether more may be waiting.

        Nobody is woken until `announce`, so that the bytes do not wait for Redis.
        """
        waiting = sender.front_of_queue(self.port)
        if not waiting:
            return b"", False
        if throttle.room(self.port.rate_limit, time.monotonic()) <= 0 and not sender.has_cancel_queued(self.port):
            return b"", True
        # Cancels wait neither for a long transaction nor for other accounts' locks. The rest have every second turn.
        urgent = {} if self._cancels_went_alone else sender.urgent_part(self.port, waiting)
        data = self._take(urgent, throttle, encode, modifies_overlap)[0] if urgent else b""
        self._cancels_went_alone = bool(data)
        return (data, True) if data else self._take(waiting, throttle, encode, modifies_overlap)

    def _take(
        self, waiting: dict[int, int | None], throttle: Throttle, encode: Encoder, modifies_overlap: bool
    ) -> tuple[bytes, bool]:
        with self.writing() as session, unit_of_work(set(waiting.values()), savepoint=False) as uow:
            batch = Prefetch(uow, self.port, session)
            numbered = sender.number_requests(batch, list(waiting), throttle, encode, modifies_overlap)
            leaving = list(islice(numbered, sender.MOST_LEAVING[connection.vendor]))
            self._journal(Direction.OUT, leaving, time.time_ns())
            self._unannounced |= uow.topics | ({self.port.journal_topic} if leaving else set())
            uow.topics.clear()
        more = len(leaving) < len(waiting)
        return b"".join(each.raw for each in leaving), more

    @property
    def has_news(self) -> bool:
        return bool(self._unannounced)

    def announce(self) -> None:
        topics, self._unannounced = self._unannounced, set()
        bus.publish(*topics)

    def sent(self, *messages: JournalMessage) -> None:
        with self.writing():
            self._journal(Direction.OUT, messages, time.time_ns())
            bus.wake(self.port.journal_topic)

    def received(self, messages: Sequence[JournalMessage], at_ns: int, *, is_gapless: bool = True) -> None:
        """One transaction. A message that cannot be applied is still journalled, and holds up no other.

        Where heartbeats take numbers too, the messages are not gapless, and finding gaps is the link's work.
        """
        try:
            try:
                self._take_in(messages, at_ns, is_gapless)
            except LockNotHeld:
                self._take_in(messages, at_ns, is_gapless, every_lock=True)
        except (*DATABASE_AWAY, LeaseLost):
            raise
        except Exception as error:
            if len(messages) > 1:
                for message in messages:
                    self.received([message], at_ns, is_gapless=is_gapless)
                return
            [message] = messages
            logger.exception("Port %s: %s %s could not be applied", self.port, message.name, message.sequence)
            what = f"{message.name} {message.sequence} was journalled but could not be applied: {error!r}."
            self._take_in([replace(message, events=(ForOps(what),))], at_ns, is_gapless)

    def _take_in(
        self, messages: Sequence[JournalMessage], at_ns: int, is_gapless: bool, every_lock: bool = False
    ) -> None:
        with self.writing() as session:
            fresh = []
            for message in messages:
                last = session.received_from(message.unit)
                if is_gapless and message.sequence > last + 1:
                    missed = f"{last + 1} to {message.sequence - 1}{f' of unit {message.unit}' if message.unit else ''}"
                    raise_alert(
                        self.port.name, f"The exchange did not replay messages {missed}. Ask CFE what they were."
                    )
                if message.sequence > last or not message.sequence:
                    session.note_received(message.unit, message.sequence or last)
                    fresh.append(message)
            self._journal(Direction.IN, fresh, at_ns)
            if happened := [event for message in fresh for event in message.events]:
                apply_events(self.port, session, happened, every_lock=every_lock)
            if fresh:
                bus.wake(self.port.journal_topic)

    def _journal(self, direction: Direction, messages: Sequence[JournalMessage], at_ns: int) -> None:
        if not messages:
            return
        table_of(JournalEntry).append(
            len(messages),
            port_id=self.port.pk,
            protocol=self.port.protocol,
            epoch=self.session.epoch,
            direction=direction.value,
            at_ns=at_ns,
            unit=[each.unit for each in messages],
            sequence=[each.sequence for each in messages],
            message_name=[each.name for each in messages],
            client_id=[each.client_id for each in messages],
            raw=[each.raw for each in messages],
        )
        self._counted[direction] += len(messages)
