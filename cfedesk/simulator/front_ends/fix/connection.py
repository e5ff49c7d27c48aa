"""One TCP connection to a FIX port. The session's acceptor runs the protocol."""

import asyncio
import logging
import re
import time
from collections.abc import Callable, Iterable

from cfedesk.protocols.fix.events import Ended, Event, LoggedOn, Received
from cfedesk.protocols.fix.session import ANSWER_SECONDS
from cfedesk.protocols.fix.transitions import Phase
from cfedesk.simulator.front_ends.fix.port import FixPort
from cfedesk.simulator.front_ends.fix.reader import FixReader
from cfedesk.simulator.front_ends.listener import Connection
from cfedesk.simulator.ports.context import RequestContext

log = logging.getLogger(__name__)

_AFTER_A_MESSAGE = re.compile(rb"(?<=\x0110=[0-9]{3}\x01)")
_SETTLING_TICK = 0.025


class FixConnection(Connection):
    """Carries bytes between a socket and a session's acceptor, and acts on the acceptor's events."""

    def __init__(self, port: FixPort, site: str) -> None:
        super().__init__()
        session = port.session_at(site)
        self._venue = port.venue
        self._port = port
        self._session = session
        self._site = site
        self._context = RequestContext(port.venue, port, session, self)
        self._reader = FixReader(self._context, port, session)
        self._outbox = bytearray()
        self._is_logged_in = False
        self._is_ending = False
        self._deadline = time.monotonic() + ANSWER_SECONDS
        """For its first byte, or for its last to leave."""
        self.in_replay = False

    @property
    def is_logged_in(self) -> bool:
        return self._is_logged_in

    @property
    def _holds_session(self) -> bool:
        return self._session.connection is self

    def data_received(self, data: bytes) -> None:
        if self._is_ending:
            return
        with self._venue.unit_of_work():
            if not self._holds_session:
                self._take_session()
            # One at a time, so that each is answered before the session acts on the next.
            for piece in filter(None, _AFTER_A_MESSAGE.split(data)):
                if self._holds_session:
                    self._follow(self._session.acceptor.receive(piece, self._session.now))

    def _take_session(self) -> None:
        """Take the session's acceptor, or cut the connection.

        A refusal is silent, since a Logout would use up a number of the rightful client's.
        """
        if self._session.connection or not self._port.config.enabled or not self._port.accepts_at(self._site):
            log.info("%s: connection refused (the port is in use, disabled or not active)", self._port.config.name)
            self.cut()
        else:
            self._session.connection = self
            self._session.acceptor.connect(self._session.now)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        if self._holds_session:
            with self._venue.unit_of_work():
                self._end_session()

    def tick(self) -> None:
        if self._holds_session:
            self._follow(self._session.acceptor.tick(self._session.now))
        elif time.monotonic() > self._deadline:
            self.cut()

    def _watch_settling(self) -> None:
        """Set a timer for the end of the wait after Logon.

        The first Heartbeat is what a client waits for, so it does not wait for the exchange's slower tick too.
        """
        if self._holds_session and self._session.acceptor.phase is Phase.SETTLING:
            with self._venue.unit_of_work():
                self.tick()
            asyncio.get_running_loop().call_later(_SETTLING_TICK, self._watch_settling)

    def cut(self) -> None:
        self._is_ending = True
        super().cut()
        self._end_session()

    def force_logout(self, text: str) -> None:
        self._follow(self._session.acceptor.logout(self._session.now, text))
        self._end_session()

    def _end_session(self) -> None:
        if self._holds_session:
            self._follow(self._session.acceptor.receive(b"", self._session.now))

    def _follow(self, events: Iterable[Event]) -> None:
        self.collect()
        for event in events:
            match event:
                case LoggedOn():
                    log.info("%s: logged in at %s", self._port.config.name, self._site)
                    self._is_logged_in = True
                    self._notify_port(self._port.client_logged_in)
                    asyncio.get_running_loop().call_soon(self._watch_settling)
                case Received():
                    self.in_replay = event.early
                    self._reader.read(event.message)
                case Ended():
                    self._end(event.text or "it asked to")

    def _end(self, why: str) -> None:
        was_logged_in = self._is_logged_in
        log.info("%s: %s (%s)", self._port.config.name, "logged out" if was_logged_in else "logon refused", why)
        self._session.connection, self._is_logged_in, self._is_ending = None, False, True
        self._deadline = time.monotonic() + ANSWER_SECONDS
        self._venue.after_commit(self._flush)
        if was_logged_in:
            self._notify_port(self._port.client_logged_out)

    def _notify_port(self, notify: Callable[[], None]) -> None:
        if self._context.at_active_site:
            notify()

    def collect(self) -> None:
        if data := self._session.acceptor.data_to_send():
            self._outbox += data
            self._venue.after_commit(self._flush)

    def _flush(self) -> None:
        if self._outbox:
            self.write(bytes(self._outbox))
            self._outbox.clear()
        if self._is_ending:
            self.close()
