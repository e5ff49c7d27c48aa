"""What a ready port does as time passes: it repeats deferred cancels, and gives up on overdue restatements."""

import time

from django.utils import timezone

from orders.execution import carried_orders
from orders.gateway.session_writer import SessionWriter
from orders.store.deferred_cancels import due_cancels, repeat_now
from orders.store.prefetch import Prefetch
from orders.store.unit_of_work import unit_of_work

RESTATEMENT_GRACE_SECONDS = 5.0
"""How long a restatement may trail the first sign of the reload, which may have come by the feed."""


class OrderTimers:
    """The timed work on one port's orders."""

    def __init__(self, writer: SessionWriter) -> None:
        self._writer = writer
        self._overdue: carried_orders.Unrestated = set()
        self._overdue_since = time.monotonic()

    def run_due(self) -> None:
        self._repeat_cancels()
        self._check_restatements()

    def _repeat_cancels(self) -> None:
        if due := due_cancels(self._writer.port.pk, timezone.now()):
            with self._writer.writing(), unit_of_work(set(due.values())) as uow:
                repeat_now(uow, pk__in=due)

    def _check_restatements(self) -> None:
        if time.monotonic() - self._overdue_since < RESTATEMENT_GRACE_SECONDS:
            return
        earlier, self._overdue_since = self._overdue, time.monotonic()
        self._overdue = carried_orders.overdue_restatements(self._writer.port, self._writer.session, timezone.now())
        if overdue := earlier & self._overdue:
            with self._writer.writing() as session, unit_of_work() as uow:
                carried_orders.give_up_on(Prefetch(uow, self._writer.port, session), overdue)
