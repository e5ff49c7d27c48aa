"""The top of book of every symbol on one unit of a TOP feed.

A unit lists far more symbols than anyone reads, so a symbol keeps only the bytes of the last message for each side,
and for its status. They are decoded when they are asked for.
"""

from collections import defaultdict
from typing import Any

from cfedesk.protocols.options_feeds import messages as m
from cfedesk.protocols.options_feeds.codec import decode
from cfedesk.protocols.pitch.book import Depth, Execution, Level
from cfedesk.protocols.pitch.codec import HEADER_SIZE
from cfedesk.protocols.pitch.messages import MessageTypes, UnitClear

_BID, _ASK, _STATUS, _WATCHED = range(4)
_SIDES = {ord("B"): _BID, ord("S"): _ASK}
_ONE_SIDE = (m.SingleSideUpdateExpandedShort.message_type, m.SingleSideUpdateExpanded.message_type)
_TWO_SIDES = (m.TwoSideUpdateExpandedShort.message_type, m.TwoSideUpdateExpanded.message_type)
_UPDATES = (*_ONE_SIDE, *_TWO_SIDES)
_SYMBOL = slice(6, 12)
_NEVER = 256
"""Longer than any message."""


def _new_book() -> list[Any]:
    return [None, None, None, None]


def _key(symbol: str) -> bytes:
    return symbol.encode("latin-1").ljust(6)


class TopBooks:
    """One unit's firm quotes and statuses, by feed symbol. The caller gives it each message once, in order."""

    def __init__(self, types: MessageTypes, *, not_firm: int) -> None:
        """An update with any bit of `not_firm` is of another price level, and leaves the firm quote as it is."""
        self._types = types
        self._not_firm = not_firm
        kept = (*_UPDATES, m.TradingStatus.message_type)
        self._least_sizes = [2 + types[kind].layout.size if kind in kept else _NEVER for kind in range(256)]
        self._books: defaultdict[bytes, list[Any]] = defaultdict(_new_book)
        self._changed: set[str] = set()
        self.in_transaction = False
        self.order_count = self.unknown_references = self.contradictions = 0

    def apply(self, packet: bytes, skip: int = 0) -> list[Execution | bytes]:
        """Apply the messages after the first `skip` of a packet that has passed `check_packet`.

        It returns, still encoded, all but the updates and statuses.
        """
        others: list[Execution | bytes] = []
        books, least_sizes, not_firm, end = self._books, self._least_sizes, self._not_firm, HEADER_SIZE
        for _ in range(min(skip, packet[2])):
            end += packet[end]
        for _ in range(packet[2] - skip):
            start, size = end, packet[end]
            end += size
            raw = packet[start:end]
            kind = raw[1]
            if size < least_sizes[kind]:
                self._on_other(raw)
                others.append(raw)
                continue
            book = books[raw[_SYMBOL]]
            if kind in _TWO_SIDES:
                if not raw[12] & not_firm:
                    book[_BID] = book[_ASK] = raw
            elif kind not in _ONE_SIDE:
                book[_STATUS] = raw
            elif raw[12] not in _SIDES:
                self.contradictions += 1
            elif not raw[13] & not_firm:
                book[_SIDES[raw[12]]] = raw
            if book[_WATCHED]:
                self._changed.add(book[_WATCHED])
        return others

    def clear(self) -> None:
        """Drop every quote and status. What is watched stays so."""
        watched = [book[_WATCHED] for book in self._books.values() if book[_WATCHED]]
        self._books.clear()
        for symbol in watched:
            self.set_watched(symbol, watched=True)
        self._changed.update(watched)

    def set_watched(self, symbol: str, *, watched: bool) -> None:
        self._books[_key(symbol)][_WATCHED] = symbol if watched else None

    def take_changed(self) -> list[str]:
        """The watched symbols that have changed since the last call."""
        changed, self._changed = self._changed, set()
        return list(changed)

    def symbols(self) -> list[str]:
        return [key.rstrip(b" ").decode("latin-1") for key in self._books]

    def depth(self, symbol: str, levels: int | None = None, *, orders: bool = False) -> Depth:
        """At most one level a side. The feed does not tell its orders, nor how many there are."""
        book = self._books.get(_key(symbol)) or _new_book()
        return Depth(self._levels(book, _BID), self._levels(book, _ASK))

    def status(self, symbol: str) -> m.TradingStatus | None:
        raw = (self._books.get(_key(symbol)) or _new_book())[_STATUS]
        return raw and m.TradingStatus.layout.unpack(raw, 2, len(raw))  # type: ignore[no-any-return]

    def _levels(self, book: list[Any], side: int) -> list[Level]:
        match book[side] and decode(book[side], self._types):
            case m.SingleSideUpdateExpanded(price=price, quantity=quantity):
                pass
            case m.TwoSideUpdateExpanded(bid_price=price, bid_quantity=quantity) if side == _BID:
                pass
            case m.TwoSideUpdateExpanded(ask_price=price, ask_quantity=quantity):
                pass
            case _:
                return []
        return [Level(price, quantity, 0, ())] if quantity else []

    def _on_other(self, raw: bytes) -> None:
        if raw[1] == UnitClear.message_type:
            self._drop_quotes(list(self._books.values()))
        elif raw[1] in _UPDATES and raw[_SYMBOL] in self._books:  # It is cut short, so the quote is no longer known.
            self._drop_quotes([self._books[raw[_SYMBOL]]])

    def _drop_quotes(self, books: list[list[Any]]) -> None:
        for book in books:
            book[_BID] = book[_ASK] = None
            if book[_WATCHED]:
                self._changed.add(book[_WATCHED])
