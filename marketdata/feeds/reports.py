"""A unit's state in words and figures, for the status indicators and the health page."""

from collections import deque

from cfedesk.protocols.sequenced_unit.arbiter import Side
from cfedesk.protocols.sequenced_unit.feed import Feed
from cfedesk.protocols.sequenced_unit.unit import SILENCE_SECONDS, State
from marketdata.feeds.models import SIDE_NAMES
from marketdata.feeds.plan import Plan, UnitPlan
from marketdata.feeds.recorder import Recorder
from marketdata.feeds.sockets import Listener
from marketdata.snapshots.schemas import SideReport, UnitReport

BEHIND = "behind"
_RATE_SECONDS = 3.0
_DETAILS = {
    State.WAITING: "Waiting for the feed to say where it is.",
    State.LIVE: "Every message has arrived.",
    State.RECOVERING: "Some messages are missing, and are being recovered.",
    State.SPINNING: "Fetching the whole book from the spin server.",
    State.INCOMPLETE: "Messages were lost, and there is no spin server to fetch the whole book from.",
    State.SILENT: "Nothing is arriving from the feed, not even heartbeats.",
    State.CLOSED: "The exchange's session has ended.",
    BEHIND: "The books are running behind the feed.",
}


class Reporter:
    """Builds a unit's health reports."""

    def __init__(
        self, plan: Plan, unit: UnitPlan, feed: Feed, listeners: dict[str, Listener], recorder: Recorder | None
    ) -> None:
        self._plan = plan
        self._feed = feed
        self._unit = feed.units[unit.number]
        self._recorder = recorder
        self._listeners = listeners
        names = zip(SIDE_NAMES, unit.addresses, strict=False)
        self._sides = [(self._unit.arbiter.side(name), address) for name, address in names]
        self._samples: deque[tuple[float, list[tuple[int, int, int]]]] = deque()

    def report(self, state: str, run: str, now: float) -> UnitReport:
        unit, arbiter, market = self._unit, self._unit.arbiter, self._unit.market
        sides = self._side_reports(now)
        detail = _DETAILS[state]
        spin_link = self._feed.spin_links.get(unit.number)
        if state == State.SPINNING and spin_link and spin_link.last_error:
            detail = f"The book needs a spin, and the spin server failed: {spin_link.last_error}."
        return UnitReport(
            feed_id=self._plan.feed_id,
            venue=self._plan.venue,
            unit=unit.number,
            state=state,
            detail=detail,
            run=run,
            warnings=self._warnings(sides) if state != State.CLOSED else [],
            core=market.core,
            trade_date=market.trade_date,
            sequence=arbiter.expected - 1,
            messages_a_second=sum(side.first_a_second for side in sides),
            orders=market.books.order_count,
            instruments=market.listed,
            watched=len(market.symbols()) if market.on_request else None,
            gaps=arbiter.gaps_seen,
            missing=sum(gap.end - gap.start for gap in arbiter.gaps),
            held_bytes=arbiter.held_bytes,
            retransmitted=unit.retransmissions.first,
            gap_requests=self._feed.allowance.used_today,
            spins=unit.spins,
            lost=unit.lost,
            restarts=market.restarts,
            anomalies=market.unreadable + market.books.unknown_references + market.books.contradictions,
            sides=sides,
        )

    def _side_reports(self, now: float) -> list[SideReport]:
        self._samples.append((now, [(side.packets, side.octets, side.first) for side, _ in self._sides]))
        while now - self._samples[0][0] > _RATE_SECONDS:
            self._samples.popleft()
        then, counts = self._samples[0]
        return [
            self._side_report(side, address, before, now - then or 1, now)
            for (side, address), before in zip(self._sides, counts, strict=True)
        ]

    def _side_report(
        self, side: Side, address: str, before: tuple[int, int, int], seconds: float, now: float
    ) -> SideReport:
        listener = self._listeners[address]
        packets, octets, first = before
        return SideReport(
            name=side.name,
            address=address,
            hearing=now - side.heard_at <= SILENCE_SECONDS,
            packets=side.packets,
            packets_a_second=(side.packets - packets) / seconds,
            bits_a_second=(side.octets - octets) * 8 / seconds,
            first=side.first,
            first_a_second=(side.first - first) / seconds,
            malformed=listener.channel.malformed,
            kernel_drops=listener.kernel_drops(),
            buffer_bytes=listener.buffer_bytes,
        )

    def _warnings(self, sides: list[SideReport]) -> list[str]:
        warnings = []
        if any(side.hearing for side in sides):
            warnings += [f"Side {side.name} is silent." for side in sides if not side.hearing]
        if self._feed.gap_link and self._feed.gap_link.last_error:
            warnings.append(f"The gap proxy failed: {self._feed.gap_link.last_error}.")
        spin_link = self._feed.spin_links.get(self._unit.number)
        if self._feed.lacks_definitions(self._unit.number) and spin_link and spin_link.last_error:
            warnings.append(f"Definitions will come slowly, since the spin server failed: {spin_link.last_error}.")
        if self._recorder and self._recorder.fault:
            warnings.append(self._recorder.fault)
        if self._recorder and self._recorder.dropped:
            warnings.append("The recording lacks packets that the disk could not take in time.")
        return warnings
