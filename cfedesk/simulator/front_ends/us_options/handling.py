"""An order's handling instructions, as matching reads them."""

from typing import NamedTuple, Self

from cfedesk.protocols.values import PRICE_SCALE
from cfedesk.simulator.config import PortConfig
from cfedesk.simulator.matching.instruments import CENT
from cfedesk.simulator.matching.orders import Order


class HandlingInstructions(NamedTuple):
    """What an order's instructions and its port's attributes mean to matching. It is kept in the order's details."""

    is_post_only: bool = False
    spares_market_makers: bool = False
    keeps_to_its_own_book: bool = False
    is_all_or_none: bool = False
    is_cabinet: bool = False
    is_for_the_open: bool = False
    is_on_the_floor: bool = False
    decrements_any: bool = False
    fat_finger_basis_points: int = 0
    fat_finger_amount: int = 0
    most_value: int = 0

    @classmethod
    def on_port(cls, config: PortConfig) -> Self:
        return cls(
            decrements_any=config.allow_mtp_decrement_override,
            fat_finger_basis_points=int((config.fat_finger_percent or 0) * 100),
            fat_finger_amount=int((config.fat_finger_dollars or 0) * 100) * CENT,
            most_value=(config.max_order_value or 0) * PRICE_SCALE,
        )

    @classmethod
    def of(cls, order: Order) -> Self:
        return cls(**order.details.get("handling", {}))

    @property
    def details(self) -> dict[str, dict[str, int]]:
        return {"handling": {name: value for name, value in self._asdict().items() if value}}
