"""Risk lockouts."""

from dataclasses import dataclass

from cfedesk.simulator.matching.instruments import Product
from cfedesk.simulator.matching.orders import Order, Reason


@dataclass(frozen=True, order=True)
class Lockout:
    """A risk trip or a self-imposed lockout: of a whole EFID, or of one of its products or custom groups."""

    unit: int
    efid: str
    product: str = ""
    custom_group: int = 0
    options: bool = False
    """Futures and options are locked and reset apart."""

    @property
    def reason(self) -> Reason:
        return Reason.PRODUCT_RISK if self.product else Reason.FIRM_RISK

    def covers(self, order: Order, product: Product) -> bool:
        return (
            (self.unit, self.efid, self.options) == (product.unit, order.efid, product.is_option)
            and self.product in ("", product.code)
            and self.custom_group in (0, order.custom_group)
        )
