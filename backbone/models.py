from django.conf import settings
from django.db import models


class Lease(models.Model):
    """Who holds a port or a feed. The epoch rises with each new holder, which fences off the one before."""

    name = models.CharField(primary_key=True, max_length=64)
    epoch = models.PositiveBigIntegerField(default=0)
    holder = models.CharField(max_length=128, blank=True)
    expires_at = models.DateTimeField()


class Alert(models.Model):
    """Something that ops must know, shown until one of them acknowledges it."""

    raised_at = models.DateTimeField(auto_now_add=True)
    subject = models.CharField(max_length=64)
    text = models.TextField()
    acknowledged_at = models.DateTimeField(null=True, db_index=True)
    acknowledged_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
