"""What the options feeds' markets share: their definitions, and following only what is watched."""

from collections.abc import Callable, Iterable, Set
from dataclasses import replace
from typing import ClassVar

from cfedesk.protocols.options_feeds import messages as m
from cfedesk.protocols.options_feeds.codec import decode
from cfedesk.protocols.pitch import messages as pitch
from cfedesk.protocols.pitch.book import Depth
from cfedesk.protocols.pitch.market import SUSPENDED, InstrumentState, UnitMarket

HALTED = "H"

Keeps = Callable[[str, str], bool]
"""Whether to keep a series, given its underlying and its root. A spread's root is empty."""


def keep_all(underlying: str, root: str) -> bool:
    return True


class OptionsMarket(UnitMarket):
    """One unit of an options feed. It holds every book, but reports changes only of the symbols that are watched.

    Its books go by feed symbol. Everything else goes by the desk's symbol, which a definition gives.
    """

    on_request = True
    definition_types: ClassVar[frozenset[int]]

    def __init__(self, keeps: Keeps = keep_all) -> None:
        super().__init__()
        self.awaits_storage = False
        """Set by a caller that stores the definitions, and calls `confirm` for each."""
        self._keeps = keeps
        self._seen_definitions: set[bytes] = set()
        """The definitions of this trade date, without their time offsets."""
        self._desk_symbols: dict[str, str] = {}
        self._feed_symbols: dict[str, str] = {}
        self._unconfirmed: dict[str, str] = {}
        self._watchers: dict[object, Set[str]] = {}
        self._wanted: set[str] = set()
        self._watched: dict[str, str] = {}
        """The desk's symbols of what is both wanted and listed, by feed symbol."""
        self._relisted: set[str] = set()

    @property
    def listed(self) -> int:
        return len(self._feed_symbols)

    def apply_unsequenced(self, messages: Iterable[bytes]) -> None:
        for raw in messages:
            if raw[1] in self.definition_types:
                self._read(raw)

    def restart(self) -> None:
        """A symbol may mean something else in the new session."""
        for feed_symbol in list(self._watched):
            self._unwatch(feed_symbol)
        for known in (self._seen_definitions, self._desk_symbols, self._feed_symbols, self._unconfirmed):
            known.clear()
        super().restart()

    def watch(self, watcher: object, symbols: Set[str]) -> None:
        self._watchers[watcher] = symbols
        before, self._wanted = self._wanted, set().union(*self._watchers.values())
        for symbol in before - self._wanted:
            if symbol in self._feed_symbols:
                self._unwatch(self._feed_symbols[symbol])
        for symbol in self._wanted - before:
            if symbol in self._feed_symbols:
                self._watch(self._feed_symbols[symbol])

    def confirm(self, symbols: Iterable[str]) -> None:
        for symbol in symbols:
            if feed_symbol := self._unconfirmed.pop(symbol, None):
                self._list(symbol, feed_symbol)

    def symbols(self) -> set[str]:
        """Only those that are watched."""
        return set(self._watched.values())

    def lists(self, symbol: str) -> bool:
        return symbol in self._feed_symbols

    def desk_symbol(self, feed_symbol: str) -> str:
        return self._desk_symbols.get(feed_symbol, "")

    def take_changed(self) -> set[str]:
        """The watched symbols that have changed, and those that have begun or ceased to be watched."""
        changed, self._relisted = self._relisted, set()
        return changed.union(self._watched[each] for each in super().take_changed() if each in self._watched)

    def depth(self, symbol: str, levels: int | None = None, *, orders: bool = False) -> Depth:
        feed_symbol = self._feed_symbols.get(symbol)
        return self.books.depth(feed_symbol, levels, orders=orders) if feed_symbol else Depth([], [])

    def _touch_all(self) -> None:
        self._changed.update(self._watched)

    def _decode(self, raw: bytes) -> pitch.Message | None:
        if raw[1] not in self.definition_types:
            return decode(raw, self.types)
        content = raw if raw[1] == m.SymbolMapping.message_type else raw[:2] + raw[6:]
        if content not in self._seen_definitions and (definition := decode(raw, self.types)):
            self._seen_definitions.add(content)
            self._define(definition, raw)
        return None

    def _define(self, definition: pitch.Message, raw: bytes) -> None:
        raise NotImplementedError

    def _store(self, symbol: str, raw: bytes) -> None:
        self._updates.definitions[symbol] = raw, self.trade_date

    def _store_then_list(self, symbol: str, feed_symbol: str, raw: bytes) -> None:
        """For a symbol that is used again: until the definition is stored, the desk may mean another by it."""
        self._store(symbol, raw)
        if self.awaits_storage:
            self._unconfirmed[symbol] = feed_symbol
        else:
            self._list(symbol, feed_symbol)

    def _list(self, symbol: str, feed_symbol: str) -> None:
        if self._feed_symbols.get(symbol) == feed_symbol:
            return
        for earlier in (feed_symbol, self._feed_symbols.get(symbol, "")):
            if earlier in self._desk_symbols:
                self._unwatch(earlier)
                del self._feed_symbols[self._desk_symbols.pop(earlier)]
        self._feed_symbols[symbol], self._desk_symbols[feed_symbol] = feed_symbol, symbol
        if symbol in self._wanted:
            self._watch(feed_symbol)

    def _watch(self, feed_symbol: str) -> None:
        self._watched[feed_symbol] = self._desk_symbols[feed_symbol]
        self._relisted.add(self._watched[feed_symbol])

    def _unwatch(self, feed_symbol: str) -> None:
        if feed_symbol in self._watched:
            self._relisted.add(self._watched.pop(feed_symbol))

    def _end_trade_date(self) -> None:
        super()._end_trade_date()
        self._seen_definitions.clear()  # A spread is stored with the date on which it is valid.

    def _gather_bars(self) -> None:
        self.tape.changed_bars.clear()

    def _keep(self, message: pitch.Message, *subject: object) -> None:
        is_daily = isinstance(message, pitch.Settlement | pitch.OpenInterest | pitch.EndOfDaySummary)
        if is_daily and (subject[0] in self._desk_symbols or subject[0] in self._unconfirmed):
            super()._keep(message, *subject)


class CfeOptionsMarket(OptionsMarket):
    """One unit of CFE's depth feed for options on futures. The desk's symbols are the feed's."""

    types = m.CFE_OPTIONS_TYPES
    definition_types = frozenset({m.CfeSymbolMapping.message_type, m.ComplexInstrumentDefinitionExpanded.message_type})

    def state_of(self, symbol: str) -> InstrumentState:
        """This feed has no Suspended: a symbol is halted until it is given a status."""
        state = super().state_of(symbol)
        return replace(state, status=HALTED) if state.status == SUSPENDED else state

    def _define(self, definition: pitch.Message, raw: bytes) -> None:
        match definition:
            case m.CfeSymbolMapping(feed_symbol=symbol) if self._keeps(definition.futures_product, definition.root):
                self._store_then_list(symbol, symbol, raw)
            case m.ComplexInstrumentDefinitionExpanded(complex_instrument_id=symbol):
                self._store_then_list(symbol, symbol, raw)  # It is stored only if its legs are.
