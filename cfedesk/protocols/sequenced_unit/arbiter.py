"""One unit's packets, from any number of sides, put into one stream in which each message comes once and in order.

The sides carry the same messages in different packets, so a packet may be wanted only from its middle. Whole packets
are handed on with the number of messages to pass over: nothing here looks inside one in the usual run of things.
"""

import bisect
import heapq
import math
from collections import deque
from dataclasses import dataclass, replace
from typing import Protocol

from cfedesk.protocols.pitch.codec import decode_block

HELD_BYTES_LIMIT = 64 * 1024 * 1024
_HELD_OVERHEAD = 200
GAPS_LIMIT = 2000
_REMEMBERED_PACKETS = 2048
_DOUBT_SECONDS = 1.0
_STRAGGLER_SECONDS = 2.0
_FURTHEST_REORDER_MESSAGES = 1000
_LONGEST_REORDER_SECONDS = 10.0

_Run = tuple[int, int, bytes]
"""A packet's first sequence, the one after its last, and its bytes."""


class Consumer(Protocol):
    """What receives the arbitrated stream."""

    def apply(self, packet: bytes, skip: int) -> None: ...

    def restart(self) -> None:
        """Sequence numbers have begun again."""


@dataclass(slots=True)
class Side:
    """The counters of one source of packets, such as the A or the B feed."""

    name: str
    packets: int = 0
    octets: int = 0
    first: int = 0
    """Messages that this side delivered before any other."""
    reached: int = 0
    heard_at: float = -math.inf


@dataclass(slots=True)
class Gap:
    """A range of missing sequence numbers, and the requests made for it."""

    start: int
    end: int
    seen_at: float
    asked_at: float = -math.inf
    attempts: int = 0


class Arbiter:
    """Merges one unit's sides into one sequenced stream, and tracks its gaps."""

    def __init__(self, consumer: Consumer, held_bytes_limit: int = HELD_BYTES_LIMIT) -> None:
        self._consumer = consumer
        self._held_bytes_limit = held_bytes_limit
        self.sides: dict[str, Side] = {}
        self.gaps_seen = 0
        self._stragglers_until = -math.inf
        self._last_session: tuple[deque[_Run], int] = (deque(), 0)
        self._begin()

    def _begin(self) -> None:
        self.expected = 1
        self.horizon = 1
        """One past the highest sequence known to exist."""
        self.gaps: list[Gap] = []
        self.held_bytes = 0
        self.doubt_since: float | None = None
        """Set while a side has gone backwards, and it is too early to tell a restart from a stray packet."""
        self._held: list[_Run] = []
        self._applied: deque[_Run] = deque(maxlen=_REMEMBERED_PACKETS)
        self._opening: _Run | None = None
        for side in self.sides.values():
            side.reached = 0

    def side(self, name: str) -> Side:
        return self.sides.get(name) or self.sides.setdefault(name, Side(name))

    def receive(self, packet: bytes, sequence: int, count: int, side: Side, now: float) -> None:
        """Take a sequenced packet or heartbeat of a real-time side. It has passed `check_packet`."""
        end = sequence + count
        if now < self._stragglers_until and self._is_straggler((sequence, end, packet), now):
            return
        if end > side.reached or (sequence >= self.expected and sequence != 1):
            self.fill(packet, sequence, count, side, now)
            side.reached = end
            if end >= self.horizon:
                self.doubt_since = None
            return
        if self._shows_restart((sequence, end, packet), now):
            self.restart(now)
            side.reached = end
        self.fill(packet, sequence, count, side, now)

    def fill(self, packet: bytes, sequence: int, count: int, side: Side, now: float) -> None:
        """Take a packet that says nothing of where the feed is now, such as a retransmission."""
        end = sequence + count
        expected = self.expected
        if end <= expected:
            return
        if sequence > expected:
            self._hold((sequence, end, packet), side, now)
            return
        self._apply((sequence, end, packet))
        if self.gaps:
            side.first += self._strike(expected, end) + max(0, end - self.horizon)
            self.horizon = max(self.horizon, end)
            self._drain()
        else:
            side.first += end - expected
            self.horizon = end

    def level_sides(self) -> None:
        """Bring each side's place up to the stream's.

        After a silence, any side that is behind the stream has gone backwards, however little it had delivered.
        """
        for side in self.sides.values():
            side.reached = self.horizon

    def note_asked(self, gap: Gap, until: int, now: float) -> None:
        """Record a request for a gap, or for the start of it."""
        if until < gap.end:
            self.gaps.insert(self.gaps.index(gap) + 1, replace(gap, start=until))
        gap.end, gap.asked_at, gap.attempts = until, now, gap.attempts + 1

    def jump_to(self, sequence: int) -> None:
        """Go on from a later sequence, as after a spin or when a gap is given up."""
        self._strike(self.expected, sequence)
        self.expected = sequence
        self.horizon = max(self.horizon, sequence)
        self._drain()

    def start_over_at(self, sequence: int) -> None:
        """Disbelieve every sequence heard so far."""
        self._begin()
        self.expected = self.horizon = sequence

    def restart(self, now: float) -> None:
        self._last_session = (self._applied, self.horizon)
        self._stragglers_until = now + _STRAGGLER_SECONDS
        self._begin()
        self._consumer.restart()

    def _apply(self, run: _Run) -> None:
        sequence, end, packet = run
        self._consumer.apply(packet, self.expected - sequence)
        self.expected = end
        self._applied.append(run)
        if sequence == 1:
            self._opening = run

    def _drain(self) -> None:
        held = self._held
        while held and held[0][0] <= self.expected:
            run = heapq.heappop(held)
            self.held_bytes -= len(run[2]) + _HELD_OVERHEAD
            if run[1] > self.expected:
                self._apply(run)

    def _hold(self, run: _Run, side: Side, now: float) -> None:
        sequence, end, packet = run
        if sequence > self.horizon:
            self.gaps.append(Gap(self.horizon, sequence, now))
            self.gaps_seen += 1
        unseen = self._strike(sequence, end) + max(0, end - max(sequence, self.horizon))
        self.horizon = max(self.horizon, end)
        if unseen:
            side.first += unseen
            heapq.heappush(self._held, run)
            self.held_bytes += len(packet) + _HELD_OVERHEAD
        # Past either limit the oldest packets go, which leaves one wide gap for a spin to cover.
        while self._held and (self.held_bytes > self._held_bytes_limit or len(self.gaps) > GAPS_LIMIT):
            _, dropped_end, dropped = heapq.heappop(self._held)
            self.held_bytes -= len(dropped) + _HELD_OVERHEAD
            self._widen_first_gap(self._held[0][0] if self._held else dropped_end)
        if len(self.gaps) > GAPS_LIMIT:
            self._widen_first_gap(self.horizon)

    def _widen_first_gap(self, end: int) -> None:
        first = self.gaps[0]
        self._strike(first.start, end)
        self.gaps.insert(0, replace(first, end=end))

    def _strike(self, start: int, end: int) -> int:
        """Take a range out of the gaps, and count the messages of it that were missing."""
        gaps = self.gaps
        if start == end or not gaps or start >= gaps[-1].end:
            return 0
        low = bisect.bisect_right(gaps, start, key=lambda gap: gap.end)
        high = bisect.bisect_left(gaps, end, key=lambda gap: gap.start)
        touched = gaps[low:high]
        left = [replace(gap, end=start) for gap in touched if gap.start < start]
        right = [replace(gap, start=end) for gap in touched if gap.end > end]
        gaps[low:high] = left + right
        return sum(min(gap.end, end) - max(gap.start, start) for gap in touched)

    def _shows_restart(self, run: _Run, now: float) -> bool:
        """A side went backwards. What we remember of those sequences tells a repeat from a new session."""
        same = _repeats(run, self._applied)
        if same is None and self._opening:
            same = _repeats(run, deque([self._opening]))
        if same:
            self.doubt_since = None
        if same is not None:
            return not same
        if self.expected == 1:  # We started late, or else the very first packet was overtaken.
            waited = now - self.gaps[0].seen_at if self.gaps else 0
            return self.horizon > _FURTHEST_REORDER_MESSAGES or waited > _LONGEST_REORDER_SECONDS
        if run[0] == 1 and run[1] > 1:
            return True
        if self.doubt_since is None:
            self.doubt_since = now
        return now - self.doubt_since >= _DOUBT_SECONDS

    def _is_straggler(self, run: _Run, now: float) -> bool:
        """Whether a packet is of the session that just ended, as a slower side's last ones are."""
        applied, horizon = self._last_session
        same = _repeats(run, applied)
        if same is not None:
            return same
        if abs(run[0] - horizon) >= run[0] - self.horizon:
            return False
        self.doubt_since = self.doubt_since or now
        return True


def _repeats(run: _Run, remembered: deque[_Run]) -> bool | None:
    """Whether a packet's messages are those remembered under the same sequences. None if none is remembered."""
    sequence, end, packet = run
    index = bisect.bisect_right(remembered, sequence, key=lambda known: known[1])
    if sequence == end or index == len(remembered) or remembered[index][0] >= end:
        return None
    known_sequence, _, known_packet = remembered[index]
    shared = max(sequence, known_sequence)
    ours = decode_block(packet).messages[shared - sequence :]
    theirs = decode_block(known_packet).messages[shared - known_sequence :]
    return all(one == other for one, other in zip(ours, theirs, strict=False))
