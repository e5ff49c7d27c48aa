"""The grouping of book changes into one market data transaction."""

from collections.abc import Callable

from cfedesk.simulator.matching.events import MarketDataListener


class Transaction:
    """A group of changes to the books.

    All that happens inside its outermost `with` is one event to the market.
    """

    def __init__(self, market_data: MarketDataListener, follow_up: Callable[[], None]) -> None:
        """`follow_up` runs at the end of that event, to do what it set off in other orders."""
        self._feed = market_data
        self._follow_up = follow_up
        self._depth = 0

    def __enter__(self) -> None:
        self._depth += 1
        if self._depth == 1:
            self._feed.begin()

    def __exit__(self, failure: type[BaseException] | None, _error: object, _traceback: object) -> None:
        try:
            if self._depth == 1 and not failure:
                self._follow_up()
        finally:
            self._depth -= 1
            if not self._depth:
                self._feed.end()
