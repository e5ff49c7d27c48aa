"""A whole feed without its sockets: datagrams in, and the connections that it wants open."""

from collections.abc import Mapping
from typing import Generic, TypeVar

from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.pitch.book import check_packet, join_packets
from cfedesk.protocols.pitch.codec import HEADER_SIZE
from cfedesk.protocols.sequenced_unit.arbiter import Side
from cfedesk.protocols.sequenced_unit.recovery import (
    Credentials,
    GapAllowance,
    GapSession,
    Session,
    SessionFailed,
    SpinSession,
)
from cfedesk.protocols.sequenced_unit.unit import Unit

_FIRST_RETRY_SECONDS = 0.25
_LONGEST_RETRY_SECONDS = 5.0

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


class Feed:
    """All the units of a feed, with the connections to their recovery servers."""

    def __init__(self, spin_logins: Mapping[int, Credentials | None], gap_login: Credentials | None) -> None:
        """Every unit has an entry in `spin_logins`. None stands for a server that there is not."""
        self.units = {number: Unit(number, can_spin=login is not None) for number, login in spin_logins.items()}
        self.spin_links = {
            number: ServerConnection[SpinSession](login) for number, login in spin_logins.items() if login
        }
        self.gap_link = ServerConnection[GapSession](gap_login) if gap_login else None
        self.allowance = GapAllowance()
        self._restarts = dict.fromkeys(self.units, 0)

    def poll(self, now: float) -> None:
        """Run the timers and the recovery. Call it every few milliseconds, and after bytes arrive on a link."""
        proxy = self._poll_proxy(now)
        for number, unit in self.units.items():
            link = self.spin_links.get(number)
            if unit.market.restarts != self._restarts[number]:
                self._restarts[number] = unit.market.restarts
                self.allowance.used_today = 0
                if link:
                    link.session = None  # Its image is of the session that has ended.
            unit.recover(proxy, now)
            if link:
                self._poll_spin(unit, link, now)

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

    def _poll_spin(self, unit: Unit, link: ServerConnection[SpinSession], now: float) -> None:
        if not unit.wants_spin:
            link.session = None
        elif link.may_open(now):
            link.session = SpinSession(link.credentials, unit.arbiter.gaps[-1].end - 1, now)
        elif link.session and link.session.image:
            try:
                unit.load_spin(link.session.image, link.session.wanted)
            except DecodeError as error:
                link.fail(f"the spin is malformed: {error}", now)
            else:
                link.session = None
                link.succeed()
        if link.session:
            link.session.feed_confirms_wanted = unit.horizon_is_confirmed(now)
