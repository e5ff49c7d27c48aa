from django.db import models

from orders.lifecycle.models import Exposed
from orders.ports.models import Port


class Quote(Exposed):
    """One side of an account's market in an instrument, on one port. Updates reuse the row; requests are its history.

    The exchange does not say a quote's size when it answers an update, so `leaves` is tracked here.
    """

    port = models.ForeignKey(Port, models.PROTECT, related_name="quotes")
    price = models.BigIntegerField(null=True)
    in_doubt = models.BooleanField(default=False, help_text="Its session has ended, and the replay is still to come.")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["port", "account", "instrument", "side"], name="one_quote_a_side")
        ]

    @property
    def status(self) -> str:
        if self.in_doubt:
            return "unknown"
        if self.unanswered:
            return "pending"
        return "working" if self.leaves else "off"

    @property
    def intended(self) -> tuple[int | None, int]:
        """The price and size that it will have once its updates are accepted."""
        if self.unanswered:
            return self.unanswered[-1]["price"], self.unanswered[-1]["quantity"]
        return self.price, self.leaves
