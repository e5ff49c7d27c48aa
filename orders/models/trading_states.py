"""Trading restrictions and the kill switch."""

from django.db import models
from django.db.models import Q
from django.utils import timezone

from orders.models.accounts import Account, User
from orders.models.orders import Request

HAD_NOT_LEFT = "It had not left yet."


class RestrictionQuerySet(models.QuerySet["Restriction"]):
    """Restrictions, with filters for those in force and those that concern a user."""

    def in_force(self) -> "RestrictionQuerySet":
        return self.filter(lifted_at=None)

    def concerning(self, user: User) -> "RestrictionQuerySet":
        """Return the restrictions that bear on a user. Ops and admins see them all."""
        if not user.is_trader:
            return self
        return self.filter(Q(account=None) | Q(account__in=user.accounts.all()), Q(user=None) | Q(user=user))

    def with_names(self) -> "RestrictionQuerySet":
        return self.select_related("account", "user", "set_by", "lifted_by")


class Restriction(models.Model):
    """A spell in which the desk, an account or a user may not trade freely. With none in force, trading is active."""

    class State(models.TextChoices):
        REDUCING = "reducing_only", "Reducing only"
        HALTED = "halted", "Halted"
        KILLED = "killed", "Kill switch"

    state = models.CharField(max_length=13, choices=State)
    account = models.ForeignKey(Account, models.PROTECT, null=True, related_name="+")
    user = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    locks_out = models.BooleanField(default=False, help_text="A kill that also has the exchange refuse new orders.")
    reason = models.TextField()
    set_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    set_at = models.DateTimeField(default=timezone.now)
    lifted_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    lifted_at = models.DateTimeField(null=True, db_index=True)
    lift_reason = models.TextField(blank=True)

    objects = RestrictionQuerySet.as_manager()

    @property
    def is_kill(self) -> bool:
        return self.state == self.State.KILLED

    @property
    def stops_everything(self) -> bool:
        return self.state != self.State.REDUCING

    @property
    def scope(self) -> str:
        return f"account {self.account}" if self.account else f"user {self.user}" if self.user else "the whole desk"

    @property
    def headline(self) -> str:
        if self.is_kill:
            return "The kill switch is on"
        return f"Trading is {'halted' if self.stops_everything else 'reducing-only'} for {self.scope}"

    @property
    def denial_of_queued(self) -> str:
        return f"{self.in_words}. {HAD_NOT_LEFT}"

    @property
    def in_words(self) -> str:
        return f"{self.headline} ({self.set_by}: {self.reason.rstrip('.')})"


class KillStep(models.Model):
    """A mass cancel or a purge that the kill switch asked for."""

    kill = models.ForeignKey(Restriction, models.PROTECT, related_name="steps")
    request = models.OneToOneField(Request, models.PROTECT, related_name="+")
