"""The latest fills, rejections and unsolicited cancels, each with a lasting id, for news.js to announce once."""

from collections.abc import Collection, Mapping
from datetime import datetime
from typing import NamedTuple

from django.db.models import F, Q
from django.template.loader import render_to_string

from cfedesk.infra.prepared import Param, Prepared
from desk.web.panels.base import LinedPanel
from desk.web.panels.blotters import AccountPanel
from desk.web.panels.cache import remembered
from desk.web.panels.jinja import macros
from desk.web.panels.render_priority import RenderPriority, once_a_round
from orders.domain.states import State
from orders.domain.terms import FillKind, Side, TimeInForce
from orders.models import Execution, Order, Quote, Request, Role, User
from orders.models.orders import CANCELLED_UNSOLICITED

Outcome = Request.Outcome

_MOST_TOLD = 30
_REQUESTS_LOOKED_AT = 5000
_NAMES = {"new": "Order", "modify": "Modify", "cancel": "Cancel", "quotes": "Quote update"}
_TEMPLATE = "notifications.html"

_FILLS_AFTER = Prepared(
    Execution.objects.filter(account=Param("account"), pk__gt=Param("after"))
    .exclude(kind=FillKind.LEG)
    .order_by("-id")
    .values_list("pk", "side", "quantity", "price", "instrument__name", "account__name", "origin")[:_MOST_TOLD]
)
_NEWEST_REQUEST = Prepared(Request.objects.order_by("-id").values_list("pk")[:1])
_REFUSAL_COLUMNS = ("pk", "kind", "outcome", "reason", "order__side", "order__instrument__name", "cancels")
# What was denied on entry was told in the answer to the button, and what a cancel overtook is no news.
_DENIED_LATER = Q(outcome=Outcome.DENIED, answered_at__gt=F("created_at")) & ~Q(order__state=State.CANCELLED)
_FAILED = [Outcome.REJECTED, Outcome.UNANSWERED, Outcome.DEFERRED]
_PARTLY_REJECTED = Q(outcome=Outcome.ACCEPTED, kind="quotes") & ~Q(reason="")
_REFUSALS_AFTER = Prepared(
    # The first condition is that of the index requests_with_news.
    Request.objects.filter(Q(outcome=Outcome.REJECTED) | ~Q(reason=""), account=Param("account"), pk__gt=Param("after"))
    .filter(Q(outcome__in=_FAILED) | _DENIED_LATER | _PARTLY_REJECTED, kind__in=_NAMES)
    .order_by("-id")
    .values_list(*_REFUSAL_COLUMNS)[:_MOST_TOLD]
)


class _Cancelled(NamedTuple):
    unsolicited_cancel_at: datetime
    pk: int
    side: str
    instrument__name: str
    account__name: str
    reason: str
    leaves: int
    filled: int
    quantity: int = 0
    """This and the next are only an order's."""
    time_in_force: str = ""


_CANCELLED = [
    Prepared(
        model.objects.filter(CANCELLED_UNSOLICITED, account=Param("account"))
        .order_by("-unsolicited_cancel_at")
        .values_list(*columns)[:_MOST_TOLD]
    )
    for model, columns in ((Order, _Cancelled._fields), (Quote, _Cancelled._fields[:-2]))
]


class Notifications(LinedPanel, AccountPanel, name="news"):
    """The latest fills, for notifications.

    The first that a trader hears of a fill, so it reads and draws only what is new.
    """

    roles = (Role.TRADER,)
    priority = RenderPriority.FILLS

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        self._told: dict[int, str] = {}
        self._newest: dict[int, int] = {}

    def lines(self, woken: Collection[str] | None) -> list[str]:
        html = macros(_TEMPLATE)
        if woken is None:
            self._told, self._newest = {}, {}
        for account in self.accounts:
            if woken is None or account.topic in woken:
                # An account's fills are booked under its lock, so they commit in the order of their ids.
                fills = _FILLS_AFTER.rows(account=account.pk, after=self._newest.get(account.pk, 0))
                self._told |= {fill[0]: html.fill(*fill) for fill in fills}
                if fills:
                    self._newest[account.pk] = fills[0][0]
        self._told = dict(sorted(self._told.items())[-_MOST_TOLD:])
        return list(self._told.values())


class Refusals(LinedPanel, AccountPanel, name="refusals"):
    """The latest rejections, for notifications."""

    roles = (Role.TRADER,)
    priority = RenderPriority.BLOTTERS

    def lines(self, woken: Collection[str] | None) -> list[str]:
        after = _newest_request() - _REQUESTS_LOOKED_AT
        rows = sorted(row for each in self.accounts for row in _REFUSALS_AFTER.rows(account=each.pk, after=after))
        refusals = [dict(zip(_REFUSAL_COLUMNS, row, strict=True), name=_NAMES[row[1]]) for row in rows[-_MOST_TOLD:]]
        lines = render_to_string("blotters/refusals.html", {"refusals": refusals}).split("\n") if rows else []
        cancelled = sorted(row for query in _CANCELLED for each in self.accounts for row in query.rows(account=each.pk))
        return lines + [_tell_of_cancel(_Cancelled(*row)) for row in cancelled[-_MOST_TOLD:]]


@remembered
def _tell_of_cancel(it: _Cancelled) -> str:
    where, burst = f"{it.instrument__name} in {it.account__name}", True
    why = "" if it.leaves else it.reason  # It is working again, and the reason is of that.
    if not it.quantity:
        what = f"Your {'bid' if it.side == Side.BUY else 'offer'} in {where} was cancelled, and not by you."
    elif TimeInForce(it.time_in_force).is_immediate:
        done = f"only {it.filled:,}" if it.filled else "none"
        what = f"{'Bought' if it.side == Side.BUY else 'Sold'} {done} of {it.quantity:,} {where}."
        what, burst = what + (" The rest was cancelled." if it.filled else " The order was cancelled."), False
    else:
        what = f"Cancelled, and not by you: {it.side} {it.quantity - it.filled:,} {where}."
    name = f"news-{'order' if it.quantity else 'quote'}-{it.pk}-{it.unsolicited_cancel_at:%j%H%M%S%f}"
    return str(macros(_TEMPLATE).cancel(name, what, why, burst))


@once_a_round
def _newest_request() -> int:
    return max((pk for (pk,) in _NEWEST_REQUEST.rows()), default=0)
