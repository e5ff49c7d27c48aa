"""The status of each feed, from its handler's latest reports."""

from dataclasses import dataclass, replace

import redis
from django.utils import timezone

from cfedesk.infra import leases
from cfedesk.protocols.options_hours import OptionsHours, Phase
from cfedesk.protocols.sequenced_unit.unit import State
from marketdata.feeds.models import Feed, FeedUnit
from marketdata.instruments.calendar import desk_calendar
from marketdata.instruments.markets import US_EXCHANGES
from marketdata.snapshots.keys import unit_key
from marketdata.snapshots.reader import NO_HANDLER, NO_REDIS, read_reports
from marketdata.snapshots.schemas import UnitReport

DISABLED, STOPPED, UNKNOWN = "disabled", "stopped", "unknown"
_GOOD_STATES = (State.LIVE, State.CLOSED)
_NOT_RESTARTED = "Nothing has arrived since the last session ended, and the next should have begun."


@dataclass(frozen=True)
class FeedStatus:
    """A feed's overall state, and its units' reports."""

    name: str
    state: str
    """That of its worst unit."""
    detail: str
    good: bool
    feed_id: int
    units: list[UnitReport]
    protocol: str
    exchange: str
    """Whose market it is: CFE, or a US options exchange."""


def feed_statuses() -> list[FeedStatus]:
    feeds, units = list(Feed.objects.all()), list(FeedUnit.objects.values_list("feed", "unit"))
    keys = {unit_key(feed.venue, unit) for feed in feeds for of, unit in units if of == feed.pk}
    try:
        reports = read_reports(keys) if keys else {}
    except redis.RedisError:
        reports = None
    return [_light(feed, [_report(feed, unit, reports) for of, unit in units if of == feed.pk]) for feed in feeds]


def _report(feed: Feed, unit: int, reports: dict[str, UnitReport] | None) -> UnitReport:
    if not feed.enabled:
        state, detail = DISABLED, "An administrator has turned this feed off."
    elif reports is None:
        state, detail = UNKNOWN, NO_REDIS
    elif (report := reports.get(unit_key(feed.venue, unit))) and report.feed_id == feed.pk:
        return _silent_if_overdue(report, feed.exchange)
    else:
        state, detail = STOPPED, NO_HANDLER
    return UnitReport(feed_id=feed.pk, unit=unit, state=state, detail=detail)


def is_closed_and_silent(report: UnitReport) -> bool:
    """Whether its session has ended, and not even heartbeats arrive."""
    return report.state == State.CLOSED and not any(side.hearing for side in report.sides)


def feeds_are_due(exchange: str) -> bool:
    """Whether that exchange's feeds should be sending now."""
    if exchange in US_EXCHANGES:
        return OptionsHours(exchange, desk_calendar()).phase(timezone.now()) is not Phase.CLOSED
    return desk_calendar().is_expected_up(timezone.now())


def _silent_if_overdue(report: UnitReport, exchange: str) -> UnitReport:
    """Mark a unit as silent if the exchange should be open.

    A handler has no calendar, so after End of Session it takes any silence for the closure.
    """
    if is_closed_and_silent(report) and feeds_are_due(exchange):
        return replace(report, state=State.SILENT, detail=_NOT_RESTARTED)
    return report


def _light(feed: Feed, units: list[UnitReport]) -> FeedStatus:
    about = feed.pk, units, feed.protocol, feed.exchange or "CFE"
    if not units:
        return FeedStatus(feed.name, STOPPED, "The feed has no units.", False, *about)
    worst = max(units, key=lambda unit: (unit.state not in _GOOD_STATES, unit.state != State.LIVE, len(unit.warnings)))
    place = f"Unit {worst.unit}: " if any(unit.state != worst.state for unit in units) else ""
    detail = " ".join([place + worst.detail, *worst.warnings])
    return FeedStatus(feed.name, worst.state, detail, worst.state in _GOOD_STATES, *about)


def unleased_feed_ids() -> list[int]:
    held = leases.held_names()
    return [feed.pk for feed in Feed.objects.filter(enabled=True) if feed.lease_name not in held]
