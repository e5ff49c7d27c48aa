"""What the controls page and the API ask of mass cancels, purges and risk resets."""

from typing import Annotated, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from marketdata.instruments.models import US_PREFIX
from marketdata.instruments.products import option_product_code
from marketdata.instruments.series import ROOT
from orders.domain.input_types import AnyCase, Code, CustomGroup, Text, Whole, one_of
from orders.domain.terms import Acknowledgement, InstrumentFilter, RiskLevel, Securities
from orders.entry.tickets import Ticket, matching
from orders.models import fields
from orders.models.port_types import Exchange

Efid = Annotated[Code, matching(fields.validate_efid)]


class ControlTicket(Ticket):
    """The fields that mass cancels, purges and risk resets share."""

    port: Text = Field("", description="Left out, it goes to every unit that it concerns.")
    unit: Annotated[int, Field(ge=1, le=255), Whole] | None = None
    exchange: Annotated[Code, one_of({"": "CFE"} | dict(Exchange.choices))] = Field(
        "", description="BZX, C1, C2 or EDGX. Left out, CFE."
    )
    product: Code = Field("", description="On a US options exchange, the underlying.")
    securities: Annotated[Securities, AnyCase] = Field(Securities.ALL, description="futures, options or all.")

    @field_validator("product")
    @classmethod
    def _in_its_market(cls, product: str, about: ValidationInfo) -> str:
        if not (product and about.data.get("exchange")):
            return product
        if not ROOT.fullmatch(root := product.removeprefix(US_PREFIX)):
            raise ValueError("an underlying is up to 6 letters and digits")
        return option_product_code(root, is_us=True)

    @model_validator(mode="after")
    def _fits_its_exchange(self) -> Self:
        if self.exchange and (self.unit or self.securities is Securities.FUTURES):
            raise ValueError(f"{self.exchange} has no futures, and takes no unit")
        return self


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
        if self.acknowledgement is Acknowledgement.NOTIFY and not (self.exchange and isinstance(self, PurgeTicket)):
            raise ValueError("Only a purge on a US options exchange can notify")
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
    levels: list[Annotated[RiskLevel, AnyCase]] = Field(min_length=1, max_length=4)
    keep_counters: bool = Field(False, description="US options: lift a lockout, and leave the risk counters running.")
    custom_group: CustomGroup = 0

    @model_validator(mode="after")
    def _names_what_it_resets(self) -> Self:
        if not self.exchange and (self.keep_counters or RiskLevel.EFID_GROUP in self.levels):
            raise ValueError("Only the US options exchanges have EFID groups, or can keep their counters")
        if (RiskLevel.PRODUCT in self.levels) != bool(self.product):
            raise ValueError("A reset at product level needs a product, and no other takes one")
        if (RiskLevel.CUSTOM_GROUP in self.levels) != bool(self.custom_group):
            raise ValueError("A reset at custom group level needs a custom_group, and no other takes one")
        return self
