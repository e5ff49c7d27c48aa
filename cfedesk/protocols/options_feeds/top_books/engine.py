"""Raw TOP packets in, each symbol's firm quote out.

As with the PITCH book, Python runs this file as it stands, and Cython compiles it with the C types in _compiled.pxd.
Updates fall on symbols almost at random, so their cost is that of reaching memory. A symbol is therefore half a cache
line in one open-addressed table, and all of a packet's are sent for at once.
"""

from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.options_feeds import messages
from cfedesk.protocols.pitch.book import native
from cfedesk.protocols.pitch.book.buffers import prime_from, zeroed
from cfedesk.protocols.pitch.book.views import Depth, Execution, Level
from cfedesk.protocols.pitch.codec import HEADER_SIZE
from cfedesk.protocols.pitch.messages import UnitClear

_HEADER_SIZE = HEADER_SIZE
_ONE, _ONE_SHORT = messages.SingleSideUpdateExpanded.message_type, messages.SingleSideUpdateExpandedShort.message_type
_TWO, _TWO_SHORT = messages.TwoSideUpdateExpanded.message_type, messages.TwoSideUpdateExpandedShort.message_type
_UNIT_CLEAR = UnitClear.message_type
_BUY, _SELL = ord("B"), ord("S")
_UPDATE_SIZES = bytes(
    2 + messages.TOP_TYPES[kind].layout.size if kind in (_ONE, _ONE_SHORT, _TWO, _TWO_SHORT) else 0
    for kind in range(256)
)
_SYMBOL_AT, _SYMBOL_END = 6, 12

# A slot is four 64-bit words: the symbol's six bytes and these flags, the bid, the ask, and the two 32-bit sizes.
_SYMBOL, _USED, _WATCHED, _CHANGED = (1 << 48) - 1, 1 << 48, 1 << 49, 1 << 50
_ZERO_PRICE = 1 << 63  # A word has no sign, so a price has this added.
_FIRST_SLOTS, _MOST_SLOTS = 61, 1 << 27


def _key_at(data: bytes, at: int) -> int:
    return native.u32(data, at) | native.u16(data, at + 4) << 32


def _key_of(symbol: str) -> int:
    return int.from_bytes(symbol.encode("latin-1").ljust(6)[:6], "little")


def _symbol_of(key: int) -> str:
    return key.to_bytes(6, "little").rstrip(b" ").decode("latin-1")


class TopBooks:
    """One unit's firm quotes, by feed symbol. The caller gives it each message once, in order."""

    def __init__(self, of_spreads: bool) -> None:
        """A spread's short prices are signed, and it has no price levels but its firm ones."""
        self._sign_bit = 1 << 15 if of_spreads else 0
        self._not_firm = 0 if of_spreads else messages.ALL_OR_NONE | messages.CUSTOMER
        self._changed: list[int] = []
        self.in_transaction = False
        self.order_count = self.unknown_references = self.contradictions = 0
        self._allocate(_FIRST_SLOTS)

    def _allocate(self, slots: int) -> None:
        self._buffer = zeroed(32 * slots)
        self._slots, self._used = slots, 0
        self._words, self._halves = native.longs(self._buffer, 0), native.words(self._buffer, 0)

    def apply(self, packet: bytes, skip: int = 0) -> list[Execution | bytes]:
        """Apply a packet's messages after the first `skip`, or raise DecodeError and apply none.

        It returns, in order and still encoded, all but the sound updates.
        """
        data = packet  # Compiled, this is a pointer.
        self._check_and_prefetch(data, len(packet))
        others: list[Execution | bytes] = []
        at = _HEADER_SIZE
        for index in range(data[2]):
            if index >= skip and not self._absorb(data, at):
                others.append(packet[at : at + data[at]])
            at += data[at]
        return others

    def clear(self) -> None:
        """Drop every quote, as Unit Clear does."""
        for slot in range(self._slots):
            self._drop_quote(slot)

    def set_watched(self, symbol: str, watched: bool) -> None:
        slot = self._claim(_key_of(symbol))
        self._words[4 * slot] = self._words[4 * slot] | _WATCHED if watched else self._words[4 * slot] & ~_WATCHED

    def take_changed(self) -> list[str]:
        """The watched symbols that have changed since the last call."""
        changed, self._changed = self._changed, []
        for key in changed:
            self._words[4 * self._find(key)] &= ~_CHANGED
        return [_symbol_of(key) for key in changed]

    def symbols(self) -> list[str]:
        """Every symbol that has had a quote or been watched."""
        return [_symbol_of(self._words[4 * slot] & _SYMBOL) for slot in range(self._slots) if self._words[4 * slot]]

    def depth(self, symbol: str, levels: int | None = None, *, orders: bool = False) -> Depth:
        """At most one level a side. The feed does not tell its orders, nor how many there are."""
        slot = self._find(_key_of(symbol))
        return Depth(self._levels(slot, 0), self._levels(slot, 1))

    def _levels(self, slot: int, side: int) -> list[Level]:
        price, quantity = self._words[4 * slot + 1 + side] - _ZERO_PRICE, self._halves[8 * slot + 6 + side]
        return [Level(price, quantity, 0, ())] if quantity else []

    def _check_and_prefetch(self, data: bytes, size: int) -> None:
        """Show that each message lies inside the packet. `_absorb` reads no further than a message's length."""
        if size < _HEADER_SIZE:
            raise DecodeError(f"{size} bytes are too few for a unit header")
        at = _HEADER_SIZE
        for index in range(data[2]):
            if at >= size or data[at] < 2 or at + data[at] > size:
                raise DecodeError(f"message {index + 1} of {data[2]} does not fit its block")
            if data[at] >= _SYMBOL_END:
                native.prefetch(self._halves, 8 * (_key_at(data, at + _SYMBOL_AT) % self._slots))
            at += data[at]

    def _absorb(self, data: bytes, at: int) -> bool:
        """Apply one message. False if the caller must see it too."""
        kind = data[at + 1]
        if not _UPDATE_SIZES[kind] or data[at] < _SYMBOL_END:
            if kind == _UNIT_CLEAR:
                self.clear()
            return False
        slot = self._claim(_key_at(data, at + _SYMBOL_AT))
        if data[at] < _UPDATE_SIZES[kind]:  # It is cut short, so the quote is no longer known.
            self._drop_quote(slot)
            return False
        if kind in (_TWO_SHORT, _TWO):
            if not data[at + 12] & self._not_firm:
                self._set(slot, 0, data, at + 13, kind == _TWO_SHORT)
                self._set(slot, 1, data, at + (19 if kind == _TWO_SHORT else 29), kind == _TWO_SHORT)
        elif data[at + 12] != _BUY and data[at + 12] != _SELL:
            self.contradictions += 1
        elif not data[at + 13] & self._not_firm:
            self._set(slot, data[at + 12] == _SELL, data, at + 14, kind == _ONE_SHORT)
        return True

    def _set(self, slot: int, side: int, data: bytes, at: int, is_short: bool) -> None:
        """Take one side's price, and the size that follows it."""
        if is_short:
            cents = native.u16(data, at)
            self._words[4 * slot + 1 + side] = _ZERO_PRICE + (cents - 2 * (cents & self._sign_bit)) * 100
            self._halves[8 * slot + 6 + side] = native.u16(data, at + 2)
        else:
            self._words[4 * slot + 1 + side] = native.u64(data, at) ^ _ZERO_PRICE
            self._halves[8 * slot + 6 + side] = native.u32(data, at + 8)
        self._touch(slot)

    def _drop_quote(self, slot: int) -> None:
        if self._words[4 * slot + 3]:
            self._words[4 * slot + 3] = 0
            self._touch(slot)

    def _touch(self, slot: int) -> None:
        head = self._words[4 * slot]
        if head & (_WATCHED | _CHANGED) == _WATCHED:
            self._words[4 * slot] = head | _CHANGED
            self._changed.append(head & _SYMBOL)

    def _find(self, key: int) -> int:
        """The key's slot, or else the empty one that it would take. At least half are empty."""
        slot = key % self._slots
        while self._words[4 * slot] and self._words[4 * slot] & _SYMBOL != key:
            slot = slot + 1 if slot + 1 < self._slots else 0
        return slot

    def _claim(self, key: int) -> int:
        slot = self._find(key)
        if not self._words[4 * slot]:
            if 2 * self._used >= self._slots:
                self._grow()
                slot = self._find(key)
            self._words[4 * slot] = key | _USED
            self._used += 1
        return slot

    def _grow(self) -> None:
        if self._slots > _MOST_SLOTS:
            raise MemoryError("the book has no room for another symbol")
        buffer, slots, used = self._buffer, self._slots, self._used
        words = native.longs(buffer, 0)
        self._allocate(prime_from(2 * slots))
        self._used = used
        for old in range(slots):
            if words[4 * old]:
                slot = self._find(words[4 * old] & _SYMBOL)
                for word in range(4):
                    self._words[4 * slot + word] = words[4 * old + word]
