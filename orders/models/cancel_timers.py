"""The timers of cancel-after."""

from django.db import models

from orders.models.accounts import User


class CancelTimer(models.Model):
    """The time at which a user's orders and quotes with one tag are cancelled, unless the user sets it again first."""

    user = models.ForeignKey(User, models.CASCADE, db_index=False, related_name="+")
    tag = models.CharField(max_length=32)
    timeout = models.DurationField()
    due_at = models.DateTimeField(null=True, help_text="Empty while it is not armed.")
    fired_at = models.DateTimeField(null=True, help_text="When it last ran out.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["user", "tag"], name="one_timer_a_tag")]
