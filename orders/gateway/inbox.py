"""Storing what the exchange sends: the journal rows, their effects and the sequence number commit together."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from cfedesk.infra import bus
from cfedesk.infra.alerts import raise_alert
from cfedesk.infra.leases import LeaseLost
from cfedesk.infra.outages import DATABASE_AWAY
from orders.domain.events import OpsAlert
from orders.execution import apply_events
from orders.gateway.session_writer import Direction, SessionWriter
from orders.gateway.wire import JournalMessage
from orders.models import Request
from orders.store.account_locks import LockNotHeld

logger = logging.getLogger(__name__)


class Inbox:
    """Journals a port's inbound messages and applies their events, skipping those that it has had before."""

    def __init__(self, writer: SessionWriter, just_sent: dict[str, Request]) -> None:
        self._writer, self._just_sent = writer, just_sent

    def received(self, messages: Sequence[JournalMessage], at_ns: int, *, is_gapless: bool = True) -> None:
        """Store messages in one transaction. One that cannot be applied is still journalled, and holds up no other.

        Where heartbeats take numbers too, the messages are not gapless, and finding gaps is the connection's work.
        """
        try:
            try:
                self._store(messages, at_ns, is_gapless)
            except LockNotHeld:
                self._store(messages, at_ns, is_gapless, every_lock=True)
        except (*DATABASE_AWAY, LeaseLost):
            raise
        except Exception as error:
            if len(messages) > 1:
                for message in messages:
                    self.received([message], at_ns, is_gapless=is_gapless)
                return
            [message] = messages
            logger.exception("Port %s: %s %s could not be applied", self._writer.port, message.name, message.sequence)
            what = f"{message.name} {message.sequence} was journaled but could not be applied: {error!r}."
            self._store([replace(message, events=(OpsAlert(what),))], at_ns, is_gapless)

    def _store(
        self, messages: Sequence[JournalMessage], at_ns: int, is_gapless: bool, every_lock: bool = False
    ) -> None:
        with self._writer.writing() as session:
            fresh = []
            for message in messages:
                last = session.received_from(message.unit)
                if is_gapless and message.sequence > last + 1:
                    missed = f"{last + 1} to {message.sequence - 1}{f' of unit {message.unit}' if message.unit else ''}"
                    raise_alert(
                        self._writer.port.name,
                        f"The exchange did not replay messages {missed}. Ask CFE what they were.",
                    )
                if message.sequence > last or not message.sequence:
                    session.note_received(message.unit, message.sequence or last)
                    fresh.append(message)
            self._writer.journal(Direction.IN, fresh, at_ns)
            if happened := [event for message in fresh for event in message.events]:
                apply_events(self._writer.port, session, happened, every_lock=every_lock, just_sent=self._just_sent)
            elif fresh:
                bus.wake(self._writer.port.journal_topic)
