from typing import Any, NoReturn

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator
from django.db import models
from simple_history.models import HistoricalRecords

from backbone import secrets
from backbone.addresses import validate_address
from orders import fields
from orders.ports import rules


class CancelScope(models.TextChoices):
    ALL = "all", "All: Day, GTC and GTD orders"
    DAY = "day", "Day orders only"
    NONE = "none", "None"


def default_environment() -> str:
    return "paper" if settings.DEMO else "live"


class Port(models.Model):
    """One order-entry session at the exchange: how to reach it, and the attributes agreed for it."""

    class Protocol(models.TextChoices):
        BOE3 = "boe3", "BOEv3"

    class Kind(models.TextChoices):
        ORDER = "order", "Order"
        QUOTE = "quote", "Quote"
        PURGE = "purge", "Purge"

    class Revision(models.TextChoices):
        CURRENT = "1.1", "1.1 (current)"
        FIRST = "1.0", "1.0 (until February 2022)"

    class Environment(models.TextChoices):
        LIVE = "live", "Live"
        CERTIFICATION = "certification", "Certification"
        PAPER = "paper", "Paper"

    class Schedule(models.TextChoices):
        CFE = "cfe", "During exchange hours"
        ALWAYS = "always", "Always"

    class Site(models.TextChoices):
        PRIMARY = "primary", "Primary (A and B)"
        DISASTER_RECOVERY = "dr", "Disaster recovery (C)"

    name = models.CharField(
        max_length=40,
        unique=True,
        validators=[RegexValidator(r"\A\w[\w .-]*\Z", "A name has letters, digits, spaces, dots and hyphens.")],
        help_text="What the lights, the logs and the API call it.",
    )
    enabled = models.BooleanField(default=True, help_text="Disabling a port logs it out.")
    protocol = models.CharField(max_length=16, choices=Protocol, default=Protocol.BOE3)
    revision = models.CharField(
        max_length=8,
        choices=Revision,
        default=Revision.CURRENT,
        help_text="1.1 sends New Order 1008, and 1.0 sends 1001.",
    )
    kind = models.CharField(
        max_length=8, choices=Kind, default=Kind.ORDER, help_text="Quote ports also take orders. Purge ports take none."
    )
    environment = models.CharField(
        max_length=16,
        choices=Environment,
        default=default_environment,
        help_text="Every page says LIVE while any enabled port is live.",
    )
    unit = models.PositiveSmallIntegerField(default=1, help_text="The matching unit that this port reaches.")
    addresses = models.JSONField(default=list, help_text="host:port of A, then of B. The desk tries them in turn.")
    dr_address = models.CharField(
        "disaster-recovery address",
        max_length=255,
        blank=True,
        validators=[validate_address],
        help_text="host:port of C. Used only when an admin orders it.",
    )
    site = models.CharField(max_length=8, choices=Site, default=Site.PRIMARY)
    session_id = models.CharField(max_length=4, validators=[fields.validate_session_id], help_text="Given by CFE.")
    session_sub_id = models.CharField(max_length=4, validators=[fields.validate_session_id], help_text="Given by CFE.")
    encrypted_password = models.TextField(blank=True, editable=False)
    schedule = models.CharField(
        max_length=8,
        choices=Schedule,
        default=Schedule.ALWAYS,
        help_text="Exchange hours leave the port closed over weekends and full holidays.",
    )

    allowed_efids = models.JSONField(
        "allowed EFIDs", default=list, blank=True, help_text="The firms that may trade on this port. Empty allows all."
    )
    default_efid = models.CharField(
        "default EFID",
        max_length=4,
        blank=True,
        validators=[fields.validate_efid],
        help_text="Used for an account that has no EFID of its own.",
    )
    cancel_on_disconnect = models.CharField(
        max_length=4,
        choices=CancelScope,
        default=CancelScope.ALL,
        help_text="What CFE cancels when the session ends, by a logout too. A quote port cannot have None.",
    )
    cancel_on_reject = models.BooleanField(default=False, help_text="A rejected modify also cancels its order.")
    cancel_on_me_disconnect = models.CharField(
        "cancel on matching engine disconnect",
        max_length=4,
        choices=CancelScope,
        default=CancelScope.ALL,
        help_text="What CFE cancels when its matching unit fails over. A quote port cannot have None.",
    )
    reject_on_drop_disconnect = models.BooleanField(
        "reject orders on drop port disconnect",
        default=False,
        help_text="CFE rejects new orders while none of this port's drop ports is connected.",
    )
    drop_timeout = models.PositiveIntegerField(
        "drop port timeout", default=30, help_text="Seconds without a drop port before those rejections begin."
    )
    cancel_on_drop_disconnect = models.CharField(
        "cancel orders on drop port disconnect",
        max_length=4,
        choices=CancelScope,
        default=CancelScope.NONE,
        help_text="What CFE also cancels when the last drop port is lost. It needs the rejections above.",
    )
    carried_order_restatements = models.BooleanField(
        default=True, help_text="Each new day starts with an acknowledgement of every order carried into it."
    )
    keep_day_orders_on_holidays = models.BooleanField(
        default=True, help_text="Day orders and quotes survive between the segments of a holiday's trade date."
    )
    default_prevent_match = models.CharField(
        "default match trade prevention",
        max_length=3,
        blank=True,
        validators=[fields.validate_prevent_match],
        help_text="Such as NF, for an order that gives none. Quotes can have it only from here.",
    )
    default_handling_instruction = models.CharField(
        max_length=1,
        choices=fields.HANDLING_INSTRUCTIONS,
        default="Y",
        help_text="The execution source code of an order that gives none.",
    )
    quote_country = models.CharField(
        "country for quotes",
        max_length=2,
        default="US",
        validators=[fields.validate_country],
        help_text="The country that CFE records for quotes, which carry none themselves.",
    )
    max_order_size = models.PositiveIntegerField(
        "maximum order size", default=rules.MAX_ORDER_SIZE, help_text="Set by CFE for everyone. It cannot be changed."
    )
    message_rate = models.PositiveIntegerField(
        null=True,
        blank=True,
        help_text="Messages a second. Empty is the most that CFE allows: 3,000, or 10,000 on a quote port.",
    )
    history = HistoricalRecords(excluded_fields=["encrypted_password"])

    class Meta:
        ordering = ["name"]
        constraints = [
            models.UniqueConstraint(
                fields=["environment", "session_id", "session_sub_id", "unit"],
                name="one_port_for_each_session",
                violation_error_message="Another port has this session id, sub id and unit.",
            )
        ]

    def __str__(self) -> str:
        return self.name

    def clean(self) -> None:
        if broken := dict(rules.broken_by(self)):
            raise ValidationError(broken)

    def set_password(self, password: str) -> None:
        fields.validate_session_password(password)
        self.encrypted_password = secrets.encrypt(password)

    def password(self) -> str:
        return secrets.decrypt(self.encrypted_password)

    @property
    def rate_limit(self) -> int:
        return self.message_rate or rules.highest_rate(self.kind)

    @property
    def addresses_in_use(self) -> list[str]:
        return [self.dr_address] if self.site == self.Site.DISASTER_RECOVERY else list(self.addresses)

    @property
    def lease_name(self) -> str:
        return f"port.{self.pk}"

    @property
    def topic(self) -> str:
        return port_topic(self.pk)

    @property
    def journal_topic(self) -> str:
        return f"journal.{self.pk}"

    @property
    def identity(self) -> str:
        """Whose sequence numbers it follows. Disaster recovery has its own."""
        return f"{self.environment}/{self.session_id}/{self.session_sub_id}/{self.unit}/{self.site}"

    def allows(self, efid: str) -> bool:
        return not self.allowed_efids or efid in self.allowed_efids


def port_topic(port_id: int) -> str:
    """Wakes the port's gateway."""
    return f"port.{port_id}"


class PortState(models.TextChoices):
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
    """Where a port's conversation with the exchange stands. Its gateway writes it, but for the last two fields."""

    port = models.OneToOneField(Port, models.CASCADE, primary_key=True, related_name="session")
    state = models.CharField(max_length=16, choices=PortState, default=PortState.CONNECTING)
    detail = models.TextField(blank=True)
    address = models.CharField(max_length=255, blank=True)
    last_error = models.TextField(blank=True)
    last_error_at = models.DateTimeField(null=True)
    sent_per_second = models.PositiveIntegerField(default=0)
    received_per_second = models.PositiveIntegerField(default=0)

    epoch = models.PositiveIntegerField(default=0, help_text="Rises at each sequence reset.")
    identity = models.CharField(max_length=64, blank=True, help_text="Whose sequence numbers these are.")
    trade_date = models.DateField(null=True)
    last_sent = models.PositiveBigIntegerField(default=0)
    last_received = models.PositiveBigIntegerField(default=0)
    last_confirmed = models.PositiveBigIntegerField(default=0, help_text="Our last message known to have arrived.")
    heard_at = models.DateTimeField(null=True)
    logged_out = models.BooleanField(default=False, help_text="The exchange ended the last connection in good order.")
    ended_unheard = models.BooleanField(default=False, help_text="The last epoch may have had messages that we missed.")

    retry_ordered = models.BooleanField(default=False)
    new_sequence_allowed = models.BooleanField(default=False)


class AppendOnly(models.QuerySet["JournalEntry"]):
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
    sequence = models.PositiveBigIntegerField(help_text="0 for an unsequenced message.")
    at_ns = models.BigIntegerField(db_index=True)
    message_name = models.CharField(max_length=40)
    client_id = models.CharField(max_length=20, blank=True, db_index=True)
    raw = models.BinaryField()

    objects = AppendOnly.as_manager()

    class Meta:
        indexes = [models.Index(fields=["port", "-id"], name="journal_newest_first")]
        constraints = [
            models.UniqueConstraint(
                fields=["port", "epoch", "direction", "sequence"],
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
