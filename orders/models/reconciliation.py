"""The results of reconciling each execution across its order port, drop copies and the feed."""

from django.db import models

from orders.models.executions import Execution


class Finding(models.TextChoices):
    """What one source says of an execution. All but the first four are reasons why it cannot have it."""

    AGREES = "agrees", "Agrees"
    DIFFERS = "differs", "Differs"
    WAITING = "waiting", "Waiting"
    MISSING = "missing", "Missing"
    NO_ORDER = "no_order", "Has no order"
    OTHER_SYSTEM = "other_system", "Not the desk's order"
    NO_DROP_PORT = "no_drop_port", "No drop port covers it"
    NO_FEED = "no_feed", "No feed"
    NOT_CARRIED = "not_carried", "Not on the feed"
    STALE = "stale", "Feed was stale"


class Match(models.Model):
    """How an execution stands with each source. It keeps the feed's word, which the feed's own table soon forgets."""

    class Verdict(models.TextChoices):
        UNMATCHED = "unmatched", "Unmatched"
        WAITING = "waiting", "Waiting"
        MATCHED = "matched", "Matched"
        ALONE = "one_source", "One source"

    execution = models.OneToOneField(Execution, models.CASCADE, primary_key=True, related_name="match")
    trade_date = models.DateField()
    order_port = models.CharField(max_length=12, choices=Finding)
    drop_copy = models.CharField(max_length=12, choices=Finding)
    feed = models.CharField(max_length=12, choices=Finding)
    verdict = models.CharField(max_length=10, choices=Verdict)
    due_at = models.DateTimeField(null=True, help_text="When to look again, if nothing comes before.")
    awaits_feed = models.BooleanField(default=False)

    feed_symbol = models.CharField(max_length=6, blank=True)
    feed_quantity = models.PositiveBigIntegerField(null=True)
    feed_price = models.BigIntegerField(null=True)
    feed_broken = models.BooleanField(default=False)

    class Meta:
        indexes = [
            models.Index(fields=["trade_date", "verdict", "execution"], name="matches_by_verdict"),
            models.Index(fields=["trade_date", "execution"], name="matches_by_day"),
            models.Index(fields=["due_at"], condition=models.Q(due_at__isnull=False), name="matches_due"),
            models.Index(fields=["trade_date"], condition=models.Q(awaits_feed=True), name="matches_awaiting_feed"),
        ]
