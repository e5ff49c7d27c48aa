"""What the controls page and the API ask of mass cancels, purges and risk resets."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from orders import fields
from orders.entry.tickets import Ticket
from orders.entry.typed import AnyCase, Code, CustomGroup, Text, Whole, matching
from orders.vocabulary.terms import Acknowledgement, InstrumentFilter, RiskLevel, Securities

Efid = Annotated[Code, matching(fields.validate_efid)]


class ControlTicket(Ticket):
    port: Text = Field("", description="Left out, it goes to every unit that it concerns.")
    unit: Annotated[int, Field(ge=1, le=255), Whole] | None = None
    product: Code = ""
    securities: Annotated[Securities, AnyCase] = Field(Securities.ALL, description="futures, options or all.")


class MassCancelTicket(ControlTicket):
    efid: Efid = Field("", description="Left out, every firm's.")
    instruments: Annotated[InstrumentFilter, AnyCase] = InstrumentFilter.ALL
    keep_gtc: bool = Field(False, description="Leave GTC and GTD orders alone.")
    lockout: bool = Field(False, description="Have new orders refused until a risk reset.")
    acknowledgement: Annotated[Acknowledgement, AnyCase] = Acknowledgement.BOTH

    @model_validator(mode="after")
    def _lockout_names_a_firm(self) -> Self:
        if self.lockout and not self.efid:
            raise ValueError("A lockout needs an EFID")
        return self


class PurgeTicket(MassCancelTicket):
    custom_groups: list[Annotated[CustomGroup, Field(ge=1)]] = Field([], max_length=10)

    @model_validator(mode="after")
    def _product_or_groups(self) -> Self:
        if self.product and self.custom_groups:
            raise ValueError("A purge takes a product or custom groups, not both")
        return self


class ResetTicket(ControlTicket):
    efid: Efid = Field(min_length=1)
    levels: list[Annotated[RiskLevel, AnyCase]] = Field(min_length=1, max_length=3)
    custom_group: CustomGroup = 0

    @model_validator(mode="after")
    def _names_what_it_resets(self) -> Self:
        if (RiskLevel.PRODUCT in self.levels) != bool(self.product):
            raise ValueError("A reset at product level needs a product, and no other takes one")
        if (RiskLevel.CUSTOM_GROUP in self.levels) != bool(self.custom_group):
            raise ValueError("A reset at custom group level needs a custom_group, and no other takes one")
        return self
