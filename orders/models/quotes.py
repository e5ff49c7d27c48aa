"""Market makers' quotes."""

from operator import itemgetter
from typing import TypedDict

from django.db import models

from cfedesk.infra.rows import related_objects
from orders.models.accounts import Account, User
from orders.models.orders import BaseOrder
from orders.models.ports import Port

_RENEWS = itemgetter("renews")


class PendingUpdate(TypedDict):
    """An entry of `Quote.pending_modifies`: what an update asks for, and how many contracts it may put up afresh."""

    cl_ord_id: str
    price: int
    quantity: int
    renews: int


class Quote(BaseOrder):
    """One side of an account's market in an instrument, on one port. Updates reuse the row; requests are its history.

    The exchange does not say a quote's size when it answers an update, so `leaves` is tracked here.
    """

    port = models.ForeignKey(Port, models.PROTECT, related_name="quotes")
    price = models.BigIntegerField(null=True)
    quoted_by = models.ForeignKey(
        User, models.PROTECT, null=True, db_index=False, related_name="+", help_text="Who gave it its size and its tag."
    )
    in_doubt = models.BooleanField(default=False, help_text="Its session has ended, and the replay is still to come.")
    doubted_in = models.PositiveIntegerField(default=0, help_text="The port's epoch when that happened.")
    trade_date = models.DateField(null=True, help_text="That epoch's trade date.")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["port", "account", "instrument", "side"], name="one_quote_a_side")
        ]

    def belongs_to(self, account: Account, port: Port) -> None:
        """Hand it its account and its port, which it would otherwise each fetch."""
        related_objects(self).update(account=account, port=port)

    @property
    def pending_updates(self) -> list[PendingUpdate]:
        """The updates that await an answer, oldest first. It is the stored list itself, so changes to it are saved."""
        updates: list[PendingUpdate] = self.pending_modifies
        return updates

    def await_answer(self, cl_ord_id: str, price: int, quantity: int, renews: int) -> None:
        self.pending_updates.append({"cl_ord_id": cl_ord_id, "price": price, "quantity": quantity, "renews": renews})

    def forget_change(self, cl_ord_id: str) -> None:
        """Drop a pending update.

        Answers come in order, and many updates may be waiting behind this one.
        """
        if self.pending_modifies and self.pending_modifies[0]["cl_ord_id"] == cl_ord_id:
            del self.pending_modifies[0]
        else:
            super().forget_change(cl_ord_id)

    def could_still_fill(self) -> int:
        """An update that sets the size renews it, so what is resting and each such update can all fill."""
        return self.leaves + sum(map(_RENEWS, self.pending_modifies))

    def status(self, *, port_is_ready: bool) -> str:
        if self.in_doubt or (self.at_risk and not port_is_ready):
            return "unknown"
        if self.pending_modifies and not (self.cancel_deferred and self.leaves):
            return "pending"
        return "working" if self.leaves else "off"

    @property
    def is_being_pulled(self) -> bool:
        return any(not change["quantity"] for change in self.pending_updates)

    @property
    def intended(self) -> tuple[int | None, int]:
        """The price and size that it will have once its updates are accepted."""
        if updates := self.pending_updates:
            return updates[-1]["price"], updates[-1]["quantity"]
        return self.price, self.leaves
