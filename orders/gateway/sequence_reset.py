"""Telling the daily restart of sequence numbers from a fault. It runs on the port's database thread.

Theory of operation:

An epoch is one run of a session's sequence numbers. Requests and journal entries carry theirs, so today's message 7 is
never taken for yesterday's. The desk learns of a restart at login, when the exchange's numbers are behind its own.
Lost data would look just the same, so a new epoch begins only if something explains it:

- the trade date has turned, or the exchange's daily restart may have passed since it was last heard;
- the exchange logged us out in good order (outside the daily window, this also raises an alert);
- the port has returned to a site that it used before; or
- an admin has accepted the new sequence.

Otherwise the port stops in `SEQUENCE_FAULT`, and sends nothing. A new identity, such as another site, also begins an
epoch. The old epoch's messages can no longer be replayed, so `ended_unheard` records whether some may have been missed,
and `orders.execution.recovery` decides from that what became of its requests and orders.
"""

from collections.abc import Mapping
from datetime import date

from django.db.models import F
from django.utils import timezone

from cfedesk.infra.alerts import raise_alert
from orders.gateway.session_store import SessionStore
from orders.gateway.sites import SiteNumbers, swap_site_numbers
from orders.gateway.wire import ConnectionEnded
from orders.models import JournalEntry, Order, Port, PortState, Session
from orders.ports import (
    apply_pending_override,
    next_numbers,
    restart_may_lie_between,
    trade_date_of,
    was_connected_at_close,
)


class SequenceReset:
    """Decides at each login whether a session's numbers go on, begin a new epoch, or are at fault."""

    def __init__(self, store: SessionStore, port: Port) -> None:
        self._port = port
        self._store = store

    def replay_point(self) -> int:
        """The last message not to be replayed at this login.

        Where a restart is likely, it is zero. The new day may already have more messages than the old one had, and
        finding that out by logging in twice would have the carried orders cancelled on disconnect.
        """
        session = self._store.session
        self._begin_if_new()
        return 0 if self.restart_is_explained() or not session.last_confirmed else session.last_received

    def resume(self) -> bool:
        """Take up numbers set by hand, before a FIX Logon. Return whether the exchange has probably restarted."""
        self._begin_if_new()
        return not self._set_by_hand() and self._store.session.last_received > 0 and self.restart_is_explained()

    def probably_continues(self) -> bool:
        """Whether only a return to the primary site would explain a restart. A promoted C does start from zero."""
        is_back = self._store.session.site_resumed and self._port.site == Port.Site.PRIMARY
        return is_back and not self._restart_was_due()

    def has_restarted(self, *, exchange_sent: Mapping[int, int], exchange_received: int) -> bool:
        """Return whether the exchange's numbers are behind ours. `exchange_sent` is by unit."""
        session = self._store.session
        is_behind = any(sent < session.received_from(unit) for unit, sent in exchange_sent.items())
        return is_behind or exchange_received < session.last_confirmed

    def journalled(self, sequence: int, unit: int) -> bytes | None:
        """Return the bytes of the inbound message with this number, if the journal has it."""
        session = self._store.session
        epochs = [*session.earlier_epochs, session.epoch]
        entry = JournalEntry.objects.filter(
            port=session.port_id, epoch__in=epochs, direction=JournalEntry.Direction.IN, sequence=sequence
        ).filter(sequence__gt=0, unit=unit)
        return next(map(bytes, entry.values_list("raw", flat=True)), None)

    def restart_is_explained(self) -> bool:
        return self._restart_is_expected() or self._store.session.logged_out

    def accept_restart(self) -> None:
        """Begin a new epoch, or raise ConnectionEnded if nothing explains it."""
        self._require_explanation()
        if not self._restart_is_expected():
            raise_alert(
                self._port.name, f"The exchange logged us out and restarted outside the daily window. {self._reached}."
            )
        self._begin_epoch()

    def expect_restart(self, *, has_our_logon: bool) -> None:
        """Prepare to log on from 1.

        A FIX exchange's numbers are behind ours. It takes a Logon numbered 1, unless it has already had one.
        """
        self._require_explanation()
        if has_our_logon:
            with self._store.writing() as session:
                last_sent = session.last_sent
                self.accept_restart()
                session.last_sent = last_sent

    def logged_in(self, exchange_received: int) -> None:
        """Take up the numbers of an accepted login, which are now known to be this epoch's."""
        with self._store.writing() as session:
            if exchange_received > session.last_sent:
                raise_alert(
                    self._port.name,
                    f"The exchange has this session's messages up to {exchange_received}, and the desk sent "
                    f"{session.last_sent}. Another system has used it, or the desk's data is from a backup.",
                )
            session.last_sent = max(session.last_sent, exchange_received)
            session.last_confirmed, session.logged_out, session.heard_at = exchange_received, False, timezone.now()
            Session.objects.filter(pk=session.pk).update(new_sequence_allowed=False)
            session.new_sequence_allowed = session.site_resumed = False

    def replayed(self, promised: Mapping[int, int]) -> None:
        """Raise an alert if the replay fell short of what the login's answer promised. No gap would show that."""
        if missed := self._lacking(promised):
            raise_alert(self._port.name, f"The exchange did not replay messages {missed}. Ask CFE what they were.")

    def logged_out_by_exchange(self, exchange_sent: Mapping[int, int] | None = None) -> None:
        """Record the exchange's logout as orderly, unless some of the messages that it counts are missing."""
        if missed := self._lacking(exchange_sent or {}):
            raise_alert(
                self._port.name,
                f"The exchange logged us out without sending messages {missed}. "
                "If it restarts before the next login replays them, ask CFE what they were.",
            )
            return
        with self._store.writing() as session:
            session.logged_out = True

    def _lacking(self, exchange_sent: Mapping[int, int]) -> str:
        received_from = self._store.session.received_from
        return ", ".join(
            f"{received_from(unit) + 1} to {sent}{f' of unit {unit}' if unit else ''}"
            for unit, sent in exchange_sent.items()
            if sent > received_from(unit)
        )

    @property
    def _reached(self) -> str:
        session = self._store.session
        return f"The desk had received {session.last_received} and sent {session.last_sent}"

    def _require_explanation(self) -> None:
        if not self.restart_is_explained():
            raise ConnectionEnded(
                f"The exchange's sequence numbers have restarted, but the trade date has not changed. {self._reached}. "
                "Messages may be missing: check with CFE, then an admin can accept the new sequence.",
                PortState.SEQUENCE_FAULT,
            )

    def _set_by_hand(self) -> bool:
        with self._store.writing() as session:
            epoch, (_, expected) = session.epoch, next_numbers(session)
            if not apply_pending_override(self._port, session):
                return False
            if session.last_received >= expected:
                skipped = f"{expected} to {session.last_received}"
                raise_alert(
                    self._port.name, f"An admin has skipped the exchange's messages {skipped}. Ask CFE for them."
                )
            if session.last_sent or session.last_received:
                # The exchange's session goes on, so it will restate nothing, and its orders are not in doubt.
                live = Order.objects.filter(port=self._port, is_open=True, epoch=epoch)
                live.update(epoch=session.epoch, version=F("version") + 1)
            else:
                session.ended_unheard = not session.logged_out
            session.trade_date, session.heard_at, session.logged_out = trade_date_of(self._port), timezone.now(), False
            session.site_resumed = False
        return True

    def _begin_if_new(self) -> None:
        session = self._store.session
        if session.identity != self._port.identity:
            with self._store.writing():
                left = SiteNumbers.of(session)
                self._begin_epoch()
                swap_site_numbers(session, left)
        if not (session.last_received or session.last_confirmed) and self._date_has_turned():
            self._begin_epoch()

    def _restart_is_expected(self) -> bool:
        """A site that the port returns to may have been rebuilt or promoted meanwhile."""
        session = self._store.session
        return self._restart_was_due() or session.new_sequence_allowed or session.site_resumed

    def _restart_was_due(self) -> bool:
        heard_at = self._store.session.heard_at
        return self._date_has_turned() or (
            heard_at is not None and restart_may_lie_between(self._port, heard_at, timezone.now())
        )

    def _date_has_turned(self) -> bool:
        return trade_date_of(self._port) > (self._store.session.trade_date or date.min)

    def _begin_epoch(self) -> None:
        with self._store.writing() as session:
            port = self._port
            has_moved = session.identity != port.identity or session.site_resumed
            session.ended_unheard = has_moved or not (session.logged_out or was_connected_at_close(port, session))
            session.epoch, session.identity, session.trade_date = (
                session.epoch + 1,
                port.identity,
                trade_date_of(port),
            )
            session.last_sent = session.last_received = session.last_confirmed = 0
            session.last_received_by_unit, session.earlier_epochs, session.site_resumed = {}, [], False
