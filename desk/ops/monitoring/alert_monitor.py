"""One alert for each condition that lasts, cleared when the condition has ended."""

import time
from collections.abc import Callable, Iterable

from django.conf import settings

from cfedesk.infra import alerts
from cfedesk.infra.models import UNCLEARED, Alert
from desk.ops.monitoring.conditions import alert_conditions

_SETTLED_SECONDS = 3
"""A port that logs in and is dropped again has not recovered."""


class AlertMonitor:
    """Checks the alert conditions, and raises or clears their alerts."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._seen_since: dict[str, float] = {}
        self._gone_since: dict[str, float] = {}
        # The workers may be starting too.
        self._quiet_until = clock() + 2 * settings.ALERT_AFTER_SECONDS

    def look(self) -> None:
        found, now = {each.key: each for each in alert_conditions()}, self._clock()
        raised = set(Alert.objects.filter(UNCLEARED).values_list("condition", flat=True))
        self._seen_since = _since(found.keys() - raised, self._seen_since, now)
        self._gone_since = _since(raised - found.keys(), self._gone_since, now)
        for key, since in self._seen_since.items():
            if now - since >= settings.ALERT_AFTER_SECONDS and now >= self._quiet_until:
                alerts.raise_condition_alert(key, found[key].subject, found[key].text)
        for key, since in self._gone_since.items():
            if now - since >= _SETTLED_SECONDS:
                alerts.clear_condition_alert(key)


def _since(keys: Iterable[str], earlier: dict[str, float], now: float) -> dict[str, float]:
    return {key: earlier.get(key, now) for key in sorted(keys)}
