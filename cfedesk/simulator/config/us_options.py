"""The port attributes that only the US options exchanges have, with their specification's defaults."""

from decimal import Decimal
from typing import Literal

from pydantic import BaseModel, Field

EXCHANGES = ("BZX", "C1", "C2", "EDGX")


class OptionsAttributes(BaseModel):
    """The part of a port's configuration that only a US options exchange reads."""

    exchange: Literal["", "BZX", "C1", "C2", "EDGX"] = ""

    max_order_value: int | None = Field(None, ge=1)
    """In whole dollars."""
    purge_efids: tuple[str, ...] = Field((), max_length=10)
    test_symbols_only: bool = False
    fat_finger_percent: Decimal | None = Field(None, gt=0, le=100, decimal_places=2)
    fat_finger_dollars: Decimal | None = Field(None, gt=0, le=10_000, decimal_places=2)
    duplicate_order_action: Literal["none", "reject", "disable"] = "none"
    duplicate_order_count: int | None = Field(None, ge=1, le=10**6)
    duplicate_order_seconds: int | None = Field(None, ge=1, le=86_400)
    efid_risk_reset: bool = False
    allow_iso: bool = True
    allow_directed_iso: bool = True
    allow_mtp_decrement_override: bool = False
    reject_market_maker_without_cancel: bool = False

    default_account: str = Field("", pattern="^[!-~]{0,16}$")
    default_clearing_optional_data: str = Field("", pattern="^[!-~]{0,16}$")
    default_attributed_quote: Literal["X", "N", "Y", "C", "Z"] = "X"
    default_client_id_attr: str = Field("", pattern="^[!-~]{0,4}$")
    default_equity_party_id: str = Field("", pattern="^[!-~]{0,4}$")
    default_routing_instruction: str = Field("RS", pattern="^[BPRSX][LS]?$")
    default_route_delivery_method: Literal["RTI", "RTF"] = "RTI"
    default_routing_strategy: Literal["SWPA", "ROUT", "DIRC"] = "SWPA"
    default_price_sliding: Literal["S", "L", "M", "P", "m", "R", "N"] | None = None
    """With none, S on BZX and P elsewhere."""
    default_floor_routing: Literal["E", "D", "X"] = "E"
    default_floor_destination: str = Field("", pattern="^[!-~]{0,4}$")
    floor_trade_notifications: bool = False
    floor_notification_symbology: Literal["cboe", "osi"] = "cboe"

    cancel_on_regulatory_halt: Literal["all", "day", "none"] | None = None
    """With none, all on BZX and EDGX, and none elsewhere."""
    cancel_on_forced_open: Literal["none", "market", "all"] = "none"
    done_for_day_restatements: bool = False

    reject_on_crossed_market: bool = False
    allow_sponsored_mtp_control: bool = False
    """Neither has an effect: no other market can cross these, and no port is a sponsored participant's."""
