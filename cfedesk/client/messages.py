"""What the stream delivers."""

from datetime import datetime
from typing import Any

from cfedesk.client.models import Algo, Book, Execution, Model, Order, Port, Position, Quote, Trade


class Snapshot(Model):
    """All that is open in an account, as of its event number `seq`."""

    account: str
    seq: int
    orders: list[Order]
    quotes: list[Quote]
    positions: list[Position]
    algos: list[Algo]
    events_gone: bool = False
    """It stands in for events that the desk no longer keeps, so some fills were never delivered."""


class AccountEvent(Model):
    """A change in an account. `data` is the whole object afterwards: for a restatement, as a dictionary."""

    type: str
    account: str
    seq: int
    time: datetime
    cause: str | None = None
    data: Any


class OrderEvent(AccountEvent):
    data: Order


class QuoteEvent(AccountEvent):
    data: Quote


class ExecutionEvent(AccountEvent):
    """A fill, or the same fill again after a confirmation, a bust or a correction."""

    data: Execution


class PositionEvent(AccountEvent):
    data: Position


class AlgoEvent(AccountEvent):
    data: Algo


class Heartbeat(Model):
    """A second has passed with nothing else to say."""


class Error(Model):
    """The desk could not keep a subscription, or is about to close the connection."""

    detail: str


class Disconnected(Model):
    """The connection was lost. The client is making another, and will resume each account where it left off."""

    detail: str


Message = Snapshot | AccountEvent | Book | Trade | Port | Heartbeat | Error | Disconnected

_TYPES: dict[str, type[Message]] = {
    "snapshot": Snapshot,
    "order": OrderEvent,
    "quote": QuoteEvent,
    "execution": ExecutionEvent,
    "position": PositionEvent,
    "algo": AlgoEvent,
    "book": Book,
    "trade": Trade,
    "port": Port,
    "heartbeat": Heartbeat,
    "error": Error,
}


def message_from(frame: dict[str, Any]) -> Message | None:
    """None for a type that only a later client knows, unless it is an account's event."""
    model = _TYPES.get(frame["type"], AccountEvent if "seq" in frame else None)
    return model.model_validate(frame) if model else None
