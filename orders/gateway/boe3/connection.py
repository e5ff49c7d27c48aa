"""One BOEv3 connection, from its login to its end."""

import time

from cfedesk.protocols.boe3 import messages, reasons
from cfedesk.protocols.boe3.client import Client
from cfedesk.protocols.boe3.codec import Frame, decode, without_password
from cfedesk.protocols.reasons import explain
from orders.gateway.boe.connection import BoeConnection, LoginResult
from orders.gateway.boe3.inbound import from_wire
from orders.gateway.boe3.outbound import to_wire
from orders.gateway.wire import JournalMessage
from orders.models import Port, Request


class Boe3Connection(BoeConnection[Frame]):
    """A connection that speaks BOEv3."""

    identifying = slice(12, 36)

    def _begin(self, port: Port, *, from_the_start: bool) -> bytes:
        last_received = 0 if from_the_start else self._store.session.last_received
        client = self._client = Client(unit=port.unit, last_received=last_received, now=time.monotonic())
        return client.login(port.session_id, port.session_sub_id, port.password())

    def _encode(self, request: Request, port: Port, sequence: int) -> JournalMessage:
        return to_wire(request, port, sequence)

    def _decode(self, frame: Frame) -> JournalMessage:
        return from_wire(frame)

    def _login_result(self, frame: Frame) -> LoginResult:
        message = frame.message
        if isinstance(message, messages.LogoutResponse):
            code = message.logout_reason
            return LoginResult(code, explain(reasons.LOGOUT, code, message.logout_reason_text))
        assert isinstance(message, messages.LoginResponse)
        code = message.login_response_status
        last_sent = {0: max(each.unit_sequence for each in message.units)} if message.units else {}
        words = explain(reasons.LOGIN, code, message.login_response_text)
        return LoginResult(code, words, message.client_sequence, last_sent)

    def _for_the_journal(self, raw: bytes) -> JournalMessage:
        frame = decode(raw)
        return JournalMessage(frame.name, without_password(frame))
