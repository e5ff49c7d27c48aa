"""The trades that the paper exchange's page can bust, or restate wrongly."""

from collections.abc import Collection
from typing import Any

from desk.web.panels.base import Panel
from orders.models import Execution, Port, Role
from orders.posttrade import CLEARING_TOPIC

_SHOWN = 25


class PaperTrades(Panel, name="paper-trades"):
    """The paper exchange's trades, with their controls."""

    template = "admin/paper_exchange/after_trade.html"
    roles = (Role.ADMIN,)

    def topics(self) -> Collection[str]:
        return [CLEARING_TOPIC]

    def context(self) -> dict[str, Any]:
        on_paper = Execution.objects.filter(port__environment=Port.Environment.PAPER)
        return {"executions": on_paper.select_related("instrument").order_by("-id")[:_SHOWN]}
