"""Notifications of trades on C1's floor."""

from django.db import models

from marketdata.models import Instrument
from orders.domain.states import State
from orders.models.orders import Order
from orders.models.ports import Port

_CAME_TO_NOTHING = (State.DENIED, State.REJECTED, State.UNANSWERED, State.CANCELLED)


class FloorNotice(models.Model):
    """C1's word that a floor broker has named one of the firm's market makers in a trade. It books nothing."""

    port = models.ForeignKey(Port, models.PROTECT, related_name="floor_notices")
    exec_id = models.CharField(max_length=13, help_text="In base 36.")
    instrument = models.ForeignKey(Instrument, models.PROTECT, related_name="+")
    side = models.CharField(max_length=4)
    quantity = models.PositiveIntegerField()
    price = models.BigIntegerField()
    floor_trader = models.CharField(max_length=3)
    contra_trader = models.CharField(max_length=4)
    traded_at = models.DateTimeField()
    traded_through = models.TextField(blank=True, help_text="What better price it passed over, if any.")
    order = models.ForeignKey(Order, models.PROTECT, null=True, related_name="+", help_text="Its latest confirmation.")

    @property
    def can_be_confirmed(self) -> bool:
        return self.order is None or (self.order.state in _CAME_TO_NOTHING and not self.order.filled)
