from django.db import models

from marketdata.models import Instrument
from orders.access.models import Account
from orders.lifecycle.models import Order
from orders.ports.models import Port
from orders.quotes.models import Quote


class Execution(models.Model):
    """A fill, as traded."""

    class Status(models.TextChoices):
        FINAL = "final"
        PENDING = "pending"

    account = models.ForeignKey(Account, models.PROTECT, related_name="executions")
    port = models.ForeignKey(Port, models.PROTECT, related_name="+")
    order = models.ForeignKey(Order, models.PROTECT, null=True, related_name="executions")
    quote = models.ForeignKey(Quote, models.PROTECT, null=True, related_name="executions")
    instrument = models.ForeignKey(Instrument, models.PROTECT, related_name="+")
    client_id = models.CharField(max_length=20)
    exec_id = models.CharField(max_length=13, help_text="In base 36.")
    spread_exec_id = models.CharField(max_length=13, blank=True, help_text="For a leg, that of its spread's fill.")
    kind = models.CharField(max_length=8)
    side = models.CharField(max_length=4)
    quantity = models.PositiveIntegerField()
    price = models.BigIntegerField()
    clearing_quantity = models.PositiveBigIntegerField(default=0)
    efid = models.CharField(max_length=4)
    liquidity = models.CharField(max_length=1, blank=True)
    fee_code = models.CharField(max_length=2, blank=True)
    status = models.CharField(max_length=10, choices=Status)
    trade_date = models.DateField()
    executed_at = models.DateTimeField()

    class Meta:
        # An id is unique only within a trade date, and both sides of a trade share it.
        constraints = [
            models.UniqueConstraint(
                fields=["exec_id", "trade_date", "side", "instrument", "client_id"], name="each_fill_once"
            )
        ]


class Position(models.Model):
    """Money is in price units times contracts: multiply by the contract size for ten-thousandths of a dollar."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="positions")
    instrument = models.ForeignKey(Instrument, models.PROTECT, related_name="+")
    quantity = models.BigIntegerField(default=0)
    cost = models.BigIntegerField(default=0, help_text="Of the contracts now held, signed like the quantity.")
    realised = models.BigIntegerField(default=0)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "instrument"], name="one_position_an_instrument")]

    @property
    def average_price(self) -> int | None:
        return round(self.cost / self.quantity) if self.quantity else None

    def add(self, signed_quantity: int, price: int) -> None:
        """Take in a fill, at average cost. What a division leaves over stays in the cost, so nothing is lost."""
        if self.quantity * signed_quantity < 0:
            closed = min(abs(signed_quantity), abs(self.quantity)) * (1 if self.quantity > 0 else -1)
            released = self.cost * closed // self.quantity
            self.realised += closed * price - released
            self.cost -= released
            self.quantity -= closed
            signed_quantity += closed
        self.quantity += signed_quantity
        self.cost += signed_quantity * price
