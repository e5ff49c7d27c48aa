"""A port's session state and sequence numbers, and admins' overrides of them."""

from django.conf import settings
from django.db import models
from django.utils import timezone

from orders.models.ports.port import Port


class PortState(models.TextChoices):
    """The state of a port's connection."""

    DISABLED = "disabled", "Disabled"
    NO_WORKER = "no_worker", "No worker"
    CLOSED = "closed", "Closed"
    CONNECTING = "connecting", "Connecting"
    REPLAYING = "replaying", "Replaying"
    READY = "ready", "Ready"
    DOWN = "down", "Down"
    REFUSED = "refused", "Login refused"
    SEQUENCE_FAULT = "sequence_fault", "Sequence fault"


class Session(models.Model):
    """A port's session state and sequence numbers. Its gateway writes it, but for the last two fields."""

    port = models.OneToOneField(Port, models.CASCADE, primary_key=True, related_name="session")
    state = models.CharField(max_length=16, choices=PortState, default=PortState.CONNECTING)
    detail = models.TextField(blank=True)
    address = models.CharField(max_length=255, blank=True)
    last_error = models.TextField(blank=True)
    last_error_at = models.DateTimeField(null=True)
    sent_per_second = models.PositiveIntegerField(default=0)
    received_per_second = models.PositiveIntegerField(default=0)

    epoch = models.PositiveIntegerField(default=0, help_text="Rises at each sequence reset.")
    identity = models.CharField(max_length=80, blank=True, help_text="Whose sequence numbers these are.")
    trade_date = models.DateField(null=True)
    last_sent = models.PositiveBigIntegerField(default=0)
    last_received = models.PositiveBigIntegerField(default=0)
    last_received_by_unit = models.JSONField(default=dict, help_text="BOEv2 numbers each unit's messages apart.")
    last_confirmed = models.PositiveBigIntegerField(default=0, help_text="Our last message known to have arrived.")
    heard_at = models.DateTimeField(null=True)
    logged_out = models.BooleanField(default=False, help_text="The exchange ended the last connection in good order.")
    ended_unheard = models.BooleanField(default=False, help_text="The last epoch may have had messages that we missed.")
    other_site = models.JSONField(default=dict, help_text="The numbers that the session had reached at its other site.")
    earlier_epochs = models.JSONField(default=list, help_text="Those whose numbers this epoch goes on from.")
    site_resumed = models.BooleanField(
        default=False, help_text="It is back at a site, and has not yet logged in there."
    )

    retry_ordered = models.BooleanField(default=False)
    new_sequence_allowed = models.BooleanField(default=False)

    def received_from(self, unit: int) -> int:
        """Unit 0 stands for a protocol's single series of numbers."""
        return int(self.last_received_by_unit.get(str(unit), 0)) if unit else self.last_received

    def note_received(self, unit: int, sequence: int) -> None:
        """Record a unit's latest sequence number.

        With several units, `last_received` is their sum.
        """
        self.last_received += sequence - self.received_from(unit)
        if unit:
            self.last_received_by_unit = self.last_received_by_unit | {str(unit): sequence}


class SequenceOverride(models.Model):
    """An admin's override of a FIX session's next sequence numbers. A number left empty stays as it is."""

    port = models.ForeignKey(Port, models.CASCADE, related_name="sequence_overrides")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    ordered_at = models.DateTimeField(default=timezone.now)
    reason = models.CharField(max_length=200)
    identity = models.CharField(max_length=80, help_text="The order lapses if the port becomes another session.")
    trade_date = models.DateField(help_text="The order lapses when this day ends.")
    next_out = models.PositiveBigIntegerField(null=True)
    next_in = models.PositiveBigIntegerField(null=True)
    old_next_out = models.PositiveBigIntegerField(help_text="As ordered, and then as the gateway found it.")
    old_next_in = models.PositiveBigIntegerField()
    applied_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-id"]
