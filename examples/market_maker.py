"""Quotes one future, and hedges each fill in another: python market_maker.py ACC1 VX/F7 VX/G7

Set DESK_TOKEN, and DESK_URL unless it is the demo. If this dies or hangs, the desk cancels its quotes.
"""

import sys
import time
from contextlib import suppress

from cfedesk.client import Book, Client, Execution, ExecutionEvent, NewQuote, Order, OrderEvent, QuoteEvent, Snapshot
from cfedesk.client.errors import Refused, Unavailable

TAG, SIZE, MOST_HELD, TIMER_SECONDS = "market-maker", 1, 5, 3


def is_usable(book: Book | None) -> bool:
    return book is not None and not book.stale and book.status == "trading" and bool(book.bids and book.asks)


def join_the_best(book: Book, held: int) -> list[NewQuote]:
    """A quote on each side that has room, at the best price that shows more than our own size."""
    bid = next((each.price for each in book.bids if each.quantity > SIZE), None)
    ask = next((each.price for each in book.asks if each.quantity > SIZE), None)
    bids = [NewQuote(book.symbol, "buy", SIZE, bid)] if bid and held < MOST_HELD else []
    return bids + ([NewQuote(book.symbol, "sell", SIZE, ask)] if ask and held > -MOST_HELD else [])


def run(desk: Client, quoted: str, hedged: str) -> None:
    account = desk.subscribe_account()
    quoted, hedged = desk.subscribe_book(quoted), desk.subscribe_book(hedged)
    desk.keep_alive(TIMER_SECONDS)
    fills: dict[int, Execution] = {}  # A bust or a correction replaces its fill, so the sums below stay right.
    quotes: list[NewQuote] = []
    hedge: Order | None = None
    hedge_again_at = quote_again_at = 0.0
    for message in desk.messages():
        match message:
            case Snapshot():  # At the start, and after an absence too long to replay.
                hedge = desk.order(hedge.id) if hedge else next(iter(desk.orders(tag=TAG, open=True)), None)
                fills = {fill.id: fill for fill in desk.executions(tag=TAG) if fill.symbol in (quoted, hedged)}
            case ExecutionEvent(data=fill) if fill.tag == TAG and fill.symbol in (quoted, hedged):
                fills[fill.id] = fill
                if message.cause:  # With none, a drop copy has only confirmed it.
                    print(message.cause, fill.side, fill.quantity, fill.name, "at", fill.price, flush=True)
            case OrderEvent(data=order) if hedge and order.id == hedge.id:
                hedge = order
            case QuoteEvent(cause="cancel_after" | "disconnect" | "expired" | "refused", data=it) if it.tag == TAG:
                quotes = [quote for quote in quotes if it.open or quote.side != it.side]
                quote_again_at = time.monotonic() + 1  # Pull what is left, and then start afresh.
        if hedge and not hedge.open and hedge.filled <= sum(f.quantity for f in fills.values() if f.order == hedge.id):
            hedge, hedge_again_at = None, 0 if hedge.filled else time.monotonic() + 1
        unhedged = sum(fill.net_quantity for fill in fills.values())
        held = sum(fill.net_quantity for fill in fills.values() if fill.symbol == quoted)
        books = desk.books
        can_hedge = account.is_current and is_usable(books.get(hedged))

        can_quote = can_hedge and not unhedged and is_usable(books.get(quoted)) and time.monotonic() >= quote_again_at
        wanted = join_the_best(books[quoted], held) if can_quote else []
        try:
            if unhedged and can_hedge and not hedge and time.monotonic() >= hedge_again_at:
                side, levels = ("sell", books[hedged].bids) if unhedged > 0 else ("buy", books[hedged].asks)
                hedge = desk.place_order(hedged, side, abs(unhedged), levels[0].price, time_in_force="ioc")
            if wanted != quotes and account.is_current:
                pulled = {quote.side for quote in quotes} - {quote.side for quote in wanted}
                desk.set_quotes(wanted + [NewQuote(quoted, side, 0) for side in pulled])
                quotes = wanted
        except (Refused, Unavailable) as error:  # Nothing was done, as when a port is down.
            print(error, flush=True)
            hedge_again_at = quote_again_at = time.monotonic() + 1


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    with suppress(KeyboardInterrupt), Client(account=sys.argv[1], tag=TAG) as client:
        run(client, sys.argv[2], sys.argv[3])
