"""What the quoting page and the API ask of quotes."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from orders.domain.input_types import AnyCase, Code, Count, Form, Price, Tag, Text, Whole
from orders.domain.terms import Side
from orders.entry.tickets import Overrides, Ticket

MOST_IN_A_BATCH = 1000

Ticks = Annotated[int, Field(ge=-100, le=100), Whole]


class QuoteLine(Form):
    symbol: Text
    side: Annotated[Side, AnyCase]
    price: Price | None = Field(None, description="Left out, it stays. Zero cancels the quote, except in TAS.")
    quantity: Count = Field(description="Zero cancels the quote, unless the size modifier is reduce.")


class QuoteTicket(Overrides):
    quotes: list[QuoteLine] = Field(
        min_length=1, max_length=200, fail_fast=True, description="They leave in updates of up to 20."
    )
    tag: Tag = Field("", description="A label of your own, for each quote whose size it sets. It stays in the desk.")
    keep_instructions: bool = Field(False, description="A live quote keeps its own clearing fields and custom group.")
    size_modifier: Annotated[Literal["set", "reduce"], AnyCase] = Field(
        "set", description="With reduce, each quantity is taken off whatever the quote still has."
    )

    @property
    def only_cancels(self) -> bool:
        return self.size_modifier == "set" and not any(line.quantity for line in self.quotes)


class QuoteBatch(Form):
    updates: list[QuoteTicket] = Field(
        min_length=1,
        max_length=MOST_IN_A_BATCH,
        fail_fast=True,
        description="Each as for POST /quotes. They leave in this order.",
    )

    @model_validator(mode="after")
    def _is_short_enough(self) -> Self:
        if (count := sum(len(update.quotes) for update in self.updates)) > MOST_IN_A_BATCH:
            raise ValueError(f"A batch holds up to {MOST_IN_A_BATCH:,} quotes in all, and this has {count:,}")
        return self


class PullTicket(Ticket):
    account: Text = Field("", description="Left out, all of the user's.")
    product: Code = Field("", description="Left out, all.")


class MoveTicket(Ticket):
    account: Text = ""
    product: Code
    shift: Ticks = Field(0, description="Ticks to add to both sides.")
    widen: Ticks = Field(0, description="Ticks to take off the bid and add to the offer.")

    def ticks_for(self, side: Side) -> int:
        return self.shift - side.sign * self.widen

    @model_validator(mode="after")
    def _moves(self) -> Self:
        if not (self.shift or self.widen):
            raise ValueError("Give the ticks to shift or to widen by")
        return self
