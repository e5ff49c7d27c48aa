"""Taking queued requests for sending. Their bytes are committed to the journal before they reach the socket."""

import time
from collections.abc import Callable
from itertools import islice

from django.utils import timezone

from cfedesk.infra import bus
from cfedesk.infra.clock_steps import ClockMark
from orders.entry import is_late
from orders.execution import recovery
from orders.gateway import sender
from orders.gateway.session_writer import Direction, SessionWriter
from orders.gateway.throttle import Throttle
from orders.gateway.wire import Encoder, JournalMessage
from orders.models import Request
from orders.store.arrival import NOT_IN_TIME
from orders.store.prefetch import Prefetch
from orders.store.unit_of_work import unit_of_work

_MOST_UNANSWERED = 2000
_WITHHELD = (
    f"{NOT_IN_TIME}, because the desk stalled after journaling it. It was held back, and never reached the exchange."
)


class Outbox:
    """Numbers and journals a port's requests, cancels first, and wakes their watchers once they have been written."""

    def __init__(self, writer: SessionWriter) -> None:
        self._writer = writer
        self._unannounced: set[str] = set()
        self._cancels_went_alone = False
        self._leaving: list[JournalMessage] = []
        self.just_sent: dict[str, Request] = {}
        """New orders' requests by ClOrdID, as they were committed. Their answers need not load them again."""

    def take_requests(
        self, throttle: Throttle, encode: Encoder, *, modifies_overlap: bool = True
    ) -> tuple[bytes, bool]:
        """Journal what may leave now, and return its bytes. Also whether more may be waiting.

        Nobody is woken until `announce`, so that the bytes do not wait for Redis.
        """
        port = self._writer.port
        if throttle.room(port.rate_limit, time.monotonic()) <= 0 and not sender.has_cancel_queued(port):
            return b"", True
        if not (waiting := sender.front_of_queue(port)):
            return b"", False
        # Cancels wait neither for a long transaction nor for other accounts' locks. The rest have every second turn.
        urgent = {} if self._cancels_went_alone else sender.urgent_part(port, waiting)
        data = self._take(urgent, throttle, encode, modifies_overlap)[0] if urgent else b""
        self._cancels_went_alone = bool(data)
        return (data, True) if data else self._take(waiting, throttle, encode, modifies_overlap)

    def _take(
        self, waiting: dict[int, int | None], throttle: Throttle, encode: Encoder, modifies_overlap: bool
    ) -> tuple[bytes, bool]:
        with self._writer.writing() as session, unit_of_work(set(waiting.values()), savepoint=False) as uow:
            batch = Prefetch(uow, self._writer.port, session)
            numbered = sender.number_requests(batch, list(waiting), throttle, encode, modifies_overlap)
            leaving = list(islice(numbered, sender.MOST_LEAVING))
            self._writer.journal(Direction.OUT, leaving, time.time_ns())
            self._unannounced |= uow.topics | ({self._writer.port.journal_topic} if leaving else set())
            uow.topics.clear()
        self._leaving, more = leaving, len(leaving) < len(waiting)
        if len(self.just_sent) > _MOST_UNANSWERED:
            self.just_sent.clear()
        sent = (each.request for each in leaving if each.request)
        self.just_sent.update((each.cl_ord_id, each) for each in sent if each.kind == "new" and each.order)
        return b"".join(each.raw for each in leaving), more

    def late(self, since: ClockMark) -> set[int]:
        """Return the sequence numbers of the messages just taken whose deadlines have now passed. It does not block."""
        now = timezone.now() + since.step_back()
        return {each.sequence for each in self._leaving if each.request and is_late(each.request, now)}

    def withhold(self, late: set[int], skip: Callable[[int], JournalMessage | None]) -> bytes:
        """End those requests as never having arrived, and return the bytes that may leave now.

        `skip` gives whatever the protocol must send in the place of a sequence number.
        """
        with self._writer.writing() as session, unit_of_work() as uow:
            batch, instead = Prefetch(uow, self._writer.port, session), {}
            for sequence in sorted(late):
                recovery.never_arrived(batch, sequence, sequence, _WITHHELD)
                instead[sequence] = skip(sequence)
            self._writer.journal(Direction.OUT, list(filter(None, instead.values())), time.time_ns())
        self._leaving = list(filter(None, (instead.get(each.sequence, each) for each in self._leaving)))
        return b"".join(each.raw for each in self._leaving)

    @property
    def has_unannounced(self) -> bool:
        """Whether `announce` has anyone to wake."""
        return bool(self._unannounced)

    def announce(self) -> None:
        """Wake the watchers of the requests that have been taken."""
        topics, self._unannounced = self._unannounced, set()
        bus.publish(*topics)
