"""Idempotency keys that no request carries."""

from django.db import models
from django.utils import timezone

from orders.models.accounts import User


class RefusedKey(models.Model):
    """An idempotency key that was spent by a refusal, which stores no request to carry it."""

    user = models.ForeignKey(User, models.PROTECT, db_index=False, related_name="+")
    key = models.CharField(max_length=80, help_text="Hashed, as a request's is.")
    digest = models.CharField(max_length=64, blank=True, help_text="Of what was asked. Empty matches any request.")
    reason = models.TextField()
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["user", "key"], name="one_refusal_for_a_key")]
