from django.db import models

from orders.lifecycle.models import Exposed
from orders.ports.models import Port


class Quote(Exposed):
    """One side of an account's market in an instrument, on one port. Updates reuse the row; requests are its history.

    The exchange does not say a quote's size when it answers an update, so `leaves` is tracked here.
    """

    port = models.ForeignKey(Port, models.PROTECT, related_name="quotes")
    price = models.BigIntegerField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["port", "account", "instrument", "side"], name="one_quote_a_side")
        ]

    @property
    def status(self) -> str:
        if self.unanswered:
            return "pending"
        return "working" if self.leaves else "off"

    @property
    def intended(self) -> tuple[int | None, int]:
        """The price and size that it will have once its updates are accepted."""
        last = self.unanswered[-1] if self.unanswered else {"price": self.price, "quantity": self.leaves}
        return last["price"], last["quantity"]
