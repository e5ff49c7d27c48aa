"""One TCP connection to a BOEv3 port: login, replay, sequencing and logout."""

from cfedesk.protocols.boe3 import messages
from cfedesk.protocols.boe3.codec import HEADER_SIZE, Frame, Framer, encode
from cfedesk.simulator.front_ends.boe3.port import Boe3Port
from cfedesk.simulator.front_ends.boe3.reader import Boe3Reader
from cfedesk.simulator.front_ends.boe3.session import Boe3Session
from cfedesk.simulator.front_ends.boe_connection import REPLAY_BATCH, BoeConnection
from cfedesk.simulator.ports.context import RequestContext

_RESERVED_BYTE = 7


class Boe3Connection(BoeConnection[Frame]):
    """One TCP connection to a BOEv3 port."""

    heartbeat = encode(messages.ServerHeartbeat())
    replay_complete = encode(messages.ReplayComplete())
    login_request, logout_request = messages.LoginRequest, messages.LogoutRequest
    client_heartbeat = messages.ClientHeartbeat
    _session: Boe3Session

    def __init__(self, port: Boe3Port, site: str) -> None:
        session = port.session_at(site)
        super().__init__(port, session, site, Framer())
        context = RequestContext(port.venue, port, session, self)
        self._reader = Boe3Reader(context, lambda message: session.send(message, port.config.unit), self.outbox)
        self._replayed = 0

    def _missed(self) -> list[bytes]:
        missed = self._session.messages_after(self._replayed, REPLAY_BATCH)
        self._replayed += len(missed)
        return missed

    def _logout(self, reason: str, text: str) -> bytes:
        return encode(messages.LogoutResponse(logout_reason=reason, logout_reason_text=text))

    def _refusal(self, status: str, text: str) -> bytes:
        return encode(messages.LoginResponse(login_response_status=status, login_response_text=text))

    def _release_session(self) -> None:
        self._session.client = None

    def _fault_in_frame(self, frame: Frame) -> str:
        if (message := frame.message) is None:
            return f"Message type {frame.message_type} is unknown"
        if len(frame.raw) != HEADER_SIZE + message.layout.size_of(message):
            return f"The length is wrong for message type {frame.message_type}"
        may_name_unit = message.sequenced and self._port.rules.takes_unit_in_header
        is_stray_unit = frame.unit and not (may_name_unit and frame.unit == self._port.config.unit)
        if is_stray_unit or frame.raw[_RESERVED_BYTE] or (frame.sequence and not message.sequenced):
            return "A header field that must be zero is not"
        return ""

    def _serve(self, frame: Frame) -> str:
        if not (frame.message and (handler := self._reader.handler_of(frame.message))):
            return f"Message type {frame.message_type} is not accepted here"
        if frame.sequence <= self._session.received:
            return f"Sequence {frame.sequence} is not above {self._session.received}"
        self._session.received = frame.sequence
        handler(frame.message)
        return ""

    def _log_in(self, request: messages.LoginRequest) -> None:
        session, unit = self._session, self._port.config.unit
        if not self._admits(request.session_id, request.session_sub_id, request.password, self._fault_in(request)):
            return
        session.client, self.in_replay = self, True
        unspecified = 0 if request.replay_unspecified_unit == "R" else session.sent
        self._replayed = request.units[0].unit_sequence if request.units else unspecified
        accepted = messages.LoginResponse(
            login_response_status="A",
            login_response_text="Accepted",
            client_sequence=session.received,
            units=(messages.UnitSequence(unit_number=unit, unit_sequence=session.sent),),
        )
        self.send(encode(accepted))

    def _fault_in(self, request: messages.LoginRequest) -> tuple[str, str] | None:
        config, session = self._port.config, self._session
        if request.replay_unspecified_unit not in ("F", "R", "S") or len(request.units) > 1:
            return "M", "ReplayUnspecifiedUnit or NumberOfUnits is invalid"
        if any(given.unit_number != config.unit for given in request.units):
            return "I", f"This port is on unit {config.unit}"
        if any(given.unit_sequence > session.sent for given in request.units):
            return "Q", f"The highest sequence is {session.sent}"
        if not request.units and request.replay_unspecified_unit == "F" and session.sent:
            return "I", f"Unit {config.unit} has messages to replay, and was not specified"
        return None
