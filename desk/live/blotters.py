"""Orders, fills and positions."""

from collections.abc import Collection, Mapping
from typing import Any

from django.template.loader import get_template
from django.utils.safestring import SafeString

from desk.live.panels import Panel
from orders.models import Execution, Order, Position, User
from orders.ports.status import ready_port_ids

MOST_OPEN, MOST_ENDED, MOST_FILLS = 300, 50, 100


class AccountPanel(Panel):
    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        self.accounts = list(user.visible_accounts())

    def topics(self) -> Collection[str]:
        return [account.topic for account in self.accounts]


class Orders(AccountPanel, name="orders"):
    """The newest open orders, and those that ended last. A row keeps its place when its order ends."""

    template = "blotters/orders.html"

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        self._drawn: dict[tuple[int, int, bool], SafeString] = {}

    def context(self) -> dict[str, Any]:
        ours = Order.objects.filter(account__in=self.accounts)
        versions = ours.values_list("pk", "version", "port", "is_open")
        still_open = list(versions.filter(is_open=True).order_by("-id")[: MOST_OPEN + 1])
        ended = versions.filter(is_open=False).order_by("-updated_at")[:MOST_ENDED]
        ready = ready_port_ids()
        latest = {
            pk: (pk, version, is_open and port not in ready)
            for pk, version, port, is_open in (*still_open[:MOST_OPEN], *ended)
        }
        changed = ours.filter(pk__in=[pk for pk, key in latest.items() if key not in self._drawn])
        row = get_template("blotters/order.html")
        for order in changed.select_related("account", "instrument", "port"):
            key = latest[order.pk]
            self._drawn[key] = row.render({"order": order, "port_is_down": key[2], "user": self.user})
        self._drawn = {key: self._drawn[key] for key in sorted(latest.values(), reverse=True)}
        hidden = ours.filter(is_open=True).count() - MOST_OPEN if len(still_open) > MOST_OPEN else 0
        return {"rows": self._drawn.values(), "hidden": hidden}


class Fills(AccountPanel, name="fills"):
    template = "blotters/fills.html"

    def __init__(self, user: User, arguments: Mapping[str, str]) -> None:
        super().__init__(user, arguments)
        self._drawn: tuple[object, SafeString] = (None, SafeString())
        self._fills = Execution.objects.filter(account__in=self.accounts).order_by("-id")

    def content(self) -> SafeString:
        shown = list(self._fills.values_list("pk", "status")[:MOST_FILLS])
        if shown != self._drawn[0]:
            self._drawn = shown, super().content()
        return self._drawn[1]

    def context(self) -> dict[str, Any]:
        return {"fills": self._fills.select_related("account", "instrument")[:MOST_FILLS]}


class Positions(AccountPanel, name="positions"):
    template = "blotters/positions.html"

    def context(self) -> dict[str, Any]:
        rows = Position.objects.filter(account__in=self.accounts).select_related("account", "instrument")
        return {"positions": rows.order_by("account__name", "instrument__product__code", "instrument__expiration")}
