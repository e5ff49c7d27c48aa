"""The exchange's own record of what the firm behind the ports did."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from typing import Any, Protocol

from cfedesk.protocols.values import base36, format_price
from cfedesk.simulator.core.clock import Clock
from cfedesk.simulator.core.fills import ClearingTerms, Fill
from cfedesk.simulator.core.store import Store
from cfedesk.simulator.matching.events import Liquidity, Trade
from cfedesk.simulator.matching.instruments import Instrument
from cfedesk.simulator.matching.orders import Order, OrderType, Side


class OrderOwner(Protocol):
    """The port that an order came through, as the core sees it."""

    def accepted(self, order: Order, liquidity: Liquidity) -> None: ...

    def modified(self, order: Order, liquidity: Liquidity) -> None: ...

    def cancelled(self, order: Order) -> None: ...

    def executed(self, order: Order, fill: Fill) -> None: ...

    def restates(self, instrument: Instrument) -> bool:
        """Whether a restatement follows a trade."""


class Ledger:
    """Stores each report, and passes it to the order's port. Other firms' orders leave no trace."""

    def __init__(
        self, store: Store, clock: Clock, ports: Mapping[str, OrderOwner], trade_date: Callable[[], date]
    ) -> None:
        self._store = store
        self._clock = clock
        self._ports = ports
        self._trade_date = trade_date
        self._changed: dict[Order, None] = {}
        self.has_new_pending = True
        """Whether a fill may have come after its settlement, and so be due a restatement at once."""

    def accepted(self, order: Order, liquidity: Liquidity) -> None:
        if port := self.note(order):
            port.accepted(order, liquidity)

    def modified(self, order: Order, liquidity: Liquidity) -> None:
        if port := self.note(order):
            port.modified(order, liquidity)

    def elected(self, order: Order) -> None:
        """Store a stop order's election. No protocol has a message for it."""
        self.note(order)

    def cancelled(self, order: Order) -> None:
        if port := self.note(order):
            port.cancelled(order)

    def executed(self, order: Order, trade: Trade, side: Side, liquidity: Liquidity) -> None:
        if port := self.note(order):
            port.executed(order, self.book(order, trade, side, liquidity, pending=port.restates(trade.instrument)))

    def book(self, order: Order, trade: Trade, side: Side, liquidity: Liquidity, *, pending: bool) -> Fill:
        fill = Fill.of(order, trade, side, liquidity, self._clock.transaction_time, self._trade_date(), pending=pending)
        self.has_new_pending |= pending
        self._store.save_fill(fill)
        self._count(fill, 1)
        return fill

    @contextmanager
    def amending(self, fill: Fill) -> Iterator[None]:
        """What the block changes in a fill is stored, and its position follows."""
        self._count(fill, -1)
        yield
        self._store.save_fill(fill)
        self._count(fill, 1)

    def _count(self, fill: Fill, times: int) -> None:
        if (position := fill.position) and fill.expiration >= self._trade_date():
            symbol, quantity = position
            self._store.add_to_position(fill.efid, fill.account, symbol, times * quantity)

    def restated(self, fill: Fill, cleared: ClearingTerms, cause: str) -> None:
        execution = _execution(fill)
        shared = {name: execution[name] for name in ("port", "exec_id", "client_id", "side", "trade_date", "symbol")}
        clearing = {f"clearing_{name}": value for name, value in _cleared(cleared).items()}
        self._store.add_restatement(shared | clearing | {"cause": cause})

    def note(self, order: Order) -> OrderOwner | None:
        """Have the order stored at the end of this unit of work, and give its port."""
        if not order.port:
            return None
        self._changed[order] = None
        return self._ports[order.port]

    def save(self) -> None:
        if self._changed:
            self._store.save_orders(self._changed, self._trade_date())
            self._changed.clear()

    def standing(self, *, live_only: bool) -> dict[str, Any]:
        """Return the firm's orders, quotes and positions."""
        self.save()
        orders = self._store.orders(live_only=live_only)
        return {
            "orders": [_described(order) for order in orders if not order.is_quote],
            "quotes": [_described(order) for order in orders if order.is_quote],
            "positions": self._store.positions(),
        }

    def record(self) -> dict[str, Any]:
        fills = self._store.fills()
        return self.standing(live_only=False) | {
            "executions": [_execution(fill) for fill in fills],
            "restatements": self._store.restatements(),
            "pending_positions": _pending_positions(fills),
        }


def _pending_positions(fills: list[Fill]) -> list[dict[str, Any]]:
    totals: Counter[tuple[str, str, str]] = Counter()
    for fill in fills:
        if fill.kind != "spread" and fill.standing in ("pending", "withheld"):
            totals[fill.efid, fill.account, fill.symbol] += fill.side.sign * fill.quantity
    return [
        {"efid": efid, "account": account, "symbol": symbol, "quantity": quantity}
        for (efid, account, symbol), quantity in sorted(totals.items())
        if quantity
    ]


def _cleared(cleared: ClearingTerms) -> dict[str, Any]:
    return cleared._asdict() | {"price": format_price(cleared.price)}


def _execution(fill: Fill) -> dict[str, Any]:
    return _identity(fill) | {
        "exec_id": base36(fill.exec_id),
        "spread_exec_id": base36(fill.spread_exec_id) if fill.spread_exec_id else None,
        "symbol": fill.symbol,
        "side": fill.side,
        "quantity": fill.quantity,
        "price": format_price(fill.traded_price),
        "trade_date": fill.trade_date.isoformat(),
        "kind": fill.kind,
        "trade_type": fill.details.get("trade_type"),
        "pending": fill.needs_restating,
        "standing": fill.standing,
        "corrected_price": None if fill.corrected_price is None else format_price(fill.corrected_price),
        "cleared": _cleared(fill.cleared) if fill.cleared else None,
    }


def _identity(order: Order | Fill) -> dict[str, Any]:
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
