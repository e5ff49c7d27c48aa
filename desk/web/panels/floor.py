"""C1's floor: the notices that wait for an answer, and the trades that were reported."""

from collections.abc import Collection
from typing import Any

from cfedesk.infra import bus
from desk.web.panels.blotters import AccountPanel
from orders.entry.us_options import floor_executions, visible_notices
from orders.models import Request

_MOST_SHOWN = 30


class FloorTrades(AccountPanel, name="floor-trades"):
    """Floor trade notices and reported floor trades."""

    template = "us_options/floor_trades.html"

    def topics(self) -> Collection[str]:
        return [*super().topics(), bus.STATUS_TOPIC]

    def context(self) -> dict[str, Any]:
        trades = list(floor_executions(self.user).order_by("-id")[:_MOST_SHOWN])
        asked = Request.objects.filter(kind="floor_delete", account__in=self.accounts).order_by("-id")[:_MOST_SHOWN]
        deletions = {each.payload["trade_client_id"]: each for each in reversed(asked)}
        return {
            "notices": visible_notices(self.user).order_by("-id")[:_MOST_SHOWN],
            "trades": [(each, deletions.get(each.cl_ord_id)) for each in trades],
        }
