"""The tickets of US orders, quotes, crosses and floor trades."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, Field, model_validator

from cfedesk.infra.sheets.locale_parsing import parse_date
from marketdata.instruments.series import ROOT, Series, read_put_call
from orders.domain.commands import FloorReport
from orders.domain.input_types import AnyCase, Code, Form, Moment, Price, Quantity, Tag, Text, Whole, one_of
from orders.domain.terms import CrossType, Side
from orders.entry.quotes.tickets import QuoteTicket
from orders.entry.tickets import OrderTicket, Ticket, matching
from orders.entry.us_fields import CrossFields, OrderFields, PartyFields, QuoteFields
from orders.models import fields

MOST_CONTRAS, MOST_LEGS = 10, 12
Effect = Annotated[Code, one_of(fields.OPEN_CLOSE)]
Efid = Annotated[Code, matching(fields.validate_efid)]
Id = Annotated[int, Field(ge=1, lt=2**63), Whole]


class SeriesFields(BaseModel):
    """An option by its symbol, or by its four parts."""

    symbol: Text = Field("", description="An OSI symbol, a name such as VIX 20Jan27 20 C, or a spread's symbol.")
    root: Code = ""
    expiration: Annotated[date, BeforeValidator(lambda typed: parse_date(str(typed)))] | None = None
    strike: Price | None = None
    put_call: Annotated[str, BeforeValidator(lambda typed: read_put_call(str(typed)))] = ""

    @property
    def named(self) -> str:
        if self.symbol or self.expiration is None or self.strike is None:
            return self.symbol
        return Series(self.root, self.expiration, self.strike, self.put_call).osi

    @model_validator(mode="after")
    def _names_one_option(self) -> Self:
        parts = [bool(self.root), self.expiration is not None, self.strike is not None, bool(self.put_call)]
        if any(parts) if self.symbol else not all(parts):
            raise ValueError("Name the option by its symbol, or by all of root, expiration, strike and put_call")
        if not (self.symbol or ROOT.fullmatch(self.root)) or not self.named:
            raise ValueError("A root is up to 6 letters and digits")
        return self


class UsOrderTicket(SeriesFields, OrderFields, OrderTicket):
    pass


class Part(UsOrderTicket):
    """The order that one side of a cross, or a floor trade, amounts to. No user sends one."""

    cross_id: str = ""
    floor: FloorReport | None = None
    give_up_firm_id: str = ""

    @property
    def us(self) -> dict[str, str | int]:
        return super().us | ({"give_up_firm_id": self.give_up_firm_id} if self.give_up_firm_id else {})

    @property
    def particulars(self) -> dict[str, Any]:
        return {"cross_id": self.cross_id, "floor": self.floor}


class Clearing(PartyFields, Form):
    """The account and clearing instructions of one party."""

    account: Text = Field("", description="It may be left out by a user who has only one.")
    open_close: Effect | None = None
    clearing_account: Annotated[Text, matching(fields.validate_clearing_account)] | None = None
    cmta_number: Annotated[int, Field(ge=0, lt=2**32), Whole] | None = None


class Party(Clearing):
    leg_effects: tuple[Effect, ...] = Field(
        (), max_length=MOST_LEGS, fail_fast=True, description="For a spread. Left out, open_close."
    )


class Contra(Party):
    quantity: Quantity | None = Field(None, description="It may be left out of the only contra.")
    give_up_firm_id: Efid = Field("", description="The EFID that clears it. Left out, the account's.")


class CrossTicket(SeriesFields, CrossFields, Ticket):
    port: Text = Field("", description="Left out, a ready port of C1 or EDGX is chosen.")
    cross_type: Annotated[CrossType, AnyCase] = CrossType.AIM
    side: Annotated[Side, AnyCase] = Field(description="The agency order's. Every contra takes the other.")
    quantity: Quantity
    price: Price
    tag: Tag = Field("", description="A label of your own, for each side. It stays in the desk.")
    agency: Party = Party.model_construct()
    contras: list[Contra] = Field(min_length=1, max_length=MOST_CONTRAS)

    @property
    def contra_sizes(self) -> list[int]:
        return [each.quantity or (self.quantity if len(self.contras) == 1 else 0) for each in self.contras]

    @model_validator(mode="after")
    def _adds_up(self) -> Self:
        if sum(self.contra_sizes) != self.quantity or not all(self.contra_sizes):
            raise ValueError(f"Each contra needs a quantity, and together they must make {self.quantity:,}")
        if (self.auto_match == "2") != (self.auto_match_price is not None):
            raise ValueError("Auto-match to a limit needs an auto_match_price, and nothing else takes one")
        if self.auto_match in ("1", "2") and self.last_priority == "1":
            raise ValueError("A contra can auto-match or go last, not both")
        if self.cross_type is not CrossType.QCC and any(name.startswith("equity_") for name in self.us):
            raise ValueError("Only a QCC has a stock trade")
        return self


class UsQuoteTicket(QuoteFields, QuoteTicket):
    size_modifier: Annotated[Literal["set"], AnyCase] = "set"


class FloorTradeTicket(SeriesFields, Clearing, Ticket):
    port: Text = Field("", description="Left out, a ready port of C1 is chosen.")
    side: Annotated[Side, AnyCase]
    quantity: Quantity
    price: Price
    floor_trader: Code = Field(pattern=r"^[A-Z]{1,3}$", description="Your own floor acronym.")
    contra_trader: Code = Field(pattern=r"^[A-Z0-9]{1,4}$")
    traded_at: Moment | None = Field(None, description="Left out, now. With no offset, it is Chicago's time.")
    is_leg: bool = Field(False, description="It was one leg of a spread.")
    is_combo: bool = False

    @model_validator(mode="after")
    def _has_room_for_it(self) -> Self:
        if self.frequent_trader_id:
            raise ValueError("A floor trade takes no frequent_trader_id")
        return self


class ConfirmationTicket(Ticket):
    notice: Id
    account: Text = Field("", description="Whose position it enters. It may be left out by a user who has only one.")


class DeletionTicket(Ticket):
    execution: Id = Field(description="The desk's id of a floor trade's execution.")
