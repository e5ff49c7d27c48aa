"""A trade date's restatements: the answer at a glance, its exceptions, and each trade."""

import contextlib
import time
from collections.abc import Collection, Mapping
from datetime import date
from typing import Any

from django.db.models import F, QuerySet
from django.utils.safestring import SafeString

from desk.web.panels.base import Panel
from desk.web.panels.blotters.restated import HAS_EXCEPTION, restated_rows
from marketdata.instruments.calendar import latest_trade_date
from orders.models import Execution, TradeException, User
from orders.posttrade import CLEARING_TOPIC
from orders.reports import Filter, day_status
from orders.reports.reconciliation import RECONCILIATION_TOPIC

Status = Execution.Status

ROWS_A_PAGE = 200
_MOST_EXCEPTIONS = 100
_MOST_DAYS = 7
_SHARE_OF_THE_TIME = 0.1


def read_filter(given: Mapping[str, str]) -> Filter:
    """A date that cannot be read means the latest with any TAS or variance trade."""
    text = {name: given.get(name, "").replace("\0", "")[:40] for name in ("account", "product", "kind")}
    with contextlib.suppress(ValueError):
        return Filter(date.fromisoformat(given.get("date", "")), **text)
    return Filter(next(iter(day_status.recent_days(1)), None) or latest_trade_date(), **text)


def row_number(text: str) -> int:
    """0 for what is none."""
    return int(text) if text.isascii() and text.isdecimal() and len(text) < 19 else 0


def listed_exceptions(rows: QuerySet[TradeException]) -> dict[str, Any]:
    """Open ones first."""
    found = list(rows.order_by(F("resolved_at").desc(nulls_first=True), "id")[: _MOST_EXCEPTIONS + 1])
    return {"exceptions": found[:_MOST_EXCEPTIONS], "more": len(found) > _MOST_EXCEPTIONS}


class ThrottledPanel(Panel):
    """A panel that is rendered less often when it is slow, as on a very large day."""

    _drawn, _rests_until = SafeString(), 0.0

    def content(self) -> SafeString:
        if (began := time.monotonic()) >= self._rests_until:
            self._drawn = super().content()
            self._rests_until = began + min((time.monotonic() - began) / _SHARE_OF_THE_TIME, 5)
        return self._drawn


class DayPanel(ThrottledPanel):
    """The base of the restatement panels. It takes `date`, `account`, `product` and `kind`."""

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        self.wanted = read_filter(arguments)

    def topics(self) -> Collection[str]:
        return [CLEARING_TOPIC]


class Answer(DayPanel, name="day-answer"):
    """The summary of a trade date's restatements."""

    template = "restatements/answer.html"

    def topics(self) -> Collection[str]:
        return super().topics() if self.user.is_trader else [*super().topics(), RECONCILIATION_TOPIC]

    def context(self) -> dict[str, Any]:
        trade_date = self.wanted.trade_date
        # The answer is for the whole day: a filter must not hide what stands in the way of signing.
        edition = day_status.edition(trade_date)
        day = day_status.status_of(self.user, Filter(trade_date))
        elsewhere = day_status.visible_exceptions(self.user).filter(resolved_at=None).exclude(trade_date=trade_date)
        return {
            "day": day,
            "trade_date": trade_date,
            "edition": edition,
            "sign_offs": day_status.sign_offs(self.user, trade_date),
            "is_with_ops": TradeException.objects.filter(trade_date=trade_date, resolved_at=None).exists(),
            "other_days": elsewhere.values_list("trade_date", flat=True).distinct().order_by("trade_date")[:_MOST_DAYS],
        }


class Exceptions(DayPanel, name="day-exceptions"):
    """A trade date's restatement exceptions."""

    template = "restatements/exceptions.html"

    def context(self) -> dict[str, Any]:
        return listed_exceptions(day_status.exceptions(self.user, self.wanted))


class Trades(DayPanel, name="day-trades"):
    """A trade date's trades and their restatements.

    It also takes `show`, and `after`, the last execution of the page before.
    """

    template = "restatements/trades.html"

    def context(self) -> dict[str, Any]:
        rows = self._shown(day_status.trades(self.user, self.wanted)).order_by("id")
        rows = rows.filter(pk__gt=after) if (after := row_number(self.arguments.get("after", ""))) else rows
        ids = list(rows.values_list("pk", flat=True)[: ROWS_A_PAGE + 1])
        return {
            "rows": SafeString("\n".join(restated_rows(ids[:ROWS_A_PAGE], self.wanted.trade_date) if ids else ())),
            "next": ids[ROWS_A_PAGE - 1] if len(ids) > ROWS_A_PAGE else None,
            "arguments": {name: value for name, value in self.arguments.items() if name != "after"},
        }

    def _shown(self, rows: QuerySet[Execution]) -> QuerySet[Execution]:
        match self.arguments.get("show"):
            case "pending":
                return rows.filter(status=Status.PENDING)
            case "restated":
                return rows.filter(status__in=[Status.RESTATED, Status.CORRECTED])
            case "exceptions":
                return rows.filter(HAS_EXCEPTION)
        return rows


class Counts(DayPanel, name="day-counts"):
    """The tabs above the trades, with the filters applied."""

    template = "restatements/counts.html"

    def context(self) -> dict[str, Any]:
        day = day_status.status_of(self.user, self.wanted)
        counts = {"": day.total, "pending": day.pending, "restated": day.restated, "exceptions": day.exceptions}
        kept = {name: value for name, value in self.arguments.items() if name != "show"}
        return {"counts": counts, "show": self.arguments.get("show", ""), "arguments": kept}
