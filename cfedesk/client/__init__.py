"""The Python client of the desk's API and stream, as `Client` and as `AsyncClient`. See docs/programs.md."""

from cfedesk.client.async_client import AsyncClient
from cfedesk.client.blocking_client import Client
from cfedesk.client.errors import DeskError, FellBehind, NotFound, OutcomeUnknown, Refused, Unauthorized, Unavailable
from cfedesk.client.messages import (
    AccountEvent,
    AlgoEvent,
    Disconnected,
    Error,
    ExecutionEvent,
    Heartbeat,
    Message,
    OrderEvent,
    PositionEvent,
    QuoteEvent,
    Snapshot,
)
from cfedesk.client.models import (
    Algo,
    Book,
    Execution,
    Instrument,
    Invalid,
    Leg,
    Level,
    NewQuote,
    Order,
    Port,
    Position,
    Quote,
    Request,
    Trade,
)
from cfedesk.client.state import AccountState

__all__ = [
    "AccountEvent", "AccountState", "Algo", "AlgoEvent", "AsyncClient", "Book", "Client", "DeskError", "Disconnected",
    "Error", "Execution", "ExecutionEvent", "FellBehind", "Heartbeat", "Instrument", "Invalid", "Leg", "Level",
    "Message",
    "NewQuote", "NotFound", "Order", "OrderEvent", "OutcomeUnknown", "Port", "Position", "PositionEvent", "Quote",
    "QuoteEvent", "Refused", "Request", "Snapshot", "Trade", "Unauthorized", "Unavailable",
]  # fmt: skip
