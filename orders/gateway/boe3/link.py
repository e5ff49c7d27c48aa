"""One BOEv3 connection, from its login to its end."""

import time

from orders.gateway.boe3.inbound import from_wire
from orders.gateway.boe3.outbound import to_wire
from orders.gateway.link import Link
from orders.gateway.wire import Ended, Wired
from orders.models import Port, PortState, Request
from protocols.boe3 import client, messages, reasons
from protocols.boe3.client import Client, Violation
from protocols.boe3.codec import Frame, decode, without_password

_IDENTIFYING = slice(12, 36)
"""A message's time and id. The rest may differ when address B replays it."""


class Boe3Link(Link):
    _replay_point = _last_arrived = 0
    _numbers_are_known = False

    async def _log_in(self) -> None:
        port = self._context.dialled
        self._replay_point = await self._stored(self._numbering.replay_point)
        self._client = Client(unit=port.unit, last_received=self._replay_point, now=time.monotonic())
        await self._send_session_message(self._client.login(port.session_id, port.session_sub_id, port.password()))

    async def _check_silence(self, looked_at: float) -> None:
        try:
            self._client.check_silence(looked_at)
        except Violation as violation:
            raise Ended(str(violation)) from None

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
            if not run[-1].events:
                await self._stored(self._records.received, run, at_ns)
                run = []
                await self._follow(frame)
        if run:
            await self._stored(self._records.received, run, at_ns)
        if fault:
            raise Ended(str(fault))

    async def _follow(self, frame: Frame) -> None:
        match message := frame.message:
            case messages.LoginResponse():
                await self._login_answered(message)
            case messages.ReplayComplete():
                await self._know_numbers()
                await self._stored(self._records.replay_completed, self._last_arrived, self._address)
                self._become_ready()
            case messages.LogoutResponse() if self._logging_out:
                raise self._logged_out()
            case messages.LogoutResponse():
                if message.logout_reason == "A" and self._is_ready:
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
        await self._stored(self._records.catching_up, self._address)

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

    def _encode(self, request: Request, port: Port, sequence: int) -> Wired:
        return to_wire(request, port, sequence)

    async def _log_out(self) -> None:
        await self._send_session_message(self._client.logout())

    async def _beat(self) -> None:
        self._write(self._client.heartbeat(time.monotonic()))

    async def _send_session_message(self, raw: bytes) -> None:
        frame = decode(raw)
        await self._stored(self._records.sent, Wired(frame.name, without_password(frame)))
        self._write(raw)

    def _write(self, data: bytes) -> None:
        super()._write(data)
        if data:
            self._client.sent(time.monotonic())
