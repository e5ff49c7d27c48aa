"""Orders, and the requests that carry commands to the exchange."""

import os
import time
from datetime import timedelta
from functools import cached_property, lru_cache
from typing import TypedDict

from django.db import models
from django.db.models.functions import Upper
from django.utils import timezone

from cfedesk.infra.rows import QuickModel
from cfedesk.protocols.values import base36
from marketdata.models import Instrument
from orders.domain.causes import Cause
from orders.domain.commands import COMMAND, Command, Instructions, MassCancel, ResetRisk, Terms
from orders.domain.states import State, Trigger, next_state
from orders.domain.terms import OrderType, Securities, TimeInForce
from orders.models.accounts import Account, User
from orders.models.ports import Port

MUST_LEAVE_WITHIN = timedelta(seconds=2)
_IMMEDIATE = frozenset(each for each in TimeInForce if each.is_immediate)
UNTRIGGERED_STOPS = models.Q(is_open=True, stop_price__isnull=False, triggered_at=None)
NAMED_ELSEWHERE = models.Q(user=None) | models.Q(was_renamed=True)
"""The orders whose client id no request has. A search by client id must say this to use an index."""
NOT_RESTATED = "The exchange did not restate it in the new session. Cancel it to be sure."
_STILL_UNKNOWN = "The order's state is still unknown. Cancel it to be sure."
_AS_DIGITS = "".join(base36(byte % 36) for byte in range(256)).encode()


@lru_cache(maxsize=1)
def _millisecond_text(millisecond: int) -> str:
    return base36(millisecond)[-8:]


def new_cl_ord_id() -> str:
    """16 characters: the millisecond, then chance. Unlike a row's id, it cannot repeat after a restored backup."""
    return _millisecond_text(time.time_ns() // 1_000_000) + os.urandom(8).translate(_AS_DIGITS).decode()


def average(total: int, count: int) -> int | None:
    """Return the quotient, with halves rounded away from zero, or None for no count."""
    return (1 if total * count > 0 else -1) * ((2 * abs(total) + abs(count)) // (2 * abs(count))) if count else None


class CarryState(models.TextChoices):
    """Where an order or quote from an earlier session stands in this one."""

    EXPECTED = "expected"
    RESTATED = "restated"
    MISSING = "missing"


class PendingModify(TypedDict):
    """An entry of `Order.pending_modifies`: the terms that a modify asks for, and whether it has left."""

    cl_ord_id: str
    sent: bool
    type: str
    quantity: int
    price: int | None
    stop_price: int | None


class BaseOrder(QuickModel):
    """What orders and quotes share: they can fill, so they count against the position limit."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="%(class)ss")
    instrument = models.ForeignKey(Instrument, models.PROTECT, related_name="+")
    side = models.CharField(max_length=4)
    leaves = models.PositiveIntegerField(default=0)
    filled = models.PositiveIntegerField(default=0)
    exchange_order_id = models.CharField(max_length=13, blank=True, db_index=True, help_text="In base 36.")
    instructions = models.JSONField()
    pending_modifies = models.JSONField(default=list, help_text="Changes asked for and not yet answered, oldest first.")
    at_risk = models.PositiveIntegerField(default=0, help_text="Its share of its account's Exposure.")
    carry_state = models.CharField(max_length=8, choices=CarryState, blank=True)
    cancel_deferred = models.BooleanField(default=False, help_text="The exchange has refused its cancel for now.")
    tag = models.CharField(max_length=32, blank=True, help_text="The sender's own label. It stays in the desk.")
    reason = models.TextField(blank=True)
    version = models.PositiveIntegerField(default=0)
    updated_at = models.DateTimeField(default=timezone.now)

    class Meta:
        abstract = True

    @property
    def handling(self) -> Instructions:
        return Instructions.model_validate(self.instructions)

    @property
    def is_gtc(self) -> bool:
        return False

    def could_still_fill(self) -> int:
        """The most contracts that may yet trade, whichever of its unanswered changes the exchange accepts."""
        raise NotImplementedError

    @property
    def securities(self) -> Securities:
        return Securities.of(is_option=self.instrument.is_option)

    def is_reached_by(self, command: MassCancel) -> bool:
        if not command.securities.includes(self.securities):
            return False
        product = self.instrument.product.code if self.instrument.product else ""
        return command.reaches(self.handling, product, is_spread=self.instrument.is_spread, is_gtc=self.is_gtc)

    def forget_change(self, cl_ord_id: str) -> None:
        self.pending_modifies = [change for change in self.pending_modifies if change["cl_ord_id"] != cl_ord_id]


class Order(BaseOrder):
    """One order, with its current terms and state."""

    pending_modifies: list[PendingModify]

    instrument = models.ForeignKey(Instrument, models.PROTECT, db_index=False, related_name="+")
    port = models.ForeignKey(Port, models.PROTECT, null=True, db_index=False, related_name="orders")
    user = models.ForeignKey(
        User, models.PROTECT, null=True, db_index=False, related_name="+", help_text="Empty if it was adopted."
    )
    type = models.CharField(max_length=10)
    time_in_force = models.CharField(max_length=3)
    quantity = models.PositiveIntegerField(help_text="The total, fills included.")
    price = models.BigIntegerField(null=True)
    stop_price = models.BigIntegerField(null=True)
    min_quantity = models.PositiveIntegerField(default=0)
    expire_time = models.DateTimeField(null=True)
    state = models.CharField(max_length=10, default=State.QUEUED.value)
    is_open = models.BooleanField(default=True)
    cancelling = models.BooleanField(default=False)
    cancel_cause = models.CharField(max_length=12, blank=True, help_text="The Cause with which the exchange ended it.")
    triggered_at = models.DateTimeField(null=True, help_text="When the desk learned that its stop had triggered.")
    cl_ord_id = models.CharField(max_length=20, help_text="The last one that the exchange accepted.")
    was_renamed = models.BooleanField(default=False, help_text="Its client id may be one that no request has.")
    epoch = models.PositiveIntegerField(default=0, help_text="The port's epoch in which it was last sent or carried.")
    trade_date = models.DateField(null=True, help_text="That epoch's trade date.")
    copied_to = models.PositiveBigIntegerField(
        null=True, help_text="Set once a drop port has been first with a fill: the last request that one answered."
    )
    algo_id = models.BigIntegerField(null=True, help_text="Its parent order's.")
    algo_role = models.CharField(max_length=12, blank=True, help_text="What it is to its parent, such as its stop.")
    traded_quantity = models.PositiveBigIntegerField(
        default=0, help_text="Unlike `filled`, net of busts and corrections."
    )
    traded_value = models.BigIntegerField(default=0, help_text="The sum of those contracts' prices.")
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        # Every order pays for each index here or on Request, so there are only those that a query needs.
        indexes = [
            models.Index(fields=["account", "-id"], condition=models.Q(is_open=True), name="open_orders_by_account"),
            models.Index(fields=["port"], condition=models.Q(is_open=True), name="open_orders_by_port"),
            models.Index(
                fields=["instrument", "account", "id"],
                condition=models.Q(is_open=True),
                name="open_orders_by_instrument",
            ),
            models.Index(fields=["algo_id"], condition=models.Q(algo_id__isnull=False), name="orders_by_algo"),
            models.Index(fields=["port"], condition=models.Q(state="in_doubt"), name="orders_in_doubt"),
            models.Index(fields=["account", "-updated_at"], condition=models.Q(is_open=False), name="ended_orders"),
            models.Index(fields=["account"], condition=UNTRIGGERED_STOPS, name="untriggered_stops"),
            # The rest are found through their requests.
            models.Index(fields=["cl_ord_id"], condition=NAMED_ELSEWHERE, name="orders_named_elsewhere"),
            models.Index(Upper("cl_ord_id"), condition=NAMED_ELSEWHERE, name="orders_named_in_any_case"),
        ]

    @property
    def status(self) -> str:
        return State(self.state).status

    @property
    def average_price(self) -> int | None:
        return average(self.traded_value, self.traded_quantity)

    @property
    def is_gtc(self) -> bool:
        return TimeInForce(self.time_in_force).outlives_the_day

    @property
    def is_immediate(self) -> bool:
        return self.time_in_force in _IMMEDIATE

    @property
    def terms(self) -> Terms:
        return Terms(type=OrderType(self.type), quantity=self.quantity, price=self.price, stop_price=self.stop_price)

    @terms.setter
    def terms(self, terms: Terms) -> None:
        self.type, self.quantity = str(terms.type), terms.quantity
        self.price, self.stop_price = terms.price, terms.stop_price

    def add_pending_modify(self, cl_ord_id: str, terms: Terms) -> None:
        self.pending_modifies.append(
            PendingModify(
                cl_ord_id=cl_ord_id,
                sent=False,
                type=terms.type.value,
                quantity=terms.quantity,
                price=terms.price,
                stop_price=terms.stop_price,
            )
        )

    def note_failed_modify(self, words: str) -> None:
        """Make a modify's failure the order's reason. An unknown order still says what to do about that."""
        doubt = NOT_RESTATED if self.carry_state == CarryState.MISSING else _STILL_UNKNOWN
        self.reason = f"{words} {doubt}" if self.state == State.IN_DOUBT else words

    @property
    def latest_terms(self) -> Terms:
        """What the order will be once its modifies are accepted."""
        return Terms.model_validate(self.pending_modifies[-1]) if self.pending_modifies else self.terms

    @property
    def last_sent_id(self) -> str:
        sent = [change["cl_ord_id"] for change in self.pending_modifies if change["sent"]]
        return sent[-1] if sent else self.cl_ord_id

    @property
    def is_in_flight(self) -> bool:
        """Whether it, or a modify of it, has been sent and not answered."""
        return self.state == State.SENT or self.last_sent_id != self.cl_ord_id

    def move(self, trigger: Trigger, reason: str | None = None) -> bool:
        """Follow the table of states. False, with nothing changed, when the trigger makes no sense in this one."""
        state = next_state(self.state, trigger)
        if state is None:
            return False
        if reason is not None and (state != self.state or state.is_open):
            self.reason = reason
        self.state, self.is_open = str(state), state.is_open
        if not self.is_open:
            self.leaves, self.pending_modifies, self.cancelling = 0, [], False
            self.cancel_deferred = False
        return True

    def could_still_fill(self) -> int:
        if not self.is_open:
            return 0
        # One that cannot rest may be acknowledged with nothing left, ahead of its fills.
        most = max(self.quantity - self.filled if self.is_immediate else 0, self.leaves)
        for change in self.pending_modifies:
            most = max(most, change["quantity"] - self.filled)
        return most


class Request(QuickModel):
    """One command on its way to the exchange, and what became of it. The queued ones are the gateway's work."""

    class Outcome(models.TextChoices):
        QUEUED = "queued"
        ARMED = "armed"
        SENT = "sent"
        DEFERRED = "deferred"
        ACCEPTED = "accepted"
        REJECTED = "rejected"
        DENIED = "denied"
        UNANSWERED = "unanswered"

    kind = models.CharField(max_length=12)
    payload = models.JSONField()
    cl_ord_id = models.CharField(max_length=20, unique=True, default=new_cl_ord_id)
    orig_cl_ord_id = models.CharField(
        max_length=20, blank=True, help_text="The id by which it named its order, or that of the reset that it carried."
    )
    port = models.ForeignKey(Port, models.PROTECT, null=True, db_index=False, related_name="requests")
    user = models.ForeignKey(User, models.PROTECT, null=True, db_index=False, related_name="+")
    account = models.ForeignKey(Account, models.PROTECT, null=True, db_index=False, related_name="+")
    order = models.ForeignKey(Order, models.PROTECT, null=True, related_name="requests")
    key = models.CharField(max_length=80, blank=True, help_text="The sender's idempotency key, hashed.")
    digest = models.CharField(max_length=64, blank=True, help_text="Of what was asked under that key.")
    cancels = models.BooleanField(default=False, help_text="It only lowers risk: it goes first and never goes stale.")
    cause = models.CharField(max_length=16, blank=True, help_text="For a cancel, unless its user's role says why.")
    tag = models.CharField(max_length=32, blank=True, help_text="What a quote update gives its quotes.")
    on_test_product = models.BooleanField(default=False)
    outcome = models.CharField(max_length=10, choices=Outcome, default=Outcome.QUEUED)
    reason = models.TextField(blank=True)
    sequence = models.PositiveBigIntegerField(default=0)
    epoch = models.PositiveIntegerField(default=0)
    created_at = models.DateTimeField(default=timezone.now)
    arrived_at = models.DateTimeField(null=True, help_text="When its send deadline began, if before it was stored.")
    answered_at = models.DateTimeField(null=True)

    carried_reset: ResetRisk | None = None
    """For the encoder of a new order, as it leaves."""

    class Meta:
        indexes = [
            models.Index(
                fields=["port", "-cancels", "id"], condition=models.Q(outcome="queued"), name="requests_queue"
            ),
            models.Index(fields=["port", "id"], condition=models.Q(outcome="sent"), name="requests_in_flight"),
            models.Index(fields=["port", "id"], condition=models.Q(outcome="deferred"), name="requests_deferred"),
            models.Index(fields=["kind", "-id"], name="requests_by_kind"),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["user", "key"], condition=~models.Q(key=""), name="one_request_an_idempotency_key"
            )
        ]

    @cached_property
    def command(self) -> Command:
        return COMMAND.validate_json(self.as_json("payload"))

    def set_command(self, command: Command) -> None:
        """Store a command as the payload, and keep it, so that this process need not read it back."""
        self.command, self.payload = command, command.model_dump(mode="json")

    @property
    def given_cause(self) -> Cause | None:
        return Cause(self.cause) if self.cause else None

    @property
    def journal_id(self) -> str:
        """The ClOrdID that it is journalled under: for a cancel, the one that it names."""
        return self.orig_cl_ord_id if self.kind == "cancel" else self.cl_ord_id

    @classmethod
    def of(cls, command: Command, **fields: object) -> "Request":
        request = cls(kind=command.kind, **fields)
        request.set_command(command)
        return request

    @classmethod
    def about(cls, order: Order, command: Command, **fields: object) -> "Request":
        where = {"port_id": order.port_id, "account_id": order.account_id, "on_test_product": order.instrument.is_test}
        return cls.of(command, order=order, **where, **fields)
