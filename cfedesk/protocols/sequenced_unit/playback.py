"""Captures as one feed: the files merged by time, and each destination address a side."""

import heapq
import itertools
from collections.abc import Callable, Iterator, Sequence

from cfedesk.protocols.capture import Capture, CaptureError, Datagram
from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.pitch.book import check_packet
from cfedesk.protocols.pitch.codec import HEADER_SIZE
from cfedesk.protocols.pitch.market import UnitMarket
from cfedesk.protocols.sequenced_unit.arbiter import GAPS_LIMIT, HELD_BYTES_LIMIT
from cfedesk.protocols.sequenced_unit.unit import Unit
from cfedesk.protocols.values import NANOSECONDS


class Playback:
    """Plays captures back as a feed, in order of time."""

    def __init__(self, captures: Sequence[Capture], new_market: Callable[[], UnitMarket] = UnitMarket) -> None:
        self.units: dict[int, Unit] = {}
        self.faults: list[CaptureError] = []
        self.packets = 0
        self.unreadable = 0
        """Datagrams that are not whole PITCH packets."""
        self._captures = captures
        self._new_market = new_market
        self._slots: dict[int, int] = {}

    @property
    def bytes_read(self) -> int:
        return sum(capture.bytes_read for capture in self._captures)

    def datagrams(self) -> Iterator[tuple[Datagram, str]]:
        """The captures' datagrams in order of time, each with the name of its side, for `play`.

        A file's fault ends that file and goes into `faults`.
        """
        streams = [self._read(index, capture) for index, capture in enumerate(self._captures)]
        for index, datagram in heapq.merge(*streams, key=lambda entry: entry[1].time):
            # A file that begins after another has ended continues its sides. Files that overlap are kept apart.
            if index not in self._slots:
                self._slots[index] = next(slot for slot in itertools.count() if slot not in self._slots.values())
            yield datagram, f"{self._slots[index]} {datagram.destination}"

    def play(self, datagram: Datagram, side: str) -> None:
        packet, now = datagram.payload, datagram.time / NANOSECONDS
        try:
            number, sequence, count = check_packet(packet)
        except DecodeError:
            self.unreadable += 1
            self._note_cut_packet(datagram, side)
            return
        self.packets += 1
        unit = self.units.get(number) or self.units.setdefault(number, Unit(number, self._new_market(), can_spin=False))
        unit.market.note_time(int(now))
        unit.receive(packet, sequence, count, unit.arbiter.side(side), now)
        while unit.arbiter.held_bytes > HELD_BYTES_LIMIT // 2 or len(unit.arbiter.gaps) > GAPS_LIMIT // 2:
            unit.give_up_first_gap()

    def give_up_gaps(self, seen_before: float = float("inf")) -> None:
        for unit in self.units.values():
            while unit.arbiter.gaps and unit.arbiter.gaps[0].seen_at < seen_before:
                unit.give_up_first_gap()

    def _note_cut_packet(self, datagram: Datagram, side: str) -> None:
        """A packet that the capture cut short still shows, like a heartbeat, how far the feed had come."""
        packet = datagram.payload
        if not datagram.missing or len(packet) < HEADER_SIZE:
            return
        unit, sequence = self.units.get(packet[3]), int.from_bytes(packet[4:8], "little")
        if unit and sequence and int.from_bytes(packet[:2], "little") == len(packet) + datagram.missing:
            unit.arbiter.fill(b"", sequence + packet[2], 0, unit.arbiter.side(side), datagram.time / NANOSECONDS)

    def _read(self, index: int, capture: Capture) -> Iterator[tuple[int, Datagram]]:
        try:
            for packet in capture:
                if isinstance(packet, Datagram):
                    yield index, packet
        except CaptureError as fault:
            self.faults.append(fault)
        self._slots.pop(index, None)
