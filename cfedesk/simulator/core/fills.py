"""One order's part in a trade. It holds all that later messages need, which may outlive the order and its listing."""

import json
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from pydantic_core import to_json

from cfedesk.simulator.core.listings.contracts import clears_into
from cfedesk.simulator.core.listings.products import EVERY_PRODUCT
from cfedesk.simulator.matching.events import Liquidity, Trade
from cfedesk.simulator.matching.instruments import ProductKind
from cfedesk.simulator.matching.orders import Order, OrderType, Side, TimeInForce


class ClearingTerms(NamedTuple):
    """The symbol, price and quantity that a restatement gives a fill."""

    symbol: str
    price: int
    quantity: int


class ClearingLeg(NamedTuple):
    """An outright, or one leg of a spread."""

    symbol: str
    future: str
    """What it clears into."""
    ratio: int


@dataclass(kw_only=True)
class Fill:
    """One order's side of one execution. Its fields are its stored form."""

    port: str
    order_id: int
    client_id: str
    efid: str
    account: str
    is_quote: bool
    order_side: Side
    order_type: OrderType
    time_in_force: TimeInForce
    turned_market: bool
    limit_price: int
    details: dict[str, Any]
    exec_id: int
    spread_exec_id: int
    kind: str
    product: str
    symbol: str
    description: str
    expiration: date
    clearing_symbol: str
    parts: list[ClearingLeg]
    side: Side
    quantity: int
    traded_price: int
    liquidity: Liquidity
    time: int
    trade_date: date
    needs_restating: bool
    former_client_id: str = ""
    min_quantity: int = 0
    stop_price: int = 0
    prevent_match: str = ""
    contra: list[str] = field(default_factory=list)
    """The other side's EFID and capacity, if it was one order."""

    corrected_price: int | None = None
    is_busted: bool = False
    is_withheld: bool = False
    cleared: ClearingTerms | None = None
    """As last restated."""
    price_error: int = 0
    wrong_symbol: str = ""
    """With `price_error`, what is to be wrong in its next restatement."""

    @classmethod
    def of(
        cls, order: Order, trade: Trade, side: Side, liquidity: Liquidity, time: int, day: date, *, pending: bool
    ) -> "Fill":
        instrument = trade.instrument
        parts = [(leg.instrument, leg.ratio) for leg in instrument.legs] or [(instrument, 1)]
        contra = trade.contra_of(order)
        return cls(
            port=order.port,
            order_id=order.order_id,
            client_id=order.client_id,
            efid=order.efid,
            account=order.account,
            is_quote=order.is_quote,
            order_side=order.side,
            order_type=order.type,
            time_in_force=order.time_in_force,
            turned_market=order.turned_market,
            limit_price=order.price,
            details=order.details,
            exec_id=trade.exec_id,
            spread_exec_id=trade.spread_exec_id,
            kind=trade.kind,
            product=instrument.product.code,
            symbol=instrument.symbol,
            description=instrument.description,
            expiration=instrument.expiration,
            clearing_symbol=clears_into(instrument).symbol,
            parts=[ClearingLeg(part.symbol, clears_into(part).symbol, ratio) for part, ratio in parts],
            side=side,
            quantity=trade.quantity,
            traded_price=trade.price,
            liquidity=liquidity,
            time=time,
            trade_date=day,
            needs_restating=pending,
            former_client_id=order.former_client_id,
            min_quantity=order.min_quantity,
            stop_price=order.stop_price,
            prevent_match=order.prevent_match,
            contra=[contra.efid, contra.details.get("capacity", "")] if contra else [],
        )

    def to_json(self) -> str:
        return to_json(vars(self)).decode()

    @classmethod
    def from_json(cls, text: str) -> "Fill":
        fill = cls(**(values := json.loads(text)))
        fill.expiration, fill.trade_date = (date.fromisoformat(values[name]) for name in ("expiration", "trade_date"))
        fill.side, fill.liquidity = Side(fill.side), Liquidity(fill.liquidity)
        fill.order_side, fill.order_type = Side(fill.order_side), OrderType(fill.order_type)
        fill.time_in_force = TimeInForce(fill.time_in_force)
        fill.parts = [ClearingLeg(*part) for part in fill.parts]
        fill.cleared = ClearingTerms(*fill.cleared) if fill.cleared else None
        return fill

    @property
    def is_tas(self) -> bool:
        return EVERY_PRODUCT[self.product].kind is ProductKind.TAS

    @property
    def secondary_exec_id(self) -> int:
        """The execution id of the spread's trade, in a spread and in each of its legs."""
        return self.exec_id if self.kind == "spread" else self.spread_exec_id

    @property
    def price(self) -> int:
        return self.traded_price if self.corrected_price is None else self.corrected_price

    @property
    def standing(self) -> str:
        if self.is_busted:
            return "busted"
        if self.cleared:
            return "restated"
        return "withheld" if self.is_withheld else "pending" if self.needs_restating else "final"

    @property
    def position(self) -> tuple[str, int] | None:
        """The symbol and signed quantity that it has cleared. A spread counts by its legs."""
        if self.kind == "spread" or self.standing not in ("final", "restated"):
            return None
        held = self.cleared or self
        return held.symbol, self.side.sign * held.quantity
