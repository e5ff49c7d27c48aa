"""Lockouts and risk trips at the exchange."""

from django.db import models
from django.utils import timezone

from marketdata.instruments.calendar import desk_calendar
from orders.domain.commands import Instructions, ResetRisk
from orders.domain.terms import RiskLevel, Securities
from orders.models.orders import Request
from orders.models.ports import JournalEpoch


class Lockout(models.Model):
    """A state in which the exchange refuses a firm's orders on a unit, until a risk reset at the same level."""

    unit = models.PositiveSmallIntegerField()
    exchange = models.CharField(max_length=4, blank=True, help_text="Empty at CFE.")
    efid = models.CharField(max_length=4)
    level = models.CharField(max_length=12)
    securities = models.CharField(max_length=7, default=Securities.ALL.value)
    product = models.CharField(max_length=9, blank=True)
    custom_group = models.PositiveIntegerField(default=0)
    imposed_by = models.ForeignKey(Request, models.PROTECT, null=True, related_name="+", help_text="Empty for a trip.")
    reason = models.TextField()
    since = models.DateTimeField(default=timezone.now)
    cleared_at = models.DateTimeField(null=True, db_index=True)

    def covers(self, instructions: Instructions, product: str) -> bool:
        return self.efid == instructions.efid and (
            self.level in (RiskLevel.FIRM, RiskLevel.EFID_GROUP)
            or (self.level == RiskLevel.PRODUCT and self.product == product)
            or (self.level == RiskLevel.CUSTOM_GROUP and self.custom_group == instructions.custom_group)
        )

    def is_reset_by(self, command: ResetRisk) -> bool:
        return (
            self.efid == command.efid
            and self.level in command.levels
            and (self.level != RiskLevel.PRODUCT or self.product == command.product)
            and (self.level != RiskLevel.CUSTOM_GROUP or self.custom_group == command.custom_group)
        )

    @property
    def may_have_lapsed(self) -> bool:
        """Whether the trade date has turned or the exchange has restarted since. Cboe does not say that one lasts."""
        calendar = desk_calendar()
        if calendar.trade_date(self.since) < calendar.trade_date(timezone.now()):
            return True
        later = JournalEpoch.objects.filter(port__exchange=self.exchange, began_at__gt=self.since)
        return (later.filter(port=self.imposed_by.port_id) if self.imposed_by else later).exists()

    @property
    def cause(self) -> str:
        return "lockout" if self.imposed_by_id else "risk_trip"
