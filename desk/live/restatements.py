"""A trade date's restatements: the answer at a glance, its exceptions, and each trade."""

import contextlib
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from django.db.models import Exists, F, OuterRef, QuerySet
from django.utils.safestring import SafeString

from desk.live.panels import Panel
from marketdata.instruments.calendar import latest_trade_date
from orders.clearing.valuation import VEGA_A_CONTRACT
from orders.models import Execution, Restatement, TradeException, User
from orders.reconciliation.matching import RECONCILIATION_TOPIC
from orders.restatements import standing
from orders.restatements.days import CLEARING_TOPIC
from orders.restatements.expecting import ClearingDay
from orders.restatements.standing import Filter
from orders.vocabulary.terms import RestatementKind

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
    return Filter(next(iter(recent_days(1)), None) or latest_trade_date(), **text)


def recent_days(most: int = _MOST_DAYS) -> list[date]:
    """Those with something to clear, newest first."""
    sources: list[QuerySet[Any]] = [Execution.objects.filter(restatement_kind=kind) for kind in RestatementKind]
    sources.append(TradeException.objects.all())
    latest = (rows.values_list("trade_date", flat=True).distinct().order_by("-trade_date")[:most] for rows in sources)
    return sorted({day for days in latest for day in days}, reverse=True)[:most]


def row_number(text: str) -> int:
    """0 for what is none."""
    return int(text) if text.isascii() and text.isdecimal() and len(text) < 19 else 0


def listed_exceptions(rows: QuerySet[TradeException]) -> dict[str, Any]:
    """Open ones first."""
    found = list(rows.order_by(F("resolved_at").desc(nulls_first=True), "id")[: _MOST_EXCEPTIONS + 1])
    return {"exceptions": found[:_MOST_EXCEPTIONS], "more": len(found) > _MOST_EXCEPTIONS}


class RestingPanel(Panel):
    """A very large day is redrawn less often."""

    _drawn, _rests_until = SafeString(), 0.0

    def content(self) -> SafeString:
        if (began := time.monotonic()) >= self._rests_until:
            self._drawn = super().content()
            self._rests_until = began + min((time.monotonic() - began) / _SHARE_OF_THE_TIME, 5)
        return self._drawn


class DayPanel(RestingPanel):
    """It takes `date`, `account`, `product` and `kind`."""

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        self.wanted = read_filter(arguments)

    def topics(self) -> Collection[str]:
        return [CLEARING_TOPIC]


class Answer(DayPanel, name="day-answer"):
    template = "restatements/answer.html"

    def topics(self) -> Collection[str]:
        return super().topics() if self.user.is_trader else [*super().topics(), RECONCILIATION_TOPIC]

    def context(self) -> dict[str, Any]:
        trade_date = self.wanted.trade_date
        # The answer is for the whole day: a filter must not hide what stands in the way of signing.
        edition = standing.edition(trade_date)
        day = standing.standing(self.user, Filter(trade_date))
        elsewhere = standing.visible_exceptions(self.user).filter(resolved_at=None).exclude(trade_date=trade_date)
        return {
            "day": day,
            "trade_date": trade_date,
            "edition": edition,
            "sign_offs": standing.sign_offs(self.user, trade_date),
            "is_with_ops": TradeException.objects.filter(trade_date=trade_date, resolved_at=None).exists(),
            "other_days": elsewhere.values_list("trade_date", flat=True).distinct().order_by("trade_date")[:_MOST_DAYS],
        }


class Exceptions(DayPanel, name="day-exceptions"):
    template = "restatements/exceptions.html"

    def context(self) -> dict[str, Any]:
        return listed_exceptions(standing.exceptions(self.user, self.wanted))


@dataclass(frozen=True)
class Row:
    execution: Execution
    restatement: Restatement | None
    earlier: list[Restatement]
    expected_name: str = ""
    expected_price: int | None = None
    is_indicative: bool = False
    vega: int | None = None

    @classmethod
    def of(cls, execution: Execution, day: ClearingDay) -> "Row":
        restatements = list(execution.restatements.all())
        current = next((each for each in restatements if each.is_current), None)
        future, is_tas = day.future_of(execution.instrument), execution.restatement_kind == RestatementKind.TAS
        expectation = day.expectation(execution.instrument) if is_tas else None
        trades_in_vega = not is_tas and future is not None and future.pk == execution.instrument_id
        return cls(
            execution,
            current,
            [each for each in restatements if each is not current],
            future.name if future else "",
            expectation.settlement + execution.agreed_price if expectation else None,
            expectation is not None and not expectation.is_official,
            execution.agreed_quantity * VEGA_A_CONTRACT if trades_in_vega else None,
        )

    @property
    def difference(self) -> int | None:
        if self.restatement and self.restatement.expected_price is not None:
            return self.restatement.clearing_price - self.restatement.expected_price
        return None

    @property
    def variance(self) -> list[tuple[str, object]]:
        parameters = self.restatement.variance if self.restatement else self.execution.instrument.variance
        return [(name.replace("_", " "), value) for name, value in parameters.items()]


class Trades(DayPanel, name="day-trades"):
    """It also takes `show`, and `after`, the last execution of the page before."""

    template = "restatements/trades.html"

    def context(self) -> dict[str, Any]:
        rows = self._shown(standing.trades(self.user, self.wanted)).order_by("id")
        rows = rows.filter(pk__gt=after) if (after := row_number(self.arguments.get("after", ""))) else rows
        found, day = list(standing.with_restatements(rows)[: ROWS_A_PAGE + 1]), ClearingDay(self.wanted.trade_date)
        return {
            "rows": [Row.of(execution, day) for execution in found[:ROWS_A_PAGE]],
            "next": found[ROWS_A_PAGE - 1].pk if len(found) > ROWS_A_PAGE else None,
            "arguments": {name: value for name, value in self.arguments.items() if name != "after"},
        }

    def _shown(self, rows: QuerySet[Execution]) -> QuerySet[Execution]:
        is_open = Exists(TradeException.objects.filter(execution=OuterRef("pk"), resolved_at=None))
        rows = rows.annotate(has_exception=is_open)
        match self.arguments.get("show"):
            case "pending":
                return rows.filter(status=Status.PENDING)
            case "restated":
                return rows.filter(status__in=[Status.RESTATED, Status.CORRECTED])
            case "exceptions":
                return rows.filter(is_open)
        return rows


class Counts(DayPanel, name="day-counts"):
    """The tabs above the trades, with the filters applied."""

    template = "restatements/counts.html"

    def context(self) -> dict[str, Any]:
        day = standing.standing(self.user, self.wanted)
        counts = {"": day.total, "pending": day.pending, "restated": day.restated, "exceptions": day.exceptions}
        kept = {name: value for name, value in self.arguments.items() if name != "show"}
        return {"counts": counts, "show": self.arguments.get("show", ""), "arguments": kept}
