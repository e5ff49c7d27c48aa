"""What every page shows: paper or live, the lights, halts and alerts."""

from collections.abc import Collection
from typing import Any

from backbone import bus
from backbone.models import Alert
from desk.live.panels import Panel
from marketdata.feeds.status import feed_lights
from orders.models import Lockout, Restriction, Role
from orders.ports.status import desk_environment, port_statuses

_MOST_ALERTS = 100


class StatusPanel(Panel):
    def topics(self) -> Collection[str]:
        return [bus.STATUS_TOPIC]


class Lights(StatusPanel, name="lights"):
    template = "shell/lights.html"

    def context(self) -> dict[str, Any]:
        return {
            "environment": desk_environment(),
            "ports": port_statuses(),
            "feeds": feed_lights(),
            "restrictions": Restriction.objects.in_force().concerning(self.user).with_names().order_by("-id"),
            "lockouts": Lockout.objects.filter(cleared_at=None).count(),
            "alerts": 0 if self.user.is_trader else Alert.objects.filter(acknowledged_at=None).count(),
        }


class Alerts(StatusPanel, name="alerts"):
    template = "shell/alerts_panel.html"
    roles = (Role.OPS, Role.ADMIN)

    def context(self) -> dict[str, Any]:
        alerts = Alert.objects.select_related("acknowledged_by").prefetch_related("deliveries").order_by("-id")
        waiting = alerts.filter(acknowledged_at=None)
        return {
            "alerts": [*waiting[:_MOST_ALERTS], *alerts.exclude(acknowledged_at=None)[:20]],
            "not_shown": max(waiting.count() - _MOST_ALERTS, 0),
        }
