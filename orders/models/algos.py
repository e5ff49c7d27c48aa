"""Parent orders, what users have done to them, and the runner's place in each account's event log."""

from typing import TypedDict

from django.db import models
from django.utils import timezone

from cfedesk.infra.rows import QuickModel
from marketdata.models import Instrument
from orders.domain.algo_status import AlgoStatus
from orders.domain.terms import Side
from orders.models.accounts import Account, User
from orders.models.orders import Order

RUNNER_LEASE = "algos"
ALGOS_TOPIC = "algos"
"""An algo has been entered."""


class PlannedOrder(TypedDict):
    """An entry of `Algo.planned`."""

    symbol: str
    side: str
    quantity: int
    price: int
    stop_price: int | None
    is_gtc: bool
    is_exit: bool


class Algo(QuickModel):
    """A parent order, which the desk works through child orders."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="algos")
    user = models.ForeignKey(User, models.PROTECT, db_index=False, related_name="+", help_text="Its owner.")
    instrument = models.ForeignKey(Instrument, models.PROTECT, db_index=False, related_name="+")
    kind = models.CharField(max_length=16)
    side = models.CharField(max_length=4)
    quantity = models.PositiveIntegerField()
    tag = models.CharField(max_length=32, blank=True)
    ticket = models.JSONField(help_text="As last amended, with its prices as text.")
    planned = models.JSONField(help_text="The whole parent, as if it were sent at once.")
    instrument_ids = models.JSONField(help_text="Those that it trades or watches, and their legs.")
    memory = models.TextField(help_text="Its state machine's, as JSON.")
    cancelled_roles = models.JSONField(default=list, help_text="Of children cancelled by hand since its last step.")

    status = models.CharField(max_length=9, default=AlgoStatus.WORKING.value)
    is_open = models.BooleanField(default=True)
    can_resume = models.BooleanField(default=False, help_text="It, or one of its roles, waits to be resumed.")
    alarm = models.CharField(max_length=16, blank=True)
    reason = models.TextField(blank=True, help_text="The words of its alarms, and then its remark.")
    remark = models.TextField(blank=True)
    filled = models.PositiveIntegerField(default=0)
    working = models.PositiveIntegerField(default=0)
    average_price = models.BigIntegerField(null=True)
    arrival_price = models.BigIntegerField(null=True)
    cover = models.PositiveIntegerField(default=0, help_text="How much of a position it protects.")
    details = models.JSONField(default=dict)
    version = models.PositiveIntegerField(default=0)
    created_at = models.DateTimeField(default=timezone.now)
    updated_at = models.DateTimeField(default=timezone.now)
    stopped_at = models.DateTimeField(null=True, help_text="When something other than its own steps ended it.")

    class Meta:
        indexes = [models.Index(fields=["account", "id"], condition=models.Q(is_open=True), name="open_algos")]

    @property
    def children(self) -> models.QuerySet[Order]:
        return Order.objects.filter(algo_id=self.pk)

    @property
    def slippage(self) -> int | None:
        """How much worse its average price is than the market was when it was entered."""
        if self.average_price is None or self.arrival_price is None:
            return None
        return (self.average_price - self.arrival_price) * Side(self.side).sign

    @property
    def planned_orders(self) -> list[PlannedOrder]:
        planned: list[PlannedOrder] = self.planned
        return planned

    @property
    def exit_side(self) -> Side | None:
        return next((Side(each["side"]) for each in self.planned_orders if each["is_exit"]), None)

    @property
    def name(self) -> str:
        """That of its instrument, or a spreader's legs."""
        return str(self.details.get("name") or self.instrument.name)

    @property
    def lacks_hedge(self) -> bool:
        """Whether it is a spreader that owes a hedge for which no order is working."""
        return any(leg["owed"] > leg["working"] for leg in self.details.get("legs", ()))

    @property
    def label(self) -> str:
        kind = self.kind.upper() if self.kind in ("oco", "twap") else self.kind.replace("_", " ")
        return f"Algo {self.pk} ({kind}, {self.side} {self.quantity:,} {self.name})"


class AlgoAction(models.Model):
    """The record of a user's entering, amending, pausing, resuming or stopping an algo."""

    algo = models.ForeignKey(Algo, models.PROTECT, related_name="actions")
    user = models.ForeignKey(User, models.PROTECT, null=True, db_index=False, related_name="+")
    action = models.CharField(max_length=8)
    detail = models.JSONField(default=dict, help_text="The ticket, the changes or the reason.")
    key = models.CharField(max_length=80, blank=True, help_text="The idempotency key, hashed.")
    digest = models.CharField(max_length=64, blank=True, help_text="Of what was asked under that key.")
    made_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["user", "key"], condition=~models.Q(key=""), name="one_algo_action_a_key")
        ]


class AlgoCursor(models.Model):
    """The last event that the algos of an account have been stepped through. Its first algo creates it."""

    account = models.OneToOneField(Account, models.CASCADE, primary_key=True, related_name="+")
    seq = models.PositiveBigIntegerField()
