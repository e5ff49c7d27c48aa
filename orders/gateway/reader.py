"""How each protocol's journalled bytes are read again. Each of a reader's functions may raise DecodeError."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from orders.domain.commands import Terms
from orders.domain.events import Event
from orders.domain.terms import Side, TimeInForce


class SentOrder(NamedTuple):
    """A new order, as read from the journal."""

    cl_ord_id: str
    account: str
    symbol: str
    maturity: date | None
    """When set, `symbol` is a product's code."""
    side: Side
    terms: Terms
    time_in_force: TimeInForce


class SentCross(NamedTuple):
    """A cross, as read from the journal."""

    cl_ord_id: str
    sides: tuple[SentOrder, ...]


class SentModify(NamedTuple):
    """A modify, as read from the journal."""

    cl_ord_id: str
    orig_cl_ord_id: str


class SentQuotes(NamedTuple):
    """A quote update, as read from the journal."""

    cl_ord_id: str
    account: str


class SentMassCancel(NamedTuple):
    """A mass cancel, as read from the journal. On a purge port, it is a purge."""

    cl_ord_id: str
    summary_only: bool


Sent = SentOrder | SentCross | SentModify | SentQuotes | SentMassCancel


@dataclass(frozen=True)
class JournalReader:
    """The functions that decode one protocol's journal entries."""

    events: Callable[[bytes, str, str], tuple[Event, ...]]
    """What a received message told the desk, from its bytes, its port's kind and its entry's client id."""
    sent: Callable[[bytes], Sent | None]
    """What a sent message asked for. None for a cancel, a risk reset and a session's own messages."""
    fields: Callable[[bytes], dict[str, Any]]
    """By the specification's names, with ids as text: most readers of JSON round a 64-bit number."""
    in_base36: Callable[[str], str]
    """One of those ids as the desk shows it."""
