"""The journal: the permanent record of each port's messages."""

from typing import Any, NoReturn

from django.db import models
from django.utils import timezone

from orders.models.ports.port import Port


class AppendOnly(models.QuerySet["JournalEntry"]):
    """A query set that refuses to update or delete."""

    def update(self, **kwargs: Any) -> NoReturn:
        raise TypeError("the journal is append-only")

    def delete(self) -> NoReturn:
        raise TypeError("the journal is append-only")


class JournalEntry(models.Model):
    """One message as it crossed the wire. Heartbeats are left out, and passwords are blanked."""

    class Direction(models.TextChoices):
        IN = "in", "Received"
        OUT = "out", "Sent"

    port = models.ForeignKey(Port, models.PROTECT, related_name="journal", db_index=False)
    protocol = models.CharField(max_length=16)
    epoch = models.PositiveIntegerField()
    direction = models.CharField(max_length=3, choices=Direction)
    unit = models.PositiveSmallIntegerField(default=0, help_text="Set only where BOEv2 numbers by unit.")
    sequence = models.PositiveBigIntegerField(help_text="0 for an unsequenced message.")
    at_ns = models.BigIntegerField(db_index=True)
    message_name = models.CharField(max_length=40)
    cl_ord_id = models.CharField(max_length=20, blank=True, db_index=True)
    raw = models.BinaryField()

    objects = AppendOnly.as_manager()

    class Meta:
        indexes = [models.Index(fields=["port", "-id"], name="journal_newest_first")]
        constraints = [
            models.UniqueConstraint(
                fields=["port", "epoch", "direction", "sequence", "unit"],
                condition=models.Q(sequence__gt=0),
                name="each_sequence_number_once",
            )
        ]

    def save(self, *args: Any, **kwargs: Any) -> None:
        if not self._state.adding:
            raise TypeError("the journal is append-only")
        super().save(*args, **kwargs)

    def delete(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("the journal is append-only")


class JournalEpoch(models.Model):
    """The trade date of a port's session from one sequence reset to the next. It dates the journal's entries."""

    port = models.ForeignKey(Port, models.CASCADE, related_name="+", db_index=False)
    epoch = models.PositiveIntegerField()
    trade_date = models.DateField()
    began_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["port", "epoch"], name="one_date_an_epoch")]
