"""One BOE connection, from its login to its end. A unit of 0 stands for BOEv3's single series of numbers."""

import asyncio
import time
from abc import abstractmethod
from collections.abc import Coroutine, Iterable, Mapping
from typing import Generic, NamedTuple, NoReturn

from cfedesk.protocols.boe import (
    ACCEPTED,
    HEARTBEAT_SECONDS,
    IN_USE,
    SEQUENCE_AHEAD,
    ClientSession,
    F,
    Signal,
    Violation,
)
from orders.gateway.connection import Connection
from orders.gateway.wire import ConnectionEnded, JournalMessage
from orders.models import Port, PortState

_BEFORE_A_RESTART = ("A", "E")
_MOST_STORED_AT_ONCE = 500


class LoginResult(NamedTuple):
    """A login's answer, or a logout."""

    code: str
    words: str
    last_arrived: int = 0
    last_sent: Mapping[int, int] = {}
    """By unit."""


class BoeConnection(Connection, Generic[F]):
    """The login, replay and logout that BOEv2 and BOEv3 share."""

    identifying: slice
    """A message's time and id. The rest may differ when it is replayed."""

    _client: ClientSession[F]
    _answer: LoginResult
    _uncompared: set[int]
    _replay_point = 0
    _written_at = 0.0
    _numbers_are_known = False

    @abstractmethod
    def _begin(self, port: Port, *, from_the_start: bool) -> bytes:
        """Make `_client`, and return its login."""

    @abstractmethod
    def _decode(self, frame: F) -> JournalMessage: ...

    @abstractmethod
    def _login_result(self, frame: F) -> LoginResult: ...

    @abstractmethod
    def _for_the_journal(self, raw: bytes) -> JournalMessage:
        """One of our session messages."""

    async def _log_in(self) -> None:
        self._unstored: list[JournalMessage] = []
        self._replay_point = await self._run_in_db_thread(self._sequence_reset.replay_point)
        await self._send_session_message(
            self._begin(self._context.connected_port, from_the_start=not self._replay_point)
        )

    async def _check_silence(self, looked_at: float) -> None:
        try:
            self._client.check_silence(looked_at)
        except Violation as violation:
            raise ConnectionEnded(str(violation)) from None

    async def _take(self, data: bytes) -> None:
        """Decode and store received bytes.

        All that came before a fault is stored before the fault ends the connection.
        """
        at_ns, frames, fault = time.time_ns(), [], None
        try:
            for frame in self._client.receive(data, time.monotonic()):
                frames.append(frame)
        except Violation as violation:
            fault = violation
        for frame in frames:
            message, signal = self._decode(frame), self._client.signals.get(type(frame.message))
            if signal is None:
                if message.sequence and not self._numbers_are_known:
                    await self._compare(message)
                self._unstored.append(message)
                continue
            if signal is Signal.REPLAY_COMPLETE:
                await self._know_numbers()
            await self._store_received(at_ns, message)
            await self._follow(frame, signal)
        await self._store_received(at_ns)
        if fault:
            raise ConnectionEnded(str(fault))

    async def _store_received(self, at_ns: int, *session_messages: JournalMessage) -> None:
        """Replayed messages wait until it is known which day they belong to."""
        run: list[JournalMessage] = []
        if self._numbers_are_known:
            run, self._unstored = self._unstored, []
        run += session_messages
        for start in range(0, len(run), _MOST_STORED_AT_ONCE):
            await self._run_in_db_thread(self._store.received, run[start : start + _MOST_STORED_AT_ONCE], at_ns)

    async def _follow(self, frame: F, signal: Signal) -> None:
        if signal is Signal.LOGIN_ANSWERED:
            await self._login_answered(self._login_result(frame))
        elif signal is Signal.REPLAY_COMPLETE:
            await self._run_in_db_thread(self._sequence_reset.replayed, self._answer.last_sent)
            await self._run_in_db_thread(self._store.replay_completed, self._answer.last_arrived, self._address)
            self._become_ready()
        elif self._logging_out:
            raise self._logged_out()
        else:
            logout = self._login_result(frame)
            if logout.code in _BEFORE_A_RESTART and self._is_ready:
                await self._run_in_db_thread(self._sequence_reset.logged_out_by_exchange, logout.last_sent)
            raise ConnectionEnded(logout.words)

    async def _login_answered(self, answer: LoginResult) -> None:
        if answer.code == SEQUENCE_AHEAD and self._replay_point:
            await self._restarted()
        if answer.code != ACCEPTED:
            # After a crash, the exchange needs a few seconds to see that our last connection is dead.
            state = PortState.DOWN if answer.code == IN_USE else PortState.REFUSED
            raise ConnectionEnded(f"Login refused. {answer.words}", state, may_be_standby=state is PortState.REFUSED)
        self._answer = answer
        self._uncompared = set(filter(self._store.session.received_from, answer.last_sent))
        if self._sequence_reset.has_restarted(exchange_sent=answer.last_sent, exchange_received=answer.last_arrived):
            await self._restarted()
        if self._replay_point or not self._store.session.last_received:
            await self._know_numbers()
        await self._run_in_db_thread(self._store.catching_up, self._address)

    async def _compare(self, replayed: JournalMessage) -> None:
        """Whether a replay from the start is the day that we have, or a new one, shows in the messages that we have.

        Two days may begin with the same carried orders, so it is the same day only once each unit's last agrees.
        """
        last = self._store.session.received_from(replayed.unit)
        if not last or replayed.sequence not in (1, last):
            return
        ours = await self._run_in_db_thread(self._sequence_reset.journalled, replayed.sequence, replayed.unit)
        if ours is not None and ours[self.identifying] != replayed.raw[self.identifying]:
            await self._restarted()
            await self._know_numbers()
        elif replayed.sequence == last:
            self._uncompared.discard(replayed.unit)
            if not self._uncompared:
                await self._know_numbers()

    async def _restarted(self) -> None:
        await self._run_in_db_thread(self._sequence_reset.accept_restart)
        if self._replay_point:
            raise ConnectionEnded("The exchange's sequence numbers have restarted.", at_once=True)

    async def _know_numbers(self) -> None:
        if not self._numbers_are_known:
            self._numbers_are_known = True
            await self._run_in_db_thread(self._sequence_reset.logged_in, self._answer.last_arrived)

    async def _log_out(self) -> None:
        await self._send_session_message(self._client.logout())

    def _background_tasks(self) -> Iterable[Coroutine[None, None, NoReturn]]:
        return [self._beat()]

    async def _beat(self) -> NoReturn:
        while True:
            await asyncio.sleep(max(self._written_at + HEARTBEAT_SECONDS - time.monotonic(), HEARTBEAT_SECONDS / 5))
            if self._store.lease.certain:
                self._write(self._client.heartbeat(time.monotonic()))

    async def _send_session_message(self, raw: bytes) -> None:
        await self._run_in_db_thread(self._store.sent, self._for_the_journal(raw))
        self._write(raw)

    def _write(self, data: bytes) -> None:
        super()._write(data)
        if data:
            self._written_at = time.monotonic()
            self._client.sent(self._written_at)
