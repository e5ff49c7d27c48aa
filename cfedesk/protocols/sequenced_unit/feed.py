"""A whole feed without its sockets: datagrams in, and the connections that it wants open."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.pitch.book import check_packet, join_packets
from cfedesk.protocols.pitch.codec import HEADER_SIZE
from cfedesk.protocols.pitch.market import UnitMarket
from cfedesk.protocols.sequenced_unit.arbiter import Side
from cfedesk.protocols.sequenced_unit.recovery_clients import (
    Credentials,
    DefinitionSession,
    GapAllowance,
    GapSession,
    Image,
    Session,
    SessionFailed,
    SpinSession,
)
from cfedesk.protocols.sequenced_unit.unit import Unit

_FIRST_RETRY_SECONDS = 0.25
_LONGEST_RETRY_SECONDS = 5.0
_DEFINITIONS_A_POLL = 400
"""All at once, a unit's definitions would keep the sockets waiting for a second."""

S = TypeVar("S", bound=Session)


class ServerConnection(Generic[S]):
    """A connection to a server. Whoever owns the sockets keeps one open for as long as `session` stays the same."""

    def __init__(self, credentials: Credentials) -> None:
        self.credentials = credentials
        self.session: S | None = None
        self.last_error = ""
        """Why the last connection failed, until one works."""
        self._retry_at = 0.0
        self._pause = _FIRST_RETRY_SECONDS

    def receive(self, data: bytes, now: float) -> None:
        try:
            if self.session:
                self.session.receive(data, now)
        except SessionFailed as failure:
            self.fail(str(failure), now)

    def data_to_send(self, now: float) -> bytes:
        try:
            return self.session.data_to_send(now) if self.session else b""
        except SessionFailed as failure:
            self.fail(str(failure), now)
            return b""

    def fail(self, error: str, now: float) -> None:
        self.session, self.last_error = None, error
        self._retry_at = now + self._pause
        self._pause = min(self._pause * 2, _LONGEST_RETRY_SECONDS)

    def succeed(self) -> None:
        self.last_error, self._pause = "", _FIRST_RETRY_SECONDS

    def may_open(self, now: float) -> bool:
        return self.session is None and now >= self._retry_at


class Channel:
    """One UDP address. Each unit on it has a side, or None where the address carries its retransmissions."""

    def __init__(self) -> None:
        self.units: dict[int, tuple[Unit, Side | None]] = {}
        self.malformed = 0

    def carry(self, unit: Unit, side: Side | None) -> None:
        self.units.setdefault(unit.number, (unit, side))

    def receive_burst(self, packets: list[bytes], now: float) -> None:
        """Far quicker than taking each alone: most of what a packet costs does not depend on its size."""
        for packet, pieces in join_packets(packets):
            self.receive(packet, now, pieces)

    def receive(self, packet: bytes, now: float, pieces: int = 1) -> None:
        try:
            number, sequence, count = check_packet(packet)
        except DecodeError:
            self.malformed += 1
            return
        if carried := self.units.get(number):
            unit, side = carried
            counted = side or unit.retransmissions
            counted.packets += pieces - 1
            counted.octets += (pieces - 1) * HEADER_SIZE
            if side:
                unit.receive(packet, sequence, count, side, now)
            else:
                unit.receive_retransmission(packet, sequence, count, now)
        elif number == sequence == 0:  # An unsequenced packet need not name its unit.
            for unit, side in self.units.values():
                if side and (not count or len(self.units) == 1):
                    unit.receive(packet, sequence, count, side, now)


class SpinServerClient:
    """One unit's use of its Spin Server, which sends either the definitions or a spin in a session."""

    def __init__(self, unit: Unit, link: ServerConnection[SpinSession | DefinitionSession]) -> None:
        self._unit = unit
        self._link = link
        self._backlog: deque[bytes] = deque()
        self.restart()

    @property
    def is_busy(self) -> bool:
        return bool(self._backlog) or self._link.session is not None

    def restart(self) -> None:
        self._link.session = None  # What it is sending is of the session that has ended.
        self._backlog.clear()
        self.wants_definitions = self._unit.market.requests_definitions
        self._spin_is_next = False

    def poll(self, now: float) -> None:
        unit, link = self._unit, self._link
        if self._backlog:
            count = min(len(self._backlog), _DEFINITIONS_A_POLL)
            unit.market.apply_unsequenced([self._backlog.popleft() for _ in range(count)])
        match link.session:
            case None if link.may_open(now):
                self._open(now)
            case DefinitionSession(finished=True, definitions=definitions):
                self._backlog.extend(definitions)
                link.session, self.wants_definitions = None, False
                link.succeed()
            case SpinSession() if not unit.wants_spin:
                link.session = None
            case SpinSession(image=Image() as image, wanted=wanted):
                self._load(image, wanted, now)
        if isinstance(link.session, SpinSession):
            link.session.feed_confirms_wanted = unit.horizon_is_confirmed(now)

    def _open(self, now: float) -> None:
        """Open a connection to the gap proxy or the spin server.

        When both are wanted they take turns, so that one which keeps failing does not hold up the other.
        """
        unit, link = self._unit, self._link
        if unit.wants_spin and (self._spin_is_next or not self.wants_definitions):
            wanted = unit.arbiter.gaps[-1].end - 1
            link.session = SpinSession(link.credentials, wanted, now, counts_orders=unit.market.has_orders)
        elif self.wants_definitions:
            link.session = DefinitionSession(link.credentials, now)
        self._spin_is_next = isinstance(link.session, DefinitionSession)

    def _load(self, image: Image, wanted: int, now: float) -> None:
        try:
            self._unit.load_spin(image, wanted)
        except DecodeError as error:
            self._link.fail(f"the spin is malformed: {error}", now)
        else:
            self._link.session = None
            self._link.succeed()


class Feed:
    """All the units of a feed, with the connections to their recovery servers."""

    def __init__(
        self,
        spin_logins: Mapping[int, Credentials | None],
        gap_login: Credentials | None,
        new_market: Callable[[], UnitMarket] = UnitMarket,
    ) -> None:
        """Every unit has an entry in `spin_logins`. None stands for a server that there is not."""
        self.units = {
            number: Unit(number, new_market(), can_spin=login is not None) for number, login in spin_logins.items()
        }
        self.spin_links = {
            number: ServerConnection[SpinSession | DefinitionSession](login)
            for number, login in spin_logins.items()
            if login
        }
        self.gap_link = ServerConnection[GapSession](gap_login) if gap_login else None
        self.allowance = GapAllowance()
        self._recoveries = {
            number: SpinServerClient(self.units[number], link) for number, link in self.spin_links.items()
        }
        self._restarts = dict.fromkeys(self.units, 0)

    @property
    def is_recovering(self) -> bool:
        """Whether `poll` has work that should not wait for the next packet."""
        lacks_messages = any(unit.wants_spin or unit.arbiter.gaps for unit in self.units.values())
        return lacks_messages or any(recovery.is_busy for recovery in self._recoveries.values())

    def lacks_definitions(self, unit: int) -> bool:
        return unit in self._recoveries and self._recoveries[unit].wants_definitions

    def poll(self, now: float) -> None:
        """Run the timers and the recovery. Call it every few milliseconds, and after bytes arrive on a link."""
        proxy = self._poll_proxy(now)
        for number, unit in self.units.items():
            recovery = self._recoveries.get(number)
            if unit.market.restarts != self._restarts[number]:
                self._restarts[number] = unit.market.restarts
                self.allowance.used_today = 0
                if recovery:
                    recovery.restart()
            unit.recover(proxy, now)
            if recovery:
                recovery.poll(now)

    def _poll_proxy(self, now: float) -> GapSession | None:
        link = self.gap_link
        if link is None:
            return None
        if link.may_open(now):
            link.session = GapSession(link.credentials, self.allowance, now)
        if link.session and link.session.logged_in:
            link.succeed()
            while link.session.refusals:
                refusal = link.session.refusals.popleft()
                if unit := self.units.get(refusal.unit):
                    unit.on_gap_refused(refusal.sequence, refusal.count)
        return link.session
