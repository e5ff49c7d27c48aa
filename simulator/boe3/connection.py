"""One TCP connection to a BOEv3 port: login, replay, sequencing and logout."""

import logging
from typing import TYPE_CHECKING

from protocols.boe3 import messages
from protocols.boe3.codec import HEADER_SIZE, Frame, Framer, encode
from protocols.boe3.message import Message
from protocols.layout import DecodeError
from simulator.boe3.reader import Reader
from simulator.boe3.session import Boe3Session
from simulator.listener import Link
from simulator.ports.context import Context

if TYPE_CHECKING:
    from simulator.boe3.port import Boe3Port

log = logging.getLogger(__name__)

_REPLAY_BATCH = 500
_RESERVED_BYTE = 7


class Connection(Link):
    silence_limit = 5
    heartbeat = encode(messages.ServerHeartbeat())

    def __init__(self, port: "Boe3Port", session: Boe3Session, site: str) -> None:
        super().__init__()
        self._venue = port.venue
        self._port = port
        self._site = site
        self._session = session
        self._context = Context(port.venue, port, session, self)
        self._framer = Framer()
        self._outbox: list[bytes] = []
        self._reader = Reader(self._context, lambda message: session.send(message, port.config.unit), self._outbox)
        self.in_replay = False
        self._replayed = 0
        self._is_ending = False
        self._is_paused = False

    @property
    def is_logged_in(self) -> bool:
        return self._session.client is self

    def data_received(self, data: bytes) -> None:
        if self._is_ending:
            return
        super().data_received(data)
        with self._venue.turn():
            try:
                for frame in self._framer.feed(data):
                    self._receive(frame)
                    if self._is_ending:
                        break
            except DecodeError as error:
                self._violation(str(error))

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        if self.is_logged_in:
            with self._venue.turn():
                self._leave("the connection was lost")

    def pause_writing(self) -> None:
        self._is_paused = True

    def resume_writing(self) -> None:
        self._is_paused = False
        self._continue_replay()

    def fell_silent(self) -> None:
        self.log_out("!", f"Nothing was received for {self.silence_limit} seconds")

    def cut(self) -> None:
        self._leave("the connection was cut")
        super().cut()

    def send(self, data: bytes) -> None:
        self._outbox.append(data)
        self._venue.after_commit(self._flush)

    def dismiss(self, text: str) -> None:
        self.log_out("A", text)

    def log_out(self, reason: str, text: str) -> None:
        if self.is_logged_in:
            self.send(encode(messages.LogoutResponse(logout_reason=reason, logout_reason_text=text[:60])))
        self._leave(text)
        self._venue.after_commit(self._flush)

    def _leave(self, why: str) -> None:
        self._is_ending, self.in_replay = True, False
        if self.is_logged_in:
            log.info("%s: logged out (%s)", self._port.config.name, why)
            self._session.client = None
            if self._context.at_active_site:
                self._port.client_left()

    def _flush(self) -> None:
        if self._outbox:
            self.write(b"".join(self._outbox))
            self._outbox.clear()
        self._continue_replay()
        if self._is_ending:
            self.close()

    def _continue_replay(self) -> None:
        while self.in_replay and not self._is_paused:
            missed = self._session.messages_after(self._replayed, _REPLAY_BATCH)
            self._replayed += len(missed)
            self.in_replay = bool(missed)
            self.write(b"".join(missed) or encode(messages.ReplayComplete()))

    def _violation(self, text: str) -> None:
        if self.is_logged_in:
            self.log_out("!", text)
        else:
            self._refuse("M", text)

    def _receive(self, frame: Frame) -> None:
        message = frame.message
        if message is None:
            self._violation(f"Message type {frame.message_type} is unknown")
        elif len(frame.raw) != HEADER_SIZE + message.layout.size_of(message):
            self._violation(f"The length is wrong for message type {frame.message_type}")
        elif frame.unit or frame.raw[_RESERVED_BYTE] or (frame.sequence and not message.sequenced):
            self._violation("A header field that must be zero is not")
        elif self.is_logged_in:
            self._receive_in_session(frame, message)
        elif isinstance(message, messages.LoginRequest):
            self._log_in(message)
        else:
            self._violation("The first message must be a Login Request")

    def _receive_in_session(self, frame: Frame, message: Message) -> None:
        handler = self._reader.handler_of(message)
        if isinstance(message, messages.ClientHeartbeat):
            return
        if isinstance(message, messages.LogoutRequest):
            self.log_out("U", "User requested")
        elif handler is None:
            self._violation(f"Message type {frame.message_type} is not accepted here")
        elif frame.sequence <= self._session.received:
            self._violation(f"Sequence {frame.sequence} is not above {self._session.received}")
        else:
            self._session.received = frame.sequence
            handler(message)

    def _log_in(self, request: messages.LoginRequest) -> None:
        session, unit = self._session, self._port.config.unit
        if not self._port.accepts_at(self._site):
            self.cut()
            return
        if refusal := self._login_refusal(request):
            self._refuse(*refusal)
            return
        log.info("%s: logged in at %s", self._port.config.name, self._site)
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

    def _login_refusal(self, request: messages.LoginRequest) -> tuple[str, str] | None:
        config, session = self._port.config, self._session
        if (request.session_id, request.session_sub_id) != (config.session_id, config.session_sub_id):
            return "S", "This port has no such session"
        if request.password != config.password:
            return "N", "The password is wrong"
        if not config.enabled:
            return "D", "The port is disabled"
        if session.client:
            return "B", "The session is in use"
        if request.replay_unspecified_unit not in ("F", "R", "S") or len(request.units) > 1:
            return "M", "ReplayUnspecifiedUnit or NumberOfUnits is invalid"
        if any(given.unit_number != config.unit for given in request.units):
            return "I", f"This port is on unit {config.unit}"
        if any(given.unit_sequence > session.sent for given in request.units):
            return "Q", f"The highest sequence is {session.sent}"
        if not request.units and request.replay_unspecified_unit == "F" and session.sent:
            return "I", f"Unit {config.unit} has messages to replay, and was not specified"
        return None

    def _refuse(self, status: str, text: str) -> None:
        log.info("%s: login refused (%s)", self._port.config.name, text)
        self.send(encode(messages.LoginResponse(login_response_status=status, login_response_text=text[:60])))
        self._is_ending = True
