"""Telling the daily restart of sequence numbers from a fault. Like Records, it runs on the port's own thread."""

from datetime import date

from django.utils import timezone

from backbone.alerts import tell_ops
from marketdata.instruments.calendar import current_trade_date
from orders.gateway.records import Records
from orders.gateway.wire import Ended
from orders.models import JournalEntry, Port, PortState, Session
from protocols.calendar import restart_may_lie_between


class Numbering:
    def __init__(self, records: Records, port: Port) -> None:
        self._port = port
        self._records = records

    def replay_point(self) -> int:
        """The last message not to be replayed at this login.

        Where a restart is likely, it is zero. The new day may already have more messages than the old one had, and
        finding that out by logging in twice would have the carried orders cancelled on disconnect.
        """
        session = self._records.session
        is_blank = not (session.last_received or session.last_confirmed)
        if session.identity != self._port.identity or (is_blank and self._date_has_turned()):
            self._begin_epoch()
        return 0 if self.restart_is_explained() or not session.last_confirmed else session.last_received

    def has_restarted(self, *, exchange_sent: int, exchange_received: int) -> bool:
        session = self._records.session
        return exchange_sent < session.last_received or exchange_received < session.last_confirmed

    def journalled(self, sequence: int) -> bytes | None:
        session = self._records.session
        entry = JournalEntry.objects.filter(
            port=session.port_id, epoch=session.epoch, direction=JournalEntry.Direction.IN, sequence=sequence
        ).filter(sequence__gt=0)
        return next(map(bytes, entry.values_list("raw", flat=True)), None)

    def restart_is_explained(self) -> bool:
        session = self._records.session
        return self._restart_was_due() or session.logged_out or session.new_sequence_allowed

    def accept_restart(self) -> None:
        """Begin a new epoch, or raise Ended if nothing explains it."""
        session = self._records.session
        reached = f"The desk had received {session.last_received} and sent {session.last_sent}"
        if not self.restart_is_explained():
            raise Ended(
                f"The exchange's sequence numbers have restarted, but the trade date has not changed. {reached}. "
                "Messages may be missing: check with CFE, then an admin can accept the new sequence.",
                PortState.SEQUENCE_FAULT,
            )
        if not (self._restart_was_due() or session.new_sequence_allowed):
            tell_ops(self._port.name, f"The exchange logged us out and restarted outside the daily window. {reached}.")
        self._begin_epoch()

    def logged_in(self, exchange_received: int) -> None:
        """The numbers are now known to be this epoch's."""
        with self._records.writing() as session:
            if exchange_received > session.last_sent:
                tell_ops(
                    self._port.name,
                    f"The exchange has {exchange_received} messages from this session, and the desk sent "
                    f"{session.last_sent}. Another system has used it, or the desk's data is from a backup.",
                )
            session.last_sent = max(session.last_sent, exchange_received)
            session.last_confirmed, session.logged_out, session.heard_at = exchange_received, False, timezone.now()
            Session.objects.filter(pk=session.pk).update(new_sequence_allowed=False)
            session.new_sequence_allowed = False

    def logged_out_by_exchange(self) -> None:
        with self._records.writing() as session:
            session.logged_out = True

    def _restart_was_due(self) -> bool:
        heard_at = self._records.session.heard_at
        return self._date_has_turned() or (heard_at is not None and restart_may_lie_between(heard_at, timezone.now()))

    def _date_has_turned(self) -> bool:
        return current_trade_date(self._port.unit) > (self._records.session.trade_date or date.min)

    def _begin_epoch(self) -> None:
        with self._records.writing() as session:
            port = self._port
            session.ended_unheard = not session.logged_out or session.identity != port.identity
            session.epoch, session.identity, session.trade_date = (
                session.epoch + 1,
                port.identity,
                current_trade_date(port.unit),
            )
            session.last_sent = session.last_received = session.last_confirmed = 0
