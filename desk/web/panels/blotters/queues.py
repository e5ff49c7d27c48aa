"""The queue positions of many orders at once."""

from collections.abc import Collection, Sequence
from itertools import accumulate

from desk.web.panels.cache import remembered
from desk.web.panels.jinja import macros
from desk.web.panels.queue_position import QueuePosition
from desk.web.panels.render_priority import once_a_round
from marketdata.snapshots import read_whole_books
from orders.domain.terms import Side


class Queues:
    """Finds queue positions as `place_in` does, but walks each queue only once."""

    def __init__(self, symbols: Collection[str]) -> None:
        markets = once_a_round(read_whole_books)(tuple(sorted(symbols))) if symbols else {}
        self._levels: dict[tuple[str, str, int | None], Sequence[tuple[int, int]]] = {
            (symbol, side.value, level.price): level.orders
            for symbol, market in markets.items()
            for side, levels in ((Side.BUY, market.bids), (Side.SELL, market.asks))
            for level in (() if market.stale else levels)
        }
        self._walked: dict[tuple[str, str, int | None], tuple[dict[int, int], list[int]]] = {}

    def place_of(self, symbol: str, side: str, price: int | None, exchange_order_id: str) -> QueuePosition | None:
        if (where := (symbol, side, price)) not in self._walked:
            queue = self._levels.get(where, ())
            ranks = {order_id: rank for rank, (order_id, _) in enumerate(queue, 1)}
            self._walked[where] = ranks, [0, *accumulate(quantity for _, quantity in queue)]
        ranks, ahead = self._walked[where]
        rank = ranks.get(int(exchange_order_id, 36)) if exchange_order_id else None
        return QueuePosition(rank, ahead[rank - 1]) if rank else None


@remembered
def with_place(row: str, place: QueuePosition | None) -> str:
    """A row with its queue position filled in. That changes with the book, and so is drawn apart from the rest."""
    cells = macros("blotters/cells.html")
    return str.replace(row, cells.no_place, cells.place(place.rank, place.ahead), 1) if place else row
