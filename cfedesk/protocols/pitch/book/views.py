"""What the books hand back. Each is a copy, which later packets do not change."""

from typing import NamedTuple, Protocol


class Execution(NamedTuple):
    """An Order Executed message, with what only the book knows of it."""

    symbol: str
    price: int
    quantity: int
    side: str
    """That of the resting order: B or S."""
    order_id: int
    execution_id: int
    trade_condition: str
    time_offset: int


class QueuedOrder(NamedTuple):
    order_id: int
    quantity: int


class Level(NamedTuple):
    price: int
    quantity: int
    order_count: int
    orders: tuple[QueuedOrder, ...]
    """In queue order. Empty unless they were asked for."""


class Depth(NamedTuple):
    """Best first."""

    bids: list[Level]
    asks: list[Level]


class Books(Protocol):
    """One unit's books, by feed symbol, whether they hold orders or only the top of book."""

    in_transaction: bool
    unknown_references: int
    contradictions: int

    @property
    def order_count(self) -> int: ...

    def apply(self, packet: bytes, skip: int = 0) -> list[Execution | bytes]: ...

    def clear(self) -> None: ...

    def symbols(self) -> list[str]: ...

    def take_changed(self) -> list[str]: ...

    def depth(self, symbol: str, levels: int | None = None, *, orders: bool = False) -> Depth: ...
