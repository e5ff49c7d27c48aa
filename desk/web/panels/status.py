"""The desk's status: paper or live, status indicators, halts, alerts and the feeds' health."""

from collections.abc import Collection
from typing import Any

from django.template.loader import render_to_string
from django.utils.safestring import SafeString

from cfedesk.infra import bus
from cfedesk.infra.models import Alert
from cfedesk.infra.prepared import Prepared
from cfedesk.protocols.pitch.book import CORE
from desk.web.panels.base import Panel
from desk.web.panels.render_priority import RenderPriority, once_a_round
from marketdata.feeds.status import feed_statuses
from orders.models import Lockout, Port, Restriction, Role
from orders.ports import environment_shown, port_statuses
from orders.risk import accounts_missing_limits

_MOST_ALERTS = 100
_SMALL_BUFFER_BYTES = 4 << 20
_RESTRICTIONS = Prepared(Restriction.objects.in_force().with_names().order_by("-id"))


class StatusPanel(Panel):
    """The base of the panels that are woken by changes of status."""

    def topics(self) -> Collection[str]:
        return [bus.STATUS_TOPIC]


class StatusIndicators(StatusPanel, name="indicators"):
    """The status indicators at the top of every page."""

    priority = RenderPriority.STATUS

    def content(self) -> SafeString:
        in_force = _restrictions_in_force()
        concerning = set(Restriction.objects.in_force().concerning(self.user)) if in_force else set()
        restrictions = tuple(each for each in in_force if each in concerning)
        return _draw_indicators(restrictions, with_alerts=not self.user.is_trader, is_admin=self.user.is_admin)


@once_a_round
def _restrictions_in_force() -> list[Restriction]:
    return _RESTRICTIONS.all()


@once_a_round
def _draw_indicators(restrictions: tuple[Restriction, ...], *, with_alerts: bool, is_admin: bool) -> SafeString:
    environment = environment_shown()
    lapsed = [each.may_have_lapsed for each in Lockout.objects.filter(cleared_at=None).select_related("imposed_by")]
    context = {
        "environment": environment,
        "lacking_limits": accounts_missing_limits() if is_admin and environment == Port.Environment.LIVE else [],
        "ports": port_statuses(),
        "feeds": feed_statuses(),
        "restrictions": restrictions,
        "lockouts": lapsed.count(False),
        "old_lockouts": lapsed.count(True),
        "alerts": Alert.objects.filter(acknowledged_at=None).count() if with_alerts else 0,
    }
    return render_to_string("shell/indicators.html", context)


class Alerts(StatusPanel, name="alerts"):
    """The alerts that ops see."""

    template = "shell/alerts_panel.html"
    roles = (Role.OPS, Role.ADMIN)

    def context(self) -> dict[str, Any]:
        alerts = Alert.objects.select_related("acknowledged_by").prefetch_related("deliveries").order_by("-id")
        waiting = alerts.filter(acknowledged_at=None)
        return {
            "alerts": [*waiting[:_MOST_ALERTS], *alerts.exclude(acknowledged_at=None)[:20]],
            "not_shown": max(waiting.count() - _MOST_ALERTS, 0),
        }


class FeedHealth(StatusPanel, name="feed-health"):
    """The health of each feed and its units."""

    template = "feeds/health_panel.html"
    is_public = True

    def context(self) -> dict[str, Any]:
        feeds = feed_statuses()
        units = [unit for feed in feeds for unit in feed.units]
        return {
            "feeds": feeds,
            "cores": sorted({unit.core for unit in units if unit.core}) or [CORE],
            "small_buffers": any(side.buffer_bytes < _SMALL_BUFFER_BYTES for unit in units for side in unit.sides),
        }
