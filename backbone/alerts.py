"""Telling ops."""

import logging

from backbone import bus
from backbone.models import Alert

logger = logging.getLogger(__name__)


def tell_ops(subject: str, text: str) -> None:
    """Raise an alert, unless the very same one is still waiting to be acknowledged."""
    if not Alert.objects.filter(acknowledged_at=None, subject=subject, text=text).exists():
        Alert.objects.create(subject=subject, text=text)
        logger.warning("%s: %s", subject, text)
        bus.wake(bus.STATUS_TOPIC)
