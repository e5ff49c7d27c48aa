"""The exchange's own record of what the firm behind the ports did."""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any, Protocol

from protocols.values import base36, format_price
from simulator.matching.events import Liquidity, Reports, Trade
from simulator.matching.orders import Order, OrderType, Side
from simulator.store import Store


class OrderPort(Reports, Protocol):
    def is_pending(self, trade: Trade) -> bool: ...


class Ledger:
    """Stores each report, and passes it to the order's port. Other firms' orders leave no trace."""

    def __init__(self, store: Store, ports: Mapping[str, OrderPort], trade_date: Callable[[], date]) -> None:
        self._store = store
        self._ports = ports
        self._trade_date = trade_date
        self._changed: set[Order] = set()

    def accepted(self, order: Order, liquidity: Liquidity) -> None:
        if port := self.note(order):
            port.accepted(order, liquidity)

    def modified(self, order: Order, liquidity: Liquidity) -> None:
        if port := self.note(order):
            port.modified(order, liquidity)

    def elected(self, order: Order) -> None:
        if port := self.note(order):
            port.elected(order)

    def cancelled(self, order: Order) -> None:
        if port := self.note(order):
            port.cancelled(order)

    def executed(self, order: Order, trade: Trade, side: Side, liquidity: Liquidity) -> None:
        if not (port := self.note(order)):
            return
        port.executed(order, trade, side, liquidity)
        self._store.add_execution(
            _identity(order)
            | {
                "exec_id": base36(trade.exec_id),
                "symbol": trade.instrument.symbol,
                "side": side,
                "quantity": trade.quantity,
                "price": format_price(trade.price),
                "trade_date": self._trade_date().isoformat(),
                "kind": trade.kind,
                "pending": port.is_pending(trade),
            }
        )
        if not trade.instrument.legs:
            self._store.add_to_position(order.efid, order.account, trade.instrument.symbol, side.sign * trade.quantity)

    def note(self, order: Order) -> OrderPort | None:
        """Have the order stored at the end of this turn, and give its port."""
        if not order.port:
            return None
        self._changed.add(order)
        return self._ports[order.port]

    def save(self) -> None:
        for order in self._changed:
            self._store.save_order(order, self._trade_date())
        self._changed.clear()

    def record(self) -> dict[str, Any]:
        self.save()
        orders = self._store.orders(live_only=False)
        return {
            "orders": [_described(order) for order in orders if not order.is_quote],
            "quotes": [_described(order) for order in orders if order.is_quote],
            "executions": self._store.executions(),
            "positions": self._store.positions(),
        }


def _identity(order: Order) -> dict[str, Any]:
    return {
        "port": order.port,
        "order_id": base36(order.order_id),
        "client_id": order.client_id,
        "efid": order.efid,
        "account": order.account,
    }


def _described(order: Order) -> dict[str, Any]:
    return _identity(order) | {
        "symbol": order.symbol,
        "side": order.side,
        "type": order.type,
        "time_in_force": order.time_in_force,
        "quantity": order.quantity,
        "price": None if order.type is OrderType.MARKET else format_price(order.price),
        "filled": order.filled,
        "leaves": order.leaves,
        "status": order.status,
        "reason": order.cancel_reason,
        "country": order.details.get("country_code", ""),
    }
