"""Finding orders, quotes and executions."""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

from django.db.models import Exists, Model, OuterRef, Q, QuerySet, TextField, Value
from django.db.models.functions import Cast, StrIndex, Upper
from django.db.models.lookups import GreaterThan, In

from orders.models import Execution, Order, Quote, Request
from orders.models.orders import NAMED_ELSEWHERE
from orders.reports.criteria import Scope, TypedId
from orders.store.chunked_reads import settled, unindexed

M = TypeVar("M", bound=Model)
T = TypeVar("T")


@dataclass(frozen=True)
class ResultPage(Generic[T]):
    """One page of results, newest first."""

    rows: list[T]
    older: int | None
    """What to give as `before` for the next page, if there is one."""


@dataclass(frozen=True)
class IdMatches:
    """What an id names, directly or through a request or a fill."""

    orders: set[int]
    quotes: set[int]
    executions: Q
    cl_ord_ids: set[str]


def mentions(symbol: Value | OuterRef) -> Q:
    """Quote updates that may name a symbol. Letter case counts."""
    return Q(GreaterThan(StrIndex(Cast("payload", TextField()), symbol), 0), kind="quotes")


class Search:
    """A search of the orders, quotes and executions within a scope."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope

    def orders(self, before: int | None, limit: int) -> ResultPage[Order]:
        scope = self.scope
        condition = scope.in_accounts() & scope.in_instruments("instrument") & scope.in_period("created_at")
        if scope.operators:
            condition &= Q(Exists(Request.objects.filter(unindexed(Q(user__in=scope.operators)), order=OuterRef("pk"))))
        if scope.trade_date:
            condition &= scope.during_trade_date("created_at") | scope.on_trade_date()
        rows = Order.objects.filter(pk__in=self.named.orders) if self.named else Order.objects.all()
        return _page(rows.select_related("account", "instrument"), condition, before, limit)

    def quotes(self, before: int | None, limit: int) -> ResultPage[Quote]:
        scope = self.scope
        condition = scope.in_accounts() & scope.in_instruments("instrument")
        by_whom = Q(user__in=scope.operators) if scope.operators else Q()
        if updated := by_whom & scope.in_period("created_at") & scope.during_trade_date("created_at"):
            updates = Request.objects.filter(mentions(OuterRef("instrument__symbol")))
            condition &= Q(
                Exists(updates.filter(unindexed(updated & Q(port=OuterRef("port"), account=OuterRef("account")))))
            )
        rows = Quote.objects.filter(pk__in=self.named.quotes) if self.named else Quote.objects.all()
        return _page(rows.select_related("account", "instrument"), condition, before, limit)

    def executions(self, before: int | None, limit: int) -> ResultPage[Execution]:
        rows = Execution.objects.filter(self.named.executions if self.named else Q())
        return _page(rows.select_related("account", "instrument"), self.execution_condition(), before, limit)

    def execution_condition(self) -> Q:
        """Return the scope's condition on executions, all but its id."""
        scope = self.scope
        where = scope.in_accounts() & scope.in_instruments("instrument", "held_in")
        return where & scope.in_period("executed_at") & scope.on_trade_date() & self.by_operator()

    def by_operator(self) -> Q:
        """Rows whose client id is that of a request which the operator made."""
        if not self.scope.operators:
            return Q()
        theirs = unindexed(Q(user__in=self.scope.operators))
        return Q(Exists(Request.objects.filter(theirs, cl_ord_id=OuterRef("cl_ord_id"))))

    @cached_property
    def named(self) -> IdMatches | None:
        return _named_by(self.scope.id) if self.scope.id else None


def _named_by(typed: TypedId) -> IdMatches:
    side = Q(side=typed.side) if typed.side else Q()
    side_or_whole = side and (side | Q(cl_ord_id__iexact=typed.whole))
    by_cl_ord_id = Q(In(Upper("cl_ord_id"), sorted(typed.cl_ord_ids)))
    by_exchange_id = Q(exchange_order_id__in=typed.exchange_ids)
    requests = list(Request.objects.filter(cl_ord_id__in=typed.cl_ord_ids))

    by_number = Q(pk__in=[typed.number, *(each.order_id for each in requests)])
    direct = by_cl_ord_id & NAMED_ELSEWHERE | by_exchange_id | by_number
    orders = set(Order.objects.filter(direct, unindexed(side_or_whole)).values_list("pk", flat=True))
    updated = Q(pk__in=[])
    for request in requests:
        for change in request.payload.get("changes", ()):
            where = Q(port=request.port_id, account=request.account_id)
            updated |= where & Q(instrument__symbol=change["symbol"], side=change["side"])
    quotes = set(Quote.objects.filter(by_exchange_id | updated, side).values_list("pk", flat=True))

    own = (Q(exec_id__in=typed.exchange_ids) | by_cl_ord_id) & unindexed(side_or_whole)
    sources = list(Execution.objects.filter(own).values_list("order", "quote", "cl_ord_id").distinct())
    filled = {order for order, _, _ in sources if order}
    legs = Q(order__in=filled, spread_exec_id__in=typed.exchange_ids)
    return IdMatches(
        orders=orders | filled,
        quotes=quotes | {quote for _, quote, _ in sources if quote},
        executions=own | Q(order__in=orders) | legs,
        cl_ord_ids={*typed.cl_ord_ids, *(cl_ord_id for _, _, cl_ord_id in sources)},
    )


def _page(rows: QuerySet[M], condition: Q, before: int | None, limit: int) -> ResultPage[M]:
    rows = rows.filter(unindexed(condition), Q(pk__lt=before) if before else settled(rows.model))
    found = list(rows.order_by("-pk")[: limit + 1])
    return ResultPage(found[:limit], found[limit - 1].pk if len(found) > limit else None)
