"""What a connection does in both versions of BOE: replay, logging out, and sending only what is committed."""

import logging
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic

from cfedesk.protocols.boe import F
from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.splitter import Splitter
from cfedesk.simulator.front_ends.listener import Connection
from cfedesk.simulator.ports.port import Port
from cfedesk.simulator.ports.session import Session

log = logging.getLogger(__name__)

REPLAY_BATCH = 500
TEXT_LENGTH = 60


class BoeConnection(Connection, ABC, Generic[F]):
    """One TCP connection to a BOE port. A subclass gives its version's messages."""

    silence_limit = 5
    replay_complete: bytes
    login_request: ClassVar[type]
    logout_request: ClassVar[type]
    client_heartbeat: ClassVar[type]

    def __init__(self, port: Port, session: Session, site: str, framer: Splitter[F]) -> None:
        super().__init__()
        self._venue = port.venue
        self._port = port
        self._session = session
        self._site = site
        self._framer = framer
        self.outbox: list[bytes] = []
        self.in_replay = False
        self._is_ending = False
        self._is_paused = False

    @abstractmethod
    def _fault_in_frame(self, frame: F) -> str:
        """What is wrong with a frame, or blank if it is sound."""

    @abstractmethod
    def _log_in(self, request: Any) -> None: ...

    @abstractmethod
    def _serve(self, frame: F) -> str:
        """Act on an application message, or say why it ends the session."""

    @abstractmethod
    def _missed(self) -> list[bytes]:
        """The next messages of the replay, or none at its end."""

    @abstractmethod
    def _logout(self, reason: str, text: str) -> bytes: ...

    @abstractmethod
    def _refusal(self, status: str, text: str) -> bytes: ...

    @abstractmethod
    def _release_session(self) -> None: ...

    @property
    def is_logged_in(self) -> bool:
        return self._session.client is self

    def data_received(self, data: bytes) -> None:
        if self._is_ending:
            return
        super().data_received(data)
        with self._venue.unit_of_work():
            try:
                for frame in self._framer.feed(data):
                    self._receive(frame)
                    if self._is_ending:
                        break
            except DecodeError as error:
                self._violation(str(error))

    def _receive(self, frame: F) -> None:
        kind = type(frame.message)
        if fault := self._fault_in_frame(frame):
            self._violation(fault)
        elif self.is_logged_in:
            if kind is self.logout_request:
                self.log_out("U", "User requested")
            elif kind is not self.client_heartbeat and (fault := self._serve(frame)):
                self._violation(fault)
        elif kind is self.login_request:
            self._log_in(frame.message)
        else:
            self._violation("The first message must be a Login Request")

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        if self.is_logged_in:
            with self._venue.unit_of_work():
                self._leave("the connection was lost")

    def pause_writing(self) -> None:
        self._is_paused = True

    def resume_writing(self) -> None:
        self._is_paused = False
        self._continue_replay()

    def heartbeat_timed_out(self) -> None:
        self.log_out("!", f"Nothing was received for {self.silence_limit} seconds")

    def cut(self) -> None:
        self._leave("the connection was cut")
        super().cut()

    def send(self, data: bytes) -> None:
        self.outbox.append(data)
        self._venue.after_commit(self._flush)

    def force_logout(self, text: str) -> None:
        self.log_out("A", text)

    def log_out(self, reason: str, text: str) -> None:
        if self.is_logged_in:
            self.send(self._logout(reason, text[:TEXT_LENGTH]))
        self._leave(text)
        self._venue.after_commit(self._flush)

    def _leave(self, why: str) -> None:
        self._is_ending, self.in_replay = True, False
        if self.is_logged_in:
            log.info("%s: logged out (%s)", self._port.config.name, why)
            self._release_session()
            if self._session is self._port.session:
                self._port.client_logged_out()

    def _flush(self) -> None:
        if self.outbox:
            self.write(b"".join(self.outbox))
            self.outbox.clear()
        self._continue_replay()
        if self._is_ending:
            self.close()

    def _continue_replay(self) -> None:
        while self.in_replay and not self._is_paused:
            missed = self._missed()
            self.in_replay = bool(missed)
            self.write(b"".join(missed) or self.replay_complete)

    def _violation(self, text: str) -> None:
        if self.is_logged_in:
            self.log_out("!", text)
        else:
            self._refuse("M", text)

    def _admits(self, session_id: str, session_sub_id: str, password: str, fault: tuple[str, str] | None) -> bool:
        """Whether a login is accepted.

        If not, the login has had its answer. `fault` is the status and text for what else is wrong with it.
        """
        config = self._port.config
        if not self._port.accepts_at(self._site):
            self.cut()
        elif (session_id, session_sub_id) != (config.session_id, config.session_sub_id):
            self._refuse("S", "This port has no such session")
        elif password != config.password:
            self._refuse("N", "The password is wrong")
        elif not config.enabled:
            self._refuse("D", "The port is disabled")
        elif self._session.client:
            self._refuse("B", "The session is in use")
        elif fault:
            self._refuse(*fault)
        else:
            log.info("%s: logged in at %s", config.name, self._site)
        return not self._is_ending

    def _refuse(self, status: str, text: str) -> None:
        log.info("%s: login refused (%s)", self._port.config.name, text)
        self.send(self._refusal(status, text[:TEXT_LENGTH]))
        self._is_ending = True
