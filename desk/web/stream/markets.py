"""Subscriptions to books and trades."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

from cfedesk.protocols.pitch.book import Level
from cfedesk.protocols.pitch.statistics import Sale
from cfedesk.protocols.values import format_price, format_time
from desk.web.api.market import sale_out
from desk.web.stream.outbox import Flusher, Outbox, frame_of
from marketdata.models import Instrument
from marketdata.snapshots import Market
from marketdata.snapshots.subscriber import MarketSubscriber
from orders.domain.refusals import Refused

MOST_SYMBOLS = 10_000

Kind = Literal["book", "trades"]


@dataclass
class _Watched:
    name: str
    readers: dict[Kind, set[Outbox]] = field(default_factory=lambda: {"book": set(), "trades": set()})
    shown: tuple[object, ...] = ()
    frame: bytes = b""


class Markets:
    """The symbols that this process's programs watch, and who watches each."""

    def __init__(self, flusher: Flusher) -> None:
        self._watched: dict[str, _Watched] = {}
        self._subscriber = MarketSubscriber(self._on_book, self._on_trade)
        self._flusher = flusher

    async def run(self) -> None:
        await self._subscriber.run()

    def subscribe(self, outbox: Outbox, kind: Kind, instrument: Instrument) -> None:
        symbol = instrument.symbol
        if symbol not in self._watched:
            if len(self._watched) >= MOST_SYMBOLS:
                raise Refused(f"The desk is already streaming its limit of {MOST_SYMBOLS:,} instruments.")
            self._watched[symbol] = _Watched(instrument.name)
            self._subscriber.watch(self._watched)
        watched = self._watched[symbol]
        watched.readers[kind].add(outbox)
        if kind == "book" and watched.frame:
            outbox.put_book(symbol, watched.frame)
            outbox.flush()

    def unsubscribe(self, outbox: Outbox, kind: Kind, symbol: str) -> None:
        if watched := self._watched.get(symbol):
            watched.readers[kind].discard(outbox)
            if kind == "book":
                outbox.forget_book(symbol)
            if not any(watched.readers.values()):
                del self._watched[symbol]
                self._subscriber.watch(self._watched)

    def _on_book(self, book: Market) -> None:
        watched = self._watched.get(book.symbol)
        shown = (book.bids, book.asks, book.why_stale, book.status)
        if watched is None or shown == watched.shown:
            return
        watched.shown, watched.frame = shown, frame_of(_book_out(book, watched.name))
        for outbox in watched.readers["book"]:
            outbox.put_book(book.symbol, watched.frame)
        self._flusher.add(watched.readers["book"])

    def _on_trade(self, sale: Sale) -> None:
        if (watched := self._watched.get(sale.symbol)) and (readers := watched.readers["trades"]):
            frame = frame_of({"type": "trade", "symbol": sale.symbol, "name": watched.name} | sale_out(sale))
            for outbox in readers:
                outbox.put(frame)
            self._flusher.add(readers)


def _book_out(book: Market, name: str) -> dict[str, Any]:
    return {
        "type": "book",
        "symbol": book.symbol,
        "name": name,
        "time": format_time(book.time) if book.time else None,
        "exchange": book.exchange or None,
        "stale": book.stale,
        "why_stale": book.why_stale,
        "status": book.status_name.lower() or None,
        "bids": _levels_out(book.bids),
        "asks": _levels_out(book.asks),
    }


def _levels_out(levels: Iterable[Level]) -> list[dict[str, Any]]:
    return [
        {"price": format_price(level.price), "quantity": level.quantity, "order_count": level.order_count}
        for level in levels
    ]
