"""The runner's books, and telling each algo of the changes and trades that it has asked for."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from cfedesk.protocols.pitch.statistics import Sale, Standing
from marketdata.models import Instrument
from marketdata.snapshots import Market, read_markets
from marketdata.snapshots.implied import leg_symbols
from marketdata.snapshots.subscriber import MarketSubscriber
from orders.algos.lookup import book_of
from orders.algos.machines.view import Book, Trade
from orders.algos.runner_state import Tracked


class LiveBooks:
    """The books of the instruments that algos watch. The subscriber's thread queues what `hear` is then given."""

    def __init__(self, queue: Callable[[Market | Sale], object]) -> None:
        self.subscriber = MarketSubscriber(queue, queue)
        self.by_symbol: dict[str, Book] = {}
        self._markets: dict[str, Market] = {}
        self._watchers: dict[str, list[Tracked]] = {}
        self._made_from: dict[str, list[Instrument]] = {}
        """By symbol, the instruments whose books it is part of."""

    def read_snapshots(self, instruments: Sequence[Instrument]) -> None:
        """Give a new algo the books that the pages show, until the subscriber has its own. Legs are among them."""
        if new := [each for each in instruments if each.symbol not in self._markets]:
            self._markets |= read_markets([each.symbol for each in new])
            self.by_symbol.update((each.symbol, book_of(each, self._markets)) for each in new)

    def watch_for(self, algos: Iterable[Tracked]) -> None:
        """Set all the algos that want market data."""
        self._watchers, self._made_from, instruments = defaultdict(list), defaultdict(list), {}
        for tracked in algos:
            for instrument in tracked.instruments:
                instruments[instrument.symbol] = instrument
                self._watchers[instrument.symbol].append(tracked)
        for symbol, instrument in instruments.items():
            for part in (symbol, *leg_symbols(instrument)):
                self._made_from[part].append(instrument)
        for symbol in self._markets.keys() - instruments.keys():
            del self._markets[symbol], self.by_symbol[symbol]
        self.subscriber.watch(instruments)

    def hear(self, tick: Market | Sale) -> list[Tracked]:
        """Take in a book or a trade, and return the algos that it calls to a step."""
        if (symbol := tick.symbol) not in self._made_from:
            return []
        if isinstance(tick, Market):
            self._markets[symbol] = tick
            return [each for instrument in self._made_from[symbol] for each in self._update(instrument)]
        if tick.standing is not Standing.GOOD or not tick.is_on_book or self.by_symbol[symbol].why_stale:
            return []
        trade = Trade(tick.price, tick.quantity)
        return [each for each in self._watchers[symbol] if each.on_trade(symbol, trade)]

    def _update(self, instrument: Instrument) -> list[Tracked]:
        symbol, book = instrument.symbol, book_of(instrument, self._markets)
        changed = book.why_unusable != self.by_symbol[symbol].why_unusable
        self.by_symbol[symbol], top = book, book.top
        return [each for each in self._watchers[symbol] if each.on_book(symbol, book, top, usability_changed=changed)]
