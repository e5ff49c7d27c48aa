"""The instructions that only the US options exchanges take, under the specification's names.

Each is declared once. The API's schema, the page's controls and the checks of each exchange all come from here.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

from pydantic import BaseModel, Field, ValidationInfo, field_validator
from pydantic.fields import FieldInfo

from cfedesk.protocols.boe2.message import Message
from cfedesk.protocols.boe2.messages import common, complex_orders, crosses
from cfedesk.protocols.boe2.venues import Venue
from cfedesk.protocols.values import time_to_wire
from orders.domain.input_types import Count, Moment, Price, Text, Whole
from orders.models import fields
from orders.models.ports.options_attributes import ROUTING, SLIDING, STEP_UP

CAPACITIES = {
    "C": "Customer",
    "F": "Firm",
    "M": "Market maker",
    "U": "Professional customer",
    "N": "Away market maker",
    "B": "Broker-dealer",
    "J": "Joint back office",
    "L": "Affiliate with no trading permit",
}
MARKET_MAKERS = ("M", "N")
ROUTE, DISPLAY, AUCTION, FLOOR, STOCK, CLEARING = FOLDS = (
    "Routing",
    "Display and reserve",
    "Auction",
    "Floor and cabinet",
    "The stock trade of a QCC",
    "Clearing",
)
_YES_OR_NO = {"Y": "Yes", "N": "No"}
_SIMPLE_ROUTING = ROUTING | {
    route + step: f"{route}{step}{words[1:]}, {exposure}"
    for route, words in ROUTING.items()
    for step, exposure in STEP_UP.items()
}
_COMPLEX_BOOKS = {"B": "any book", "D": "the complex book only", "P": "post only"}
_COMPLEX_AUCTION = {"": "", "L": ", not exposed to an auction", "S": ", exposed to an auction"}
_COMPLEX_ROUTING = {
    book + auction: f"{book}{auction}: {words}{exposure}"
    for book, words in _COMPLEX_BOOKS.items()
    for auction, exposure in _COMPLEX_AUCTION.items()
}
_AWAY_MARKETS = {
    **{"A": "NYSE Arca", "U": "NYSE American", "K": "BOX", "F": "MIAX", "P": "MIAX Pearl", "D": "MIAX Emerald"},
    **{"Z": "BZX", "W": "C1", "H": "C2", "G": "EDGX"},
    **{"N": "Nasdaq", "S": "Nasdaq BX", "E": "Nasdaq ISE", "X": "Nasdaq PHLX", "g": "Nasdaq GEMX", "m": "Nasdaq MRX"},
}
_SESSIONS = {"R": "Regular hours", "A": "Global, regular and curb hours"}


@dataclass(frozen=True)
class Control:
    """How a page offers one field."""

    label: str
    fold: str
    choices: Mapping[str, str] | None = None
    name: str = ""
    kind: str = "text"


def _declared(default: Any, control: Control, **limits: Any) -> Any:
    words = "; ".join(
        meaning if meaning.startswith(f"{code}:") else f"{code}: {meaning}"
        for code, meaning in (control.choices or {}).items()
    )
    field = Field(default, title=control.label, description=words or None, **limits)
    field.metadata.append(control)
    return field


def choice(label: str, fold: str, choices: Mapping[str, str], default: str | None = None) -> Any:
    return _declared(default, Control(label, fold, choices))


def typed(label: str, fold: str, most: int, characters: str = "!-~") -> Any:
    return _declared(None, Control(label, fold), pattern=rf"^[{characters}]{{1,{most}}}$")


def number(label: str, fold: str, kind: str = "text") -> Any:
    return _declared(None, Control(label, fold, kind=kind))


def _control(field: FieldInfo) -> Control | None:
    return next((each for each in field.metadata if isinstance(each, Control)), None)


class DeclaredFields(BaseModel):
    """The base of a group of US instructions, each of which declares its own control."""

    @field_validator("*", mode="before")
    @classmethod
    def _is_a_choice(cls, given: Any, about: ValidationInfo) -> Any:
        """Letter case counts only where two codes differ by it alone."""
        control = _control(cls.model_fields[about.field_name or ""])
        if given is None or not (control and control.choices):
            return given
        code = ("Y" if given else "N") if isinstance(given, bool) else str(given).strip()
        if found := next((each for each in (code, code.upper(), code.lower()) if each in control.choices), None):
            return found
        raise ValueError(f"it is one of {', '.join(control.choices)}")

    @classmethod
    def controls(cls) -> dict[str, Control]:
        return {name: replace(it, name=name) for name, field in cls.model_fields.items() if (it := _control(field))}

    @property
    def us(self) -> dict[str, str | int]:
        """The fields that were given, as an order's instructions keep them."""
        given = {name: value for name in self.controls() if (value := getattr(self, name)) is not None}
        return {name: value if isinstance(value, str | int) else time_to_wire(value) for name, value in given.items()}


class PartyFields(DeclaredFields):
    """The clearing instructions of one party to a trade."""

    capacity: Text | None = choice("Capacity", CLEARING, CAPACITIES)
    clearing_optional_data: Text | None = typed("Optional data for the OCC", CLEARING, 16, " -~")
    frequent_trader_id: Text | None = typed("Frequent trader id", CLEARING, 6, "A-Za-z0-9")


class _SharedFields(DeclaredFields):
    exec_inst: Text | None = choice(
        "Execution",
        ROUTE,
        {"f": "Intermarket sweep", "G": "All or none", "1": "Not held", "r": "Settlement liquidity", "s": "Sweep"},
    )
    session_eligibility: Text | None = choice("Sessions", ROUTE, _SESSIONS)
    target_party_id: Text | None = typed("Directed market maker", ROUTE, 4, "A-Za-z")
    routing_firm_id: Text | None = typed("Routing firm", ROUTE, 4, "A-Za-z")
    drill_thru_protection: Annotated[Price, Field(ge=0)] | None = number("Drill-through limit", ROUTE)
    attributed_quote: Text | None = choice(
        "Attribution", DISPLAY, {"N": "None", "Y": "EFID", "C": "Client id", "Z": "EFID and client id"}
    )
    client_id_attr: Text | None = typed("Client id to show", DISPLAY, 4)
    ors: Text | None = choice("Order router subsidy", CLEARING, _YES_OR_NO)
    compression: Text | None = choice("Compression", CLEARING, _YES_OR_NO)
    prevent_match: Text | None = typed("Match prevention", CLEARING, 3)

    @field_validator("prevent_match")
    @classmethod
    def _prevents(cls, given: str | None) -> str | None:
        rule, meant = fields.validate_options_prevent_match, fields.prevent_match_as_meant(given or "")
        if given and not rule.regex.search(meant):  # type: ignore[union-attr]
            raise ValueError(str(rule.message))
        return meant or None


class _OwnOrderFields(DeclaredFields):
    routing_inst: Text | None = choice("Routing", ROUTE, _COMPLEX_ROUTING | _SIMPLE_ROUTING)
    rout_strategy: Text | None = choice(
        "Strategy", ROUTE, {"SWPA": "Book, then sweep", "ROUT": "Book, then street", "DIRC": "Book, then directed"}
    )
    route_delivery_method: Text | None = choice("Delivery", ROUTE, {"RTI": "To improve", "RTF": "To fill"})
    ex_destination: Text | None = choice("Directed to", ROUTE, _AWAY_MARKETS)
    display_indicator: Text | None = choice("Sliding", DISPLAY, {"V": "V: as the port is set"} | SLIDING)
    max_floor: Count | None = number("Size to show", DISPLAY)
    display_range: Count | None = number("Vary it by up to", DISPLAY)
    max_remove_pct: Annotated[int, Field(ge=0, le=100), Whole] | None = number("Most to remove, %", DISPLAY)
    auction_id: Text | None = typed("Auction to answer (base 36)", AUCTION, 12, "A-Za-z0-9")
    price_type: Text | None = choice("Price type", FLOOR, {"2": "A contract", "0": "Cabinet", "3": "Cash spread"})
    floor_routing_inst: Text | None = choice(
        "Floor routing", FLOOR, {"E": "Electronic only", "D": "Straight to the floor", "X": "Floor, if not electronic"}
    )
    floor_destination: Text | None = typed("PAR workstation", FLOOR, 4)
    order_origin: Text | None = typed("For market maker", FLOOR, 3, "A-Za-z0-9")
    combo_order: Text | None = choice("Combo", FLOOR, _YES_OR_NO)
    multi_class_sprd: Text | None = choice("Multi-class spread", FLOOR, _YES_OR_NO)
    tied_hedge: Text | None = choice("Tied hedge", FLOOR, _YES_OR_NO)
    strategy_id: Text | None = choice(
        "Strategy for fees",
        FLOOR,
        {"C": "Conversion", "R": "Reversal", "M": "Merger", "S": "Short stock interest", "J": "Jelly roll"},
    )
    echo_text: Text | None = typed("Note", CLEARING, 64, " -~")


class OrderFields(_SharedFields, _OwnOrderFields, PartyFields):
    """The US instructions of an order. The fields of the last base class come first."""


class CrossFields(_SharedFields):
    """The US instructions of a cross."""

    auto_match: Text | None = choice("Auto-match", AUCTION, {"0": "Off", "1": "At any price", "2": "To a limit"})
    auto_match_price: Price | None = number("Auto-match limit", AUCTION)
    last_priority: Text | None = choice("Contra goes last", AUCTION, {"0": "No", "1": "Yes"})
    equity_trade_price: Annotated[Price, Field(ge=0)] | None = number("Stock price", STOCK)
    equity_trade_size: Annotated[int, Field(ge=1, lt=2**32), Whole] | None = number("Shares", STOCK)
    equity_trade_venue: Text | None = typed("Venue's letter", STOCK, 1, "A-Z")
    equity_transact_time: Moment | None = number("Time (Chicago)", STOCK, "datetime-local")
    equity_buy_clearing_firm: Text | None = typed("Buyer's clearing firm", STOCK, 4)
    equity_sell_clearing_firm: Text | None = typed("Seller's clearing firm", STOCK, 4)
    cross_initiator: Text | None = typed("Initiator's MPID", STOCK, 4, "A-Za-z")


class QuoteFields(DeclaredFields):
    """The US instructions of a quote update."""

    capacity: Text | None = choice("Capacity", CLEARING, {"M": CAPACITIES["M"]}, "M")
    posting_instruction: Text = choice(
        "Posting",
        ROUTE,
        {"P": "Post only", "B": "Book only", "R": "Post only, no sliding", "N": "Book only, no sliding"},
        "P",
    )
    session_eligibility: Text = choice("Sessions", ROUTE, _SESSIONS, "R")
    short: Text = choice("Short message", ROUTE, _YES_OR_NO, "N")


def message_of(*, is_complex: bool, is_cross: bool) -> type[Message]:
    if is_cross:
        return crosses.NewOrderCrossMultileg if is_complex else crosses.NewOrderCross
    return complex_orders.NewComplexOrder if is_complex else common.NewOrder


def offered(declared: type[DeclaredFields], venue: Venue, message: type[Message]) -> dict[str, Control]:
    """The fields that this exchange takes on this message, each with only the codes that it takes."""
    always = {"capacity"} if message.shape.bits else set(declared.controls())
    return {
        name: replace(control, choices=control.choices and _codes(control, venue, message))
        for name, control in declared.controls().items()
        if name in venue.fields(message) | always
    }


def _codes(control: Control, venue: Venue, message: type[Message]) -> dict[str, str]:
    choices, is_complex = dict(control.choices or {}), message is complex_orders.NewComplexOrder
    if control.name == "routing_inst":
        has_step_up = venue.has(crosses.NewOrderCross)
        choices = _COMPLEX_ROUTING if is_complex else _SIMPLE_ROUTING if has_step_up else ROUTING
    elif control.name == "exec_inst":
        choices = {
            code: words for code, words in choices.items() if (code == "s") == issubclass(message, crosses.Cross)
        }
    elif control.name == "price_type" and not is_complex:
        del choices["3"]
    return {code: words for code, words in choices.items() if venue.takes_code(control.name, code)}
