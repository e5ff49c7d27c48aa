"""Where a trade date stands: has every trade cleared at the right price?"""

from dataclasses import dataclass
from datetime import date

from django.db.models import Count, Exists, Max, OuterRef, Prefetch, Q, QuerySet

from orders.models import (
    Adjustment,
    Correction,
    Execution,
    Match,
    Restatement,
    SeenSettlement,
    SignOff,
    TradeException,
    User,
)

Status, Verdict = Execution.Status, Restatement.Verdict
_WAS_RESTATED = Q(status__in=[Status.RESTATED, Status.CORRECTED])


@dataclass(frozen=True)
class Filter:
    trade_date: date
    account: str = ""
    product: str = ""
    kind: str = ""


@dataclass(frozen=True)
class Standing:
    pending: int
    restated: int
    busted: int
    unchecked: int
    """Restated, with no settlement yet to check against."""
    differing: int
    exceptions: int
    awaited: int
    """Pending, and not given up on by resolving its exception."""
    strays: int
    """Restatements with no execution."""
    reconciling: int
    """Executions of any kind that a source still has time to tell. Only staff are told."""

    @property
    def total(self) -> int:
        return self.pending + self.restated + self.busted

    @property
    def agreed(self) -> int:
        return self.restated - self.unchecked - self.differing


def trades(user: User, wanted: Filter) -> QuerySet[Execution]:
    """The day's TAS and variance executions."""
    rows = Execution.objects.filter(trade_date=wanted.trade_date, restatement_kind__in=["tas", "variance"])
    narrower = {
        "account__name": wanted.account,
        "instrument__product__code": wanted.product,
        "restatement_kind": wanted.kind,
    }
    rows = rows.filter(**{name: value for name, value in narrower.items() if value})
    return rows.filter(account__in=user.accounts.all()) if user.is_trader else rows


def with_restatements(executions: QuerySet[Execution]) -> QuerySet[Execution]:
    restatements = Restatement.objects.select_related("clearing_instrument").order_by("-id")
    return executions.select_related("account", "instrument__product").prefetch_related(
        Prefetch("restatements", restatements)
    )


def visible_exceptions(user: User) -> QuerySet[TradeException]:
    rows = TradeException.objects.select_related("execution__account", "instrument", "resolved_by")
    return rows.filter(execution__account__in=user.accounts.all()) if user.is_trader else rows


def exceptions(user: User, wanted: Filter) -> QuerySet[TradeException]:
    """One that concerns no execution passes the filters of account and kind, since it could be anybody's."""
    rows = visible_exceptions(user).filter(trade_date=wanted.trade_date)
    if wanted.account:
        rows = rows.filter(Q(execution=None) | Q(execution__account__name=wanted.account))
    if wanted.kind:
        rows = rows.filter(Q(execution=None) | Q(execution__restatement_kind=wanted.kind))
    return rows.filter(Q(execution=None) | Q(instrument__product__code=wanted.product)) if wanted.product else rows


def standing(user: User, wanted: Filter) -> Standing:
    rows = trades(user, wanted)
    by_status = dict(rows.values_list("status").annotate(count=Count("*")).order_by())
    doubtful = Restatement.objects.filter(trade_date=wanted.trade_date, is_current=True).exclude(verdict=Verdict.AGREES)
    doubtful = doubtful.filter(Exists(rows.filter(_WAS_RESTATED, pk=OuterRef("execution"))))
    by_verdict = dict(doubtful.values_list("verdict").annotate(count=Count("*")).order_by())
    raised = exceptions(user, wanted).aggregate(
        open=Count("pk", filter=Q(resolved_at=None)),
        given_up=Count(
            "pk",
            filter=Q(kind=TradeException.Kind.OVERDUE, resolved_by__isnull=False, execution__status=Status.PENDING),
        ),
    )
    waiting = Match.objects.filter(trade_date=wanted.trade_date, verdict=Match.Verdict.WAITING)
    return Standing(
        pending=by_status.get(Status.PENDING, 0),
        restated=by_status.get(Status.RESTATED, 0) + by_status.get(Status.CORRECTED, 0),
        busted=by_status.get(Status.BUSTED, 0),
        unchecked=by_verdict.get(Verdict.UNCHECKED, 0),
        differing=by_verdict.get(Verdict.MISMATCH, 0),
        exceptions=raised["open"],
        strays=0
        if user.is_trader
        else Restatement.objects.filter(trade_date=wanted.trade_date, execution=None).count(),
        awaited=by_status.get(Status.PENDING, 0) - raised["given_up"],
        reconciling=0 if user.is_trader else waiting.count(),
    )


def sign_offs(user: User, trade_date: date) -> list[SignOff]:
    """Newest first. Only the first can still stand. Their texts may name any account's trades, so traders get none."""
    found = list(SignOff.objects.filter(trade_date=trade_date).select_related("signed_by").order_by("-id"))
    for sign_off in found if user.is_trader else []:
        sign_off.note, sign_off.reopened_because = "", "The day changed." if sign_off.reopened_at else ""
    return found


def edition(trade_date: date) -> str:
    """It changes whenever the day does, so that nobody signs off what they have not seen."""
    day = {"trade_date": trade_date}
    newest = [
        rows.aggregate(newest=Max("pk"))["newest"] or 0
        for rows in (
            Execution.objects.filter(**day, restatement_kind__in=["tas", "variance"]),
            Restatement.objects.filter(**day),
            TradeException.objects.filter(**day),
            Adjustment.objects.filter(**day),
            Correction.objects.filter(execution__trade_date=trade_date),
        )
    ]
    return ".".join(map(str, [*newest, sum(SeenSettlement.objects.filter(**day).values_list("price", flat=True))]))
