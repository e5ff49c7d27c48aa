"""The latest fills and rejections, each with a lasting id, from which news.js announces those that it has not seen."""

from typing import Any

from django.db.models import F, Max, Q

from desk.live.blotters import AccountPanel
from orders.models import Execution, Request, Role
from orders.vocabulary.states import State
from orders.vocabulary.terms import FillKind

_MOST_TOLD = 30
_REQUESTS_LOOKED_AT = 5000
_NAMES = {"new": "Order", "modify": "Modify", "cancel": "Cancel", "quotes": "Quote update"}
Outcome = Request.Outcome


class News(AccountPanel, name="news"):
    template = "blotters/news.html"
    roles = (Role.TRADER,)

    def context(self) -> dict[str, Any]:
        fills = self.newest(Execution.objects.exclude(kind=FillKind.LEG), "-id", _MOST_TOLD)
        columns = ("pk", "side", "quantity", "price", "instrument__name", "account__name", "origin")
        return {"fills": list(fills.values(*columns))[::-1], "refusals": self._refusals()[::-1]}

    def _refusals(self) -> list[dict[str, Any]]:
        newest = Request.objects.aggregate(newest=Max("pk"))["newest"] or 0
        # What was denied on entry was told in the answer to the button, and what a cancel overtook is no news.
        denied_later = Q(outcome=Outcome.DENIED, answered_at__gt=F("created_at")) & ~Q(order__state=State.CANCELLED)
        partly = Q(outcome=Outcome.ACCEPTED, kind="quotes") & ~Q(reason="")
        refused = Request.objects.filter(
            Q(outcome__in=[Outcome.REJECTED, Outcome.UNANSWERED]) | denied_later | partly,
            pk__gt=newest - _REQUESTS_LOOKED_AT,
            account__in=self.accounts,
            kind__in=_NAMES,
        )
        columns = ("pk", "kind", "outcome", "reason", "order__side", "order__instrument__name")
        return [each | {"name": _NAMES[each["kind"]]} for each in refused.order_by("-id").values(*columns)[:_MOST_TOLD]]
