"""Raising and clearing alerts for ops."""

import contextlib
import logging

from django.db import IntegrityError, transaction
from django.utils import timezone

from cfedesk.infra import bus
from cfedesk.infra.models import UNCLEARED, Alert

logger = logging.getLogger(__name__)


def raise_alert(subject: str, text: str) -> None:
    """Raise an alert, unless the very same one is still waiting to be acknowledged."""
    if not Alert.objects.filter(acknowledged_at=None, cleared_at=None, subject=subject, text=text).exists():
        _raise(subject, text)


def raise_or_reword_alert(alert_id: int | None, subject: str, text: str) -> Alert:
    """Give an alert new words while it is waiting to be acknowledged, and otherwise raise another."""
    if (alert := Alert.objects.filter(pk=alert_id or 0, acknowledged_at=None).first()) is None:
        return _raise(subject, text)
    alert.text = text
    alert.save(update_fields=["text"])
    bus.wake(bus.STATUS_TOPIC)
    return alert


def raise_condition_alert(condition: str, subject: str, text: str) -> None:
    """Raise an alert, once until it is cleared. One that is waiting with the same words stands for it."""
    with contextlib.suppress(IntegrityError), transaction.atomic():
        same = Alert.objects.filter(condition="", acknowledged_at=None, subject=subject, text=text)
        if not Alert.objects.filter(pk__in=same.values("pk")[:1]).update(condition=condition):
            _raise(subject, text, condition)


def clear_condition_alert(condition: str) -> None:
    with transaction.atomic():
        for alert in Alert.objects.filter(UNCLEARED, condition=condition).select_for_update():
            alert.cleared_at = timezone.now()
            alert.save(update_fields=["cleared_at"])
            logger.info("Cleared: %s: %s", alert.subject, alert.text, extra={"alert": alert.pk})
            bus.wake(bus.STATUS_TOPIC)


def _raise(subject: str, text: str, condition: str = "") -> Alert:
    alert = Alert.objects.create(subject=subject, text=text, condition=condition)
    logger.warning("%s: %s", subject, text, extra={"alert": alert.pk})
    bus.wake(bus.STATUS_TOPIC)
    return alert
