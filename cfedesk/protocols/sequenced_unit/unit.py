"""One unit of a live feed: its named state, and when to wait, ask the gap proxy, spin or give up."""

import math
from enum import StrEnum

from cfedesk.protocols.pitch.book import check_packet
from cfedesk.protocols.pitch.codec import decode_block
from cfedesk.protocols.pitch.market import UnitMarket
from cfedesk.protocols.sequenced_unit.arbiter import HELD_BYTES_LIMIT, Arbiter, Side
from cfedesk.protocols.sequenced_unit.recovery_clients import GapSession, Image

SILENCE_SECONDS = 2.5
"""A heartbeat is due after every quiet second."""
OTHER_SIDE_SECONDS = 0.025
"""How long another side has to fill a gap before we ask for it."""
_ANSWER_SECONDS = 0.5
_ATTEMPTS = 3
_GIVE_UP_SECONDS = 1.0
_SPIN_IS_CHEAPER_MESSAGES = 10_000
_MOST_MESSAGES_TO_ASK_FOR = 100_000
_SPIN_BUFFER_BYTES = 256 * 1024 * 1024
"""Well over ten seconds of the feed at its full 100 Mb/s, for a spin server that runs behind it."""


class State(StrEnum):
    """Whether a unit's books are current and, if not, why."""

    WAITING = "waiting"
    LIVE = "live"
    RECOVERING = "recovering"
    SPINNING = "spinning"
    INCOMPLETE = "incomplete"
    SILENT = "silent"
    CLOSED = "closed"


class Unit:
    """One unit of a feed: its arbiter, its market and its recovery."""

    def __init__(self, number: int, market: UnitMarket | None = None, *, can_spin: bool) -> None:
        self.number = number
        self.market = market or UnitMarket()
        self.arbiter = Arbiter(self.market, _SPIN_BUFFER_BYTES if can_spin else HELD_BYTES_LIMIT)
        self.retransmissions = Side("Gap proxy")
        self.wants_spin = False
        self.spins = 0
        self.lost = 0
        """Messages that were given up."""
        self._can_spin = can_spin
        self._received_at = self._sequenced_at = self._horizon_received_at = -math.inf
        self._is_current = False
        """Whether a sequence has been heard since the last silence."""
        self._idle = False
        self._outage = False
        """Set until the stream is whole again after a silence, which may have hidden a restart."""
        self._refused_through = 0

    @property
    def complete(self) -> bool:
        """Whether the books have had every message that is known to exist."""
        return self.market.whole and not self.arbiter.gaps and self.arbiter.doubt_since is None

    def receive(self, packet: bytes, sequence: int, count: int, side: Side, now: float) -> None:
        """Take a packet of a real-time side, which has passed `check_packet`."""
        side.packets += 1
        side.octets += len(packet)
        if now - self._received_at > SILENCE_SECONDS:
            self._is_current = False
        side.heard_at = self._received_at = now
        if sequence:
            if not self._is_current:
                self._is_current, self._idle, self._outage = True, False, True
                self.arbiter.level_sides()
            self._sequenced_at = now
            self.arbiter.receive(packet, sequence, count, side, now)
            if sequence + count >= self.arbiter.horizon:
                self._horizon_received_at = now
            if self._outage and not self.arbiter.gaps and self.arbiter.doubt_since is None:
                self._outage = False
        elif count:
            self.market.apply_unsequenced(decode_block(packet).messages)
        elif now - self._sequenced_at > SILENCE_SECONDS:
            self._is_current, self._idle = False, True

    def receive_retransmission(self, packet: bytes, sequence: int, count: int, now: float) -> None:
        """Take in a retransmitted block.

        Other firms' requests are answered on the same address, so only what is missing is taken.
        """
        self.retransmissions.packets += 1
        self.retransmissions.octets += len(packet)
        self.retransmissions.heard_at = now
        if sequence and sequence < self.arbiter.horizon and not (self._outage and self._can_spin):
            self.arbiter.fill(packet, sequence, count, self.retransmissions, now)

    def horizon_is_confirmed(self, now: float) -> bool:
        """Whether a side has lately been at the highest sequence known. After a stray packet, none is."""
        return now - self._horizon_received_at <= SILENCE_SECONDS

    def mark_stale(self) -> None:
        """The caller was away for a while, so what it has just read may be old."""
        self._is_current = False

    def state(self, now: float) -> State:
        arbiter = self.arbiter
        if self.wants_spin:
            return State.SPINNING
        if arbiter.gaps:
            return State.RECOVERING
        hearing = now - self._received_at <= SILENCE_SECONDS
        if (self.market.ended and arbiter.doubt_since is None) or (hearing and self._idle):
            return State.CLOSED
        if not hearing and self._received_at > -math.inf:
            return State.SILENT
        if not self._is_current:
            return State.WAITING
        if arbiter.doubt_since is not None:
            return State.RECOVERING
        return State.LIVE if self.market.whole else State.INCOMPLETE

    def recover(self, proxy: GapSession | None, now: float) -> None:
        """Take the next step towards filling the gaps.

        Call every few milliseconds. Afterwards, `wants_spin` says whether to fetch one.
        """
        gaps = self.arbiter.gaps
        if not gaps:
            self.wants_spin, self._refused_through = False, 0
        elif now - gaps[0].seen_at < OTHER_SIDE_SECONDS:
            return
        elif proxy and self._proxy_can_serve(proxy, now):
            self.wants_spin = False
            self._ask(proxy, now)
        elif self._can_spin:
            self.wants_spin = True
        else:
            while self.arbiter.gaps and now - self.arbiter.gaps[0].seen_at >= _GIVE_UP_SECONDS:
                self.give_up_first_gap()

    def on_gap_refused(self, sequence: int, count: int) -> None:
        self._refused_through = max(self._refused_through, sequence + count)

    def give_up_first_gap(self) -> None:
        gap = self.arbiter.gaps[0]
        self.lost += gap.end - gap.start
        self.market.note_loss()
        self.arbiter.jump_to(gap.end)

    def load_spin(self, image: Image, wanted: int) -> None:
        """Replace the unit's state by a spin's image. A malformed one raises DecodeError, and changes nothing."""
        for packet in image.packets:
            check_packet(packet)
        if wanted <= image.sequence < self.arbiter.expected - 1:
            return  # Its gap was filled meanwhile, and the books are past it. A later gap needs a later image.
        self.market.load_spin(image.packets)
        self.spins += 1
        self.wants_spin = self._outage = False
        self._refused_through = 0
        if image.sequence >= wanted:
            self.arbiter.jump_to(image.sequence + 1)
        else:
            # The server is behind what we heard. Its word stands, and the next packet shows what is missing.
            self.arbiter.start_over_at(image.sequence + 1)
            self._is_current = False

    def _proxy_can_serve(self, proxy: GapSession, now: float) -> bool:
        gaps = self.arbiter.gaps
        if not proxy.logged_in or gaps[0].start < self._refused_through or (self._outage and self._can_spin):
            return False
        limit = _SPIN_IS_CHEAPER_MESSAGES if self._can_spin else _MOST_MESSAGES_TO_ASK_FOR
        if sum(gap.end - gap.start for gap in gaps) > limit:
            return False
        answer_is_due = now - gaps[0].asked_at < _ANSWER_SECONDS
        return answer_is_due or (gaps[0].attempts < _ATTEMPTS and not proxy.allowance.is_spent(now))

    def _ask(self, proxy: GapSession, now: float) -> None:
        for gap in list(self.arbiter.gaps):
            if now - gap.seen_at < OTHER_SIDE_SECONDS or now - gap.asked_at < _ANSWER_SECONDS:
                continue
            if gap.attempts < _ATTEMPTS:
                reached = proxy.request(self.number, gap.start, gap.end, now)
                if reached == gap.start:
                    return
                self.arbiter.note_asked(gap, reached, now)
