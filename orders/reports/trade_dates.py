"""Which of the journal's entries and the desk's denials belong to a trade date.

An entry has its session's trade date, which the wall clock does not always give: a session runs on past 16:05 until the
exchange restarts, and a rehearsal or the demo changes the date at any hour. The clock dates only what no session does.
"""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from django.db.models import Q
from django.utils import timezone

from cfedesk.protocols.calendar import CHICAGO
from cfedesk.protocols.values import time_to_wire
from marketdata.instruments.calendar import desk_calendar, latest_trade_date
from orders.models import Execution, JournalEpoch
from orders.reports.criteria import between

_NEXT_OPEN = time(17)
_FURTHEST_FROM_THE_CLOCK = timedelta(days=60)
"""Each rehearsed restart takes the trade date a business day further from the clock's."""
_CLOCK_STEP = timedelta(minutes=5)


@dataclass(frozen=True)
class _Epoch:
    port: int
    number: int
    trade_date: date
    began_at: datetime
    replaced_at: datetime | None

    @property
    def expires_at(self) -> datetime:
        """When the clock takes over, should the exchange go on without resetting its numbers."""
        next_open = datetime.combine(self.trade_date, _NEXT_OPEN, CHICAGO)
        return next_open if self.began_at < next_open else self.began_at + timedelta(days=1)

    @property
    def ends_at(self) -> datetime:
        return min(filter(None, (self.replaced_at, self.expires_at)))

    @property
    def entries(self) -> Q:
        return Q(port=self.port, epoch=self.number, at_ns__lt=time_to_wire(self.expires_at))


class TradeDateFilter:
    """Conditions for the rows of one trade date. `span` is when the clock says that it began and ended."""

    def __init__(self, trade_date: date, span: tuple[datetime, datetime]) -> None:
        self._span = start, end = span
        near = _epochs_between(start - _FURTHEST_FROM_THE_CLOCK, end + _FURTHEST_FROM_THE_CLOCK)
        self._own = [each for each in near if each.trade_date == trade_date]
        self._others = [
            each
            for each in near
            if each.trade_date != trade_date
            and each.began_at - _CLOCK_STEP < end
            and each.ends_at + _CLOCK_STEP > start
        ]
        self._later = [each for each in near if each.trade_date > trade_date]

    def journal_bounds(self) -> Q:
        """A range of times, for the index, that holds all of `journal_entries`."""
        start = min([self._span[0], *(each.began_at - _CLOCK_STEP for each in self._own)])
        end = max([self._span[1], *(each.ends_at + _CLOCK_STEP for each in self._own)])
        return between("at_ns", time_to_wire(start), time_to_wire(end))

    def journal_entries(self) -> Q:
        by_the_clock = between("at_ns", *map(time_to_wire, self._span))
        for each in self._others:
            by_the_clock &= ~each.entries
        return Q(by_the_clock, *(each.entries for each in self._own), _connector=Q.OR)

    def requests(self) -> Q:
        """Return the condition on requests.

        A denied request has no session, so it has the clock's date unless a session is ahead of that.
        """
        wanted = between("created_at", *self._span)
        for each in self._own:
            if each.began_at < self._span[0]:
                wanted |= between("created_at", each.began_at, self._span[0])
        ahead = [each.began_at for each in self._later if each.began_at < self._span[1]]
        return wanted & between("created_at", None, min(ahead, default=None))


def _epochs_between(start: datetime, end: datetime) -> list[_Epoch]:
    rows = list(JournalEpoch.objects.filter(between("began_at", start, end)).order_by("port", "epoch"))
    found: list[_Epoch] = []
    for row, following in zip(rows, [*rows[1:], None], strict=False):
        replaced_at = following.began_at if following and following.port_id == row.port_id else None
        is_repeat = bool(found) and found[-1].port == row.port_id and row.trade_date <= found[-1].trade_date
        trade_date = _rehearsed_date(row, replaced_at) if is_repeat else row.trade_date
        found.append(_Epoch(row.port_id, row.epoch, trade_date, row.began_at, replaced_at))
    return found


def _rehearsed_date(row: JournalEpoch, replaced_at: datetime | None) -> date:
    """Return the date of a session that restarted with no new one. Its port may have logged in before the feed."""
    calendar = desk_calendar()
    booked = Execution.objects.filter(between("executed_at", row.began_at, replaced_at))
    first = booked.order_by("executed_at").values_list("trade_date", "executed_at").first()
    told, at = first or (row.trade_date if replaced_at else latest_trade_date(), timezone.now())
    return max(told, row.trade_date) if told > calendar.trade_date(at) else row.trade_date
