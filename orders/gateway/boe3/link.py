"""One BOEv3 connection, from its login to its end."""

import asyncio
import contextlib
import time
from typing import NoReturn

from orders.gateway.boe3.inbound import from_wire
from orders.gateway.boe3.outbound import to_wire
from orders.gateway.context import Context
from orders.gateway.numbering import Numbering
from orders.gateway.wire import Ended, Wired
from orders.models import PortState
from protocols.boe3 import client, messages, reasons
from protocols.boe3.client import Client, Violation
from protocols.boe3.codec import Frame, decode, without_password

_READ_BYTES = 32_768
_LOOK_SECONDS = 0.5
"""How often the queue is looked at, should a wake-up be lost."""
_THROTTLED_SECONDS = 0.02
_LOGOUT_SECONDS = 3.0
_MOST_UNSENT_BYTES = 256 * 1024
_IDENTIFYING = slice(12, 36)
"""A message's time and id. The rest may differ when address B replays it."""


class Link:
    def __init__(self, context: Context, address: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter):
        self._context = context
        self._records, self._numbering, self._stored = (
            context.records,
            Numbering(context.records, context.dialled),
            context.stored,
        )
        self._address = address
        self._reader, self._writer = reader, writer
        self._replay_point = self._last_arrived = 0
        self._numbers_are_known = self._logging_out = False
        self.was_ready = False

    async def run(self) -> NoReturn:
        """Always ends by raising: Ended, unless the database or the lease failed."""
        port = self._context.dialled
        self._replay_point = await self._stored(self._numbering.replay_point)
        self._client = Client(unit=port.unit, last_received=self._replay_point, now=time.monotonic())
        await self._send_session_message(self._client.login(port.session_id, port.session_sub_id, port.password()))
        tasks = [asyncio.create_task(work) for work in (self._read(), self._send(), self._beat())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            raise next(task for task in tasks if task in done).exception() or AssertionError()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _read(self) -> NoReturn:
        try:
            while True:
                data = None
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_LOOK_SECONDS):
                        data = await self._read_some()
                heard_at = time.monotonic()
                if data is not None:
                    await self._take(data)
                self._client.check_silence(heard_at)
        except Violation as violation:
            raise Ended(str(violation)) from None

    async def _read_some(self) -> bytes:
        try:
            return await self._reader.read(_READ_BYTES)
        except OSError as error:
            raise Ended(f"The connection broke: {error.strerror or error}.") from None

    async def _take(self, data: bytes) -> None:
        """All that came before a fault is stored before the fault ends the connection."""
        at_ns, frames, fault = time.time_ns(), [], None
        try:
            for frame in self._client.receive(data, time.monotonic()):
                frames.append(frame)
        except Violation as violation:
            fault = violation
        run: list[Wired] = []
        for frame in frames:
            if frame.sequence and not self._numbers_are_known:
                await self._compare(frame)
            run.append(from_wire(frame))
            if run[-1].event is None:
                await self._stored(self._records.received, run, at_ns)
                run = []
                await self._follow(frame)
        if run:
            await self._stored(self._records.received, run, at_ns)
        if fault:
            raise fault

    async def _follow(self, frame: Frame) -> None:
        match message := frame.message:
            case messages.LoginResponse():
                await self._login_answered(message)
            case messages.ReplayComplete():
                await self._know_numbers()
                await self._stored(self._records.replay_completed, self._last_arrived, self._address)
                self.was_ready = True
                self._context.woken.set()
            case messages.LogoutResponse() if self._logging_out:
                raise Ended(f"Logged out. {self._context.leaving}", at_once=True)
            case messages.LogoutResponse():
                if message.logout_reason == "A" and self.was_ready:
                    await self._stored(self._numbering.logged_out_by_exchange)
                raise Ended(reasons.explain(reasons.LOGOUT, message.logout_reason, message.logout_reason_text))

    async def _login_answered(self, answer: messages.LoginResponse) -> None:
        status = answer.login_response_status
        if status == client.SEQUENCE_AHEAD and self._replay_point:
            await self._restarted()
        if status != client.ACCEPTED:
            why = f"Login refused. {reasons.explain(reasons.LOGIN, status, answer.login_response_text)}"
            # After a crash, the exchange needs a few seconds to see that our last connection is dead.
            raise Ended(why, PortState.DOWN if status == client.IN_USE else PortState.REFUSED)
        self._last_arrived = answer.client_sequence
        sent = max((each.unit_sequence for each in answer.units), default=self._records.session.last_received)
        if self._numbering.has_restarted(exchange_sent=sent, exchange_received=answer.client_sequence):
            await self._restarted()
        if self._replay_point or not self._records.session.last_received:
            await self._know_numbers()
        await self._stored(self._records.show, PortState.REPLAYING, "Catching up.", address=self._address)

    async def _compare(self, replayed: Frame) -> None:
        """Whether a replay from the start is the day that we have, or a new one, shows in its first message."""
        ours = await self._stored(self._numbering.journalled, replayed.sequence)
        if ours is not None and ours[_IDENTIFYING] != replayed.raw[_IDENTIFYING]:
            await self._restarted()
        await self._know_numbers()

    async def _restarted(self) -> None:
        await self._stored(self._numbering.accept_restart)
        if self._replay_point:
            raise Ended("The exchange's sequence numbers have restarted.", at_once=True)

    async def _know_numbers(self) -> None:
        if not self._numbers_are_known:
            self._numbers_are_known = True
            await self._stored(self._numbering.logged_in, self._last_arrived)

    async def _send(self) -> NoReturn:
        more = False
        while not self._context.leaving:
            await self._context.rest(_THROTTLED_SECONDS if more else _LOOK_SECONDS)
            # Behind a full socket, an order would go stale where nobody can see it.
            if self.was_ready and self._writer.transport.get_write_buffer_size() < _MOST_UNSENT_BYTES:
                data, more = await self._stored(self._records.take_requests, self._context.throttle, to_wire)
                try:
                    self._write(data)
                finally:
                    self._context.throttle.written(time.monotonic())
                if data and more:
                    self._context.woken.set()
        self._logging_out = True
        await self._send_session_message(self._client.logout())
        await asyncio.sleep(_LOGOUT_SECONDS)
        raise Ended(f"The exchange did not answer our logout. {self._context.leaving}", at_once=True)

    async def _beat(self) -> NoReturn:
        while True:
            await asyncio.sleep(client.HEARTBEAT_SECONDS / 5)
            if self._records.holding.certain:
                self._write(self._client.heartbeat(time.monotonic()))

    async def _send_session_message(self, raw: bytes) -> None:
        frame = decode(raw)
        await self._stored(self._records.sent, Wired(frame.name, without_password(frame)))
        self._write(raw)

    def _write(self, data: bytes) -> None:
        if not data:
            return
        if not self._records.holding.certain:
            raise Ended("This worker stalled, and another may have taken the port, so it sent nothing.")
        self._writer.write(data)
        self._client.sent(time.monotonic())
