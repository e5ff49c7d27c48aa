"""One BOEv2 connection, in either dialect. It reaches every matching unit, and each numbers its own messages."""

import time

from cfedesk.protocols.boe import SEQUENCE_AHEAD
from cfedesk.protocols.boe2 import reasons
from cfedesk.protocols.boe2.client import Client
from cfedesk.protocols.boe2.codec import Frame, without_password
from cfedesk.protocols.boe2.messages import session
from cfedesk.protocols.reasons import explain
from orders.domain.commands import MassCancel
from orders.gateway.boe.connection import BoeConnection, LoginResult
from orders.gateway.boe2.mass_cancels import PendingMassCancels
from orders.gateway.boe2.translators import TRANSLATORS
from orders.gateway.wire import JournalMessage
from orders.models import Port, Request

_NO_SUCH_UNIT = "I"


class Boe2Connection(BoeConnection[Frame]):
    """A connection that speaks BOEv2."""

    modifies_overlap = False
    identifying = slice(10, 34)

    def _begin(self, port: Port, *, from_the_start: bool) -> bytes:
        translator = self._translator = TRANSLATORS[port.venue.key]
        self._mass_cancels = PendingMassCancels()
        last_received = {} if from_the_start else self._last_received()
        client = self._client = Client(translator.dialect, last_received=last_received, now=time.monotonic())
        return client.login(port.session_id, port.session_sub_id, port.password(), translator.return_bitfields)

    def _encode(self, request: Request, port: Port, sequence: int) -> JournalMessage:
        message = self._translator.to_wire(request, sequence)
        if isinstance(request.command, MassCancel):
            self._mass_cancels.sent(request.cl_ord_id)
        return message

    def _decode(self, frame: Frame) -> JournalMessage:
        return self._mass_cancels.placed(self._translator.from_wire(frame))

    def _login_result(self, frame: Frame) -> LoginResult:
        message = frame.message
        assert isinstance(message, session.Logout | session.LoginResponse)
        listed = {each.unit_number: each.unit_sequence for each in message.units if each.unit_number}
        if isinstance(message, session.Logout):
            code = message.logout_reason
            return LoginResult(code, explain(reasons.LOGOUT, code, message.logout_reason_text), last_sent=listed)
        code = message.login_response_status
        words = explain(reasons.LOGIN, code, message.login_response_text)
        # A unit that the answer refuses or leaves out has gone, and its messages with it.
        code = SEQUENCE_AHEAD if code == _NO_SUCH_UNIT else code
        last_sent = dict.fromkeys(self._last_received(), 0) | listed if listed else {}
        return LoginResult(code, words, message.last_received_sequence_number, last_sent)

    def _for_the_journal(self, raw: bytes) -> JournalMessage:
        frame = self._translator.dialect.decode(raw)
        return JournalMessage(frame.name, without_password(frame))

    def _last_received(self) -> dict[int, int]:
        return {int(unit): last for unit, last in self._store.session.last_received_by_unit.items()}
