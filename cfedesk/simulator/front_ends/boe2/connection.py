"""One TCP connection to a BOEv2 port: the login's parameter groups, replay by unit, and sequencing."""

from collections.abc import Callable

from cfedesk.protocols.boe2.codec import Frame
from cfedesk.protocols.boe2.message import Message, bits_in
from cfedesk.protocols.boe2.messages import common
from cfedesk.protocols.boe2.messages import session as messages
from cfedesk.protocols.boe2.messages.parameters import ReturnBitfields, UnitSequences
from cfedesk.simulator.front_ends.boe2.port import Boe2Port
from cfedesk.simulator.front_ends.boe2.reader import Boe2Reader
from cfedesk.simulator.front_ends.boe2.session import Boe2Client, Boe2Session
from cfedesk.simulator.front_ends.boe_connection import REPLAY_BATCH, BoeConnection

_MARKS_OF_A_RESTATEMENT = ("base_liquidity_indicator", "sub_liquidity_indicator")


class Boe2Connection(BoeConnection[Frame]):
    """One TCP connection to a BOEv2 port, in either dialect."""

    login_request, logout_request = messages.LoginRequest, messages.LogoutRequest
    client_heartbeat = messages.ClientHeartbeat
    _port: Boe2Port
    _session: Boe2Session

    def __init__(self, port: Boe2Port, site: str, make_reader: Callable[[Boe2Session, Boe2Client], Boe2Reader]) -> None:
        session = port.session_at(site)
        self._dialect = port.profile.dialect
        super().__init__(port, session, site, self._dialect.framer())
        self.heartbeat = self._dialect.encode(messages.ServerHeartbeat())
        self.replay_complete = self._dialect.encode(messages.ReplayComplete())
        self._reader = make_reader(session, self)
        self._asked: dict[int, bytes] = {}
        self._replayed: dict[int, int] = {}

    def send_message(self, message: Message, *, sequence: int = 0, unit: int = 0) -> None:
        self.send(self._encode(message, sequence, unit))

    def force_logout(self, text: str) -> None:
        self.log_out("E" if self._venue.reopening else "A", text)

    def _encode(self, message: Message, sequence: int, unit: int) -> bytes:
        bitfields = self._asked.get(message.message_type, b"")
        return self._dialect.encode(message, sequence=sequence, unit=unit, bitfields=bitfields)

    def _missed(self) -> list[bytes]:
        for unit, sequence in self._replayed.items():
            if frames := self._session.frames_after(unit, sequence, REPLAY_BATCH):
                self._replayed[unit] += len(frames)
                return [self._encode(frame.message, frame.sequence, unit) for frame in frames if frame.message]
        return []

    def _units(self) -> tuple[messages.UnitSequence, ...]:
        sent = self._session.sent_by_unit
        return tuple(messages.UnitSequence(unit_number=unit, unit_sequence=sent[unit]) for unit in sent)

    def _logout(self, reason: str, text: str) -> bytes:
        return self._dialect.encode(
            messages.Logout(
                logout_reason=reason,
                logout_reason_text=text,
                last_received_sequence_number=self._session.received,
                units=tuple(each for each in self._units() if each.unit_sequence),
            )
        )

    def _refusal(self, status: str, text: str) -> bytes:
        return self._dialect.encode(messages.LoginResponse(login_response_status=status, login_response_text=text))

    def _release_session(self) -> None:
        self._session.client = None

    def _fault_in_frame(self, frame: Frame) -> str:
        if frame.message is None:
            return f"Message type 0x{frame.message_type:02X} is unknown"
        if frame.unit or (frame.sequence and not frame.message.sequenced):
            return "A header field that must be zero is not"
        return ""

    def _serve(self, frame: Frame) -> str:
        if not (frame.message and self._reader.takes(frame.message)):
            return f"Message type 0x{frame.message_type:02X} is not accepted here"
        if 0 < frame.sequence <= self._session.received:
            return f"Sequence {frame.sequence} is not above {self._session.received}"
        self._session.received = frame.sequence or self._session.received
        self._reader.handle(frame, frame.message)
        return ""

    def _log_in(self, request: messages.LoginRequest) -> None:
        session = self._session
        positions = [group for group in request.param_groups if isinstance(group, UnitSequences)]
        bitfield_groups = [group for group in request.param_groups if isinstance(group, ReturnBitfields)]
        fault = self._fault_in_positions(positions) or self._fault_in_bitfields(bitfield_groups)
        if not self._admits(request.username, request.session_sub_id, request.password, fault):
            return
        position = positions[0] if positions else UnitSequences()
        session.client, self.in_replay = self, True
        self._asked = {group.message_type: group.bitfields for group in bitfield_groups}
        skips = position.no_unspecified_unit_replay
        self._replayed = {unit: sent * skips for unit, sent in session.sent_by_unit.items()} | dict(position.units)
        self.send_message(
            messages.LoginResponse(
                login_response_status="A",
                login_response_text="Accepted",
                no_unspecified_unit_replay=skips,
                last_received_sequence_number=session.received,
                units=self._units(),
                param_groups=request.param_groups,
            )
        )

    def _fault_in_positions(self, positions: list[UnitSequences]) -> tuple[str, str] | None:
        if len(positions) > 1 or any(each.no_unspecified_unit_replay > 1 for each in positions):
            return "M", "Give at most one Unit Sequences group, with a flag of 0 or 1"
        sent = self._session.sent_by_unit
        for unit, sequence in positions[0].units if positions else ():
            if unit not in sent:
                return "I", f"There is no unit {unit}"
            if sequence > sent[unit]:
                return "Q", f"The highest sequence of unit {unit} is {sent[unit]}"
        return None

    def _fault_in_bitfields(self, bitfield_groups: list[ReturnBitfields]) -> tuple[str, str] | None:
        if objection := next(filter(None, map(self._port.profile.login_objection, bitfield_groups)), ""):
            return "F", objection
        acknowledgment = common.OrderAcknowledgment.message_type
        asked = {group.message_type: set(bits_in(group.bitfields)) for group in bitfield_groups}.get(
            acknowledgment, set()
        )
        needed = {self._dialect.bodies[acknowledgment].bits[name] for name in _MARKS_OF_A_RESTATEMENT}
        if self._port.restates_orders and not needed <= asked:
            return "F", "Restatements need Base- and SubLiquidityIndicator on 0x25"
        return None
