"""Order tickets: the validated input that a page's form and the API's body both become."""

import re
from functools import cache
from typing import Annotated, Any, Self

from django.core.validators import RegexValidator
from pydantic import AfterValidator, Field, model_validator

from marketdata.instruments.options import MOST_LEGS
from orders.domain.commands import Instructions
from orders.domain.input_types import (
    AnyCase,
    Code,
    Count,
    CustomGroup,
    Form,
    Moment,
    Price,
    Quantity,
    Tag,
    Text,
    Whole,
    one_of,
)
from orders.domain.terms import OrderType, Side, TimeInForce
from orders.models import fields

_INSTRUCTIONS = tuple(Instructions.model_fields.keys() - {"account", "efid", "us"})


def matching(rule: RegexValidator) -> AfterValidator:
    """Return a validator that holds text to a rule.

    Empty passes: it turns an account's default off.
    """

    def check(text: str) -> str:
        if text and not re.search(rule.regex, text):
            raise ValueError(str(rule.message))
        return text

    return AfterValidator(check)


class Ticket(Form):
    """The base of every request that is sent to an exchange."""

    manual: bool = Field(False, description="Whether a person, and not a program, decided to send it.")


class Overrides(Ticket):
    """The account, port and clearing instructions of a ticket.

    Each field that is left out takes the account's value, and then the port's.
    """

    account: Text = Field("", description="It may be left out by a user who has only one.")
    port: Text = Field("", description="Left out, a ready port on the instrument's unit is chosen.")
    capacity: Annotated[Code, one_of(fields.CAPACITIES)] | None = None
    cti_code: Annotated[Code, one_of(fields.CTI_CODES)] | None = None
    open_close: Annotated[Code, one_of(fields.OPEN_CLOSE)] | None = None
    clearing_account: Annotated[Text, matching(fields.validate_clearing_account)] | None = None
    cmta_number: Annotated[int, Field(ge=0, lt=2**32), Whole] | None = None
    custom_group: CustomGroup | None = None

    @property
    def us(self) -> dict[str, str | int]:
        """The US options instructions, which only a US ticket has."""
        return {}

    @property
    def instructions(self) -> dict[str, Any]:
        """The instructions that the ticket gives."""
        values = vars(self)
        return {name: values[name] for name in _INSTRUCTIONS if values.get(name) is not None} | {"us": self.us}


class OrderTicket(Overrides):
    symbol: Text = Field(description="A symbol, or a name such as VX/F7 or UX3C 20Jan27 20 C.")
    side: Annotated[Side, AnyCase]
    quantity: Quantity
    price: Price | None = None
    type: Annotated[OrderType, AnyCase] = OrderType.LIMIT
    time_in_force: Annotated[TimeInForce, AnyCase] | None = Field(None, description="day, or ioc for a market order.")
    stop_price: Price | None = None
    min_quantity: Count = 0
    tag: Tag = Field("", description="A label of your own. It stays in the desk.")
    expire_time: Moment | None = Field(None, description="For gtd. With no offset, it is Chicago's time.")
    prevent_match: Annotated[Text, matching(fields.validate_prevent_match)] | None = None
    frequent_trader_id: Annotated[Text, matching(fields.validate_frequent_trader_id)] | None = None
    handling_instruction: Annotated[Code, one_of(fields.HANDLING_INSTRUCTIONS)] | None = None
    end_client: Annotated[Text, matching(fields.validate_session_id)] = Field(
        "", description="A service bureau's id for its client: up to 4 letters and digits. It needs a FIX port."
    )
    leg_effects: tuple[Annotated[Code, one_of(fields.OPEN_CLOSE)], ...] = Field(
        (),
        max_length=MOST_LEGS,
        fail_fast=True,
        description="For a spread of options: O, C or N for each leg. Left out, open_close.",
    )

    @property
    def particulars(self) -> dict[str, Any]:
        """What its command has beyond an ordinary order's."""
        return {}

    @property
    def lasting(self) -> TimeInForce:
        return self.time_in_force or (TimeInForce.IOC if self.type is OrderType.MARKET else TimeInForce.DAY)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        lasting = self.lasting
        check_prices_fit(self.type, self.price, self.stop_price)
        _check_lasts(self.type, lasting, has_expiry=self.expire_time is not None)
        if self.min_quantity and lasting is not TimeInForce.IOC:
            raise ValueError("A minimum quantity is only for ioc orders")
        if self.min_quantity > self.quantity:
            raise ValueError("The minimum quantity is over the quantity")
        return self


class ModifyTicket(Ticket):
    """A change to an order. Each field that is left out stays as it is."""

    quantity: Quantity | None = Field(None, description="The new total, which includes what has filled.")
    leaves: Quantity | None = Field(None, description="Instead of the total: how many should be working.")
    price: Price | None = None
    stop_price: Price | None = None
    type: Annotated[OrderType, AnyCase] | None = Field(None, description="A limit order may become a market order.")
    max_floor: Count | None = Field(None, description="On BZX, C1 and C2: how much to show. 0 shows it all.")
    frequent_trader_id: Annotated[Text, matching(fields.validate_frequent_trader_id)] | None = Field(
        None, description="On C1."
    )
    cancel_on_reject: bool | None = Field(None, description="Left out, the port's attribute decides.")

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.quantity and self.leaves:
            raise ValueError("Give the total quantity or the leaves, not both")
        if not self.model_dump(exclude={"manual", "cancel_on_reject"}, exclude_none=True):
            raise ValueError("Give a new price, quantity, leaves, stop_price or type")
        return self


@cache
def _check_lasts(order_type: OrderType, lasting: TimeInForce, *, has_expiry: bool) -> None:
    if order_type is OrderType.MARKET and not (lasting.is_immediate or lasting.is_for_an_auction):
        raise ValueError("A market order cannot rest: its time in force is ioc or fok")
    if order_type.has_stop and (lasting.is_immediate or lasting.is_for_an_auction):
        raise ValueError("A stop limit order's time in force is day, gtc or gtd")
    if (lasting is TimeInForce.GTD) != has_expiry:
        raise ValueError("A gtd order needs an expire_time, and no other takes one")


def check_prices_fit(order_type: OrderType, price: int | None, stop_price: int | None) -> None:
    if not order_type.has_price and price is not None:
        raise ValueError(f"A {order_type} order takes no price")
    if order_type.has_price and price is None:
        raise ValueError("A price is required, except on a market order")
    if order_type.has_stop != (stop_price is not None):
        raise ValueError("A stop limit order needs a stop_price, and no other takes one")
