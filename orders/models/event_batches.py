"""The event log's table. `orders/store/event_writer.py` writes it, and `orders/store/event_log.py` reads it."""

from django.db import models

from orders.models.accounts import Account


class EventBatch(models.Model):
    """The events that one transaction gave one account. A row for each event would cost as much as its order's."""

    account = models.ForeignKey(Account, models.CASCADE, db_index=False, related_name="+")
    last_seq = models.PositiveBigIntegerField(help_text="The number of its last event.")
    count = models.PositiveIntegerField(help_text="With none, it only marks where the numbering goes on from.")
    time = models.DateTimeField()
    is_notable = models.BooleanField(default=False, help_text="An event has a cause other than a trader's cancel.")
    body = models.BinaryField(help_text="Compressed JSON.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "last_seq"], name="each_event_number_once")]
        indexes = [
            models.Index(fields=["account", "last_seq"], condition=models.Q(is_notable=True), name="notable_events"),
        ]
