"""How a trade date's executions stand with their sources."""

from dataclasses import dataclass
from datetime import date

from django.db.models import Prefetch, Q, QuerySet

from orders.models import DropCopy, Execution, Match, TradeException
from orders.reports.criteria import TypedId
from orders.store.chunked_reads import unindexed

Kind = TradeException.Kind

KINDS = (Kind.MISSING, Kind.SOURCES_DIFFER, Kind.UNASSIGNED)


@dataclass(frozen=True)
class MatchSummary:
    """A trade date's executions, counted by how they reconcile."""

    matched: int
    one_source: int
    waiting: int
    unmatched: int
    unseen: int
    """Booked, and not yet looked at."""
    exceptions: int

    @property
    def total(self) -> int:
        return self.matched + self.one_source + self.waiting + self.unmatched


def summary_of(trade_date: date) -> MatchSummary:
    # One verdict at a time: grouping takes three times as long.
    rows = Match.objects.filter(trade_date=trade_date)
    return MatchSummary(
        **{verdict: rows.filter(verdict=verdict).count() for verdict in Match.Verdict.values},
        unseen=executions_to_match(trade_date).filter(match=None).count(),
        exceptions=exceptions(trade_date).filter(resolved_at=None).count(),
    )


def executions_to_match(trade_date: date) -> QuerySet[Execution]:
    """Return the executions that have changed since they were last reconciled."""
    return Execution.objects.filter(unindexed(Q(trade_date=trade_date)), to_match=True)


def exceptions(trade_date: date) -> QuerySet[TradeException]:
    rows = TradeException.objects.filter(trade_date=trade_date, kind__in=KINDS)
    return rows.select_related("execution__account", "instrument", "resolved_by")


def matches(trade_date: date | None, verdict: str = "", exec_id: str = "") -> QuerySet[Match]:
    """Return a trade date's matches, with all that is shown of each. An id is read as a search reads it."""
    narrower = {"trade_date": trade_date, "verdict": verdict}
    rows = Match.objects.filter(**{name: value for name, value in narrower.items() if value})
    if typed := exec_id.strip():
        named = Execution.objects.filter(exec_id__in=TypedId.read(typed).exchange_ids)
        rows = rows.filter(execution__in=named.values("pk"))
    copies = DropCopy.objects.select_related("port", "instrument").order_by("id")
    return rows.select_related("execution__account", "execution__instrument", "execution__port").prefetch_related(
        Prefetch("execution__copies", copies)
    )
