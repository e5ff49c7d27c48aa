"""Positions with their profit and loss."""

from itertools import groupby
from typing import Any

from django.db.models import Q

from desk.live.blotters import AccountPanel, total_of
from marketdata.instruments.calendar import latest_trade_date
from orders.clearing.valuation import Valued, unexpired, value
from orders.models import Position

_MOST_ROWS = 1000
_MONEY = ("realised", "open", "day", "total")


class ValuedPositions(AccountPanel, name="valued-positions"):
    """It takes `account`, and `all` to include positions that are flat or have expired."""

    template = "positions/table.html"

    def context(self) -> dict[str, Any]:
        chosen, today = self.arguments.get("account"), latest_trade_date()
        rows = Position.objects.filter(account__in=[each for each in self.accounts if chosen in (None, each.name)])
        if "all" not in self.arguments:
            rows = rows.filter(unexpired(today)).filter(~Q(quantity=0) | Q(last_date__gte=today))
        order = ("account__name", "instrument__product__code", "instrument__expiration", "in_variance_units")
        valued = value(rows.order_by(*order), most=_MOST_ROWS + 1)
        by_account = [
            (name, list(its)) for name, its in groupby(valued[:_MOST_ROWS], lambda each: each.position.account)
        ]
        return {
            "accounts": [(account, its, _sums(its)) for account, its in by_account],
            "more": len(valued) > _MOST_ROWS,
        }


def _sums(rows: list[Valued]) -> list[tuple[int | None, bool]]:
    columns = ([getattr(row, name) for row in rows] for name in _MONEY)
    return [total_of(column) for column in columns]
