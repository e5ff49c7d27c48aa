"""Raw PITCH packets in, books out.

This file is both cores. Python runs it as it stands, and Cython compiles it with the C types in _compiled.pxd. So
it reads fields at their offsets rather than through the message classes, and no sum in it may pass 64 bits.
"""

from array import array
from typing import Any

from protocols.layout import DecodeError
from protocols.pitch import messages
from protocols.pitch.book import native
from protocols.pitch.book.views import Depth, Execution, Level, QueuedOrder
from protocols.pitch.codec import HEADER_SIZE

_HEADER_SIZE = HEADER_SIZE
_ADD, _ADD_SHORT = messages.AddOrder.message_type, messages.AddOrderShort.message_type
_MODIFY, _MODIFY_SHORT = messages.ModifyOrder.message_type, messages.ModifyOrderShort.message_type
_REDUCE, _REDUCE_SHORT = messages.ReduceSize.message_type, messages.ReduceSizeShort.message_type
_EXECUTED, _DELETE = messages.OrderExecuted.message_type, messages.DeleteOrder.message_type
_BEGIN, _END = messages.TransactionBegin.message_type, messages.TransactionEnd.message_type
_UNIT_CLEAR = messages.UnitClear.message_type
_BUY = ord("B")
_RECORD_SIZE = 24
_CACHE_BITS, _LOW_32, _GOLDEN = 13, 0xFFFFFFFF, 0x61C88647
_EXECUTION = Execution  # Compiled, this spares a look-up by name.

_ORDER_MESSAGES = (_ADD, _ADD_SHORT, _MODIFY, _MODIFY_SHORT, _REDUCE, _REDUCE_SHORT, _EXECUTED, _DELETE)
_LEAST_SIZES = bytes(
    2 + (messages.MESSAGE_TYPES[kind].layout.size if kind in _ORDER_MESSAGES else 0) for kind in range(256)
)
_IS_ADD = bytes(kind in (_ADD, _ADD_SHORT) for kind in range(256))
_IS_SIDE = bytes(code in b"BS" for code in range(256))


def check_packet(packet: bytes) -> tuple[int, int, int]:
    """The unit, sequence and message count of a packet that is safe to apply. DecodeError for any other."""
    data = packet
    _check(data, len(packet))
    return data[3], native.u32(data, 4), data[2]


def _check(data: bytes, size: int) -> None:
    """Every read that applying a packet makes is shown here to lie inside it."""
    if size < _HEADER_SIZE:
        raise DecodeError(f"{size} bytes are too few for a unit header")
    length, count, at = native.u16(data, 0), data[2], _HEADER_SIZE
    if length < _HEADER_SIZE or length > size:
        raise DecodeError(f"the unit header claims {length} bytes, and there are {size}")
    for index in range(count):
        if at >= length or data[at] < 2 or at + data[at] > length:
            raise DecodeError(f"message {index + 1} of {count} does not fit its block")
        kind = data[at + 1]
        if data[at] < _LEAST_SIZES[kind]:
            raise DecodeError(f"message {index + 1} of {count} is too short for its type, {kind:#04x}")
        # Only an add has a side, at 14. Tables stand in for two branches that no processor could predict.
        if _IS_ADD[kind] > _IS_SIDE[data[at + 14 * _IS_ADD[kind]]]:
            raise DecodeError(f"message {index + 1} of {count} adds an order that neither buys nor sells")
        at += data[at]
    if at != length:
        raise DecodeError(f"{length - at} bytes follow the block's {count} messages")


def _price(data: bytes, at: int) -> int:
    high = native.u32(data, at + 4)
    return (high - (high >> 31 << 32)) * 65536 * 65536 + native.u32(data, at)


def _wire_symbol(data: bytes, at: int) -> int:
    return native.u32(data, at) | native.u16(data, at + 4) << 32


def _short_price(data: bytes, at: int) -> int:
    cents = native.u16(data, at)
    return (cents - (cents >> 15 << 16)) * 100


def _cache_index(wire_symbol: int, buying: bool, price: int) -> int:
    """Fibonacci hashing: the top bits of a 32-bit product."""
    key = ((wire_symbol ^ wire_symbol >> 24) * 7919 + (price & _LOW_32) * 2 + buying) & _LOW_32
    return (key * _GOLDEN & _LOW_32) >> (32 - _CACHE_BITS)


class _Book:
    def __init__(self, symbol: str, wire_symbol: int = 0) -> None:
        self.symbol = symbol
        self.wire_symbol = wire_symbol
        self.bids: dict[int, _Queue] = {}
        self.asks: dict[int, _Queue] = {}
        self.changed = False


class _Queue:
    """The orders at one price: a list linked through their slots."""

    def __init__(self, book: _Book, buying: bool, price: int) -> None:
        self.book = book
        self.buying = buying
        self.price = price
        self.quantity = self.order_count = self.first = self.last = 0


class _Orders:
    """Live orders by id, in one flat buffer: as objects, a million would be six times the size and stall the collector.

    An order is known by its slot, and slot 0 means none. `chain` links the slots of one hash bucket, or the free ones.
    """

    def __init__(self) -> None:
        self.records = bytearray(_RECORD_SIZE)
        self.queues: list[Any] = [None]
        self.live = self.free = 0
        self._grow()

    def find(self, order_id: int) -> int:
        slot = self.buckets[order_id % self.bucket_count]
        while slot and self.ids[slot] != order_id:
            slot = self.chain[slot]
        return slot

    def claim(self, order_id: int) -> int:
        if not self.free:
            self._grow()
        slot = self.free
        self.free = self.chain[slot]
        self.ids[slot] = order_id
        self._index(slot)
        self.live += 1
        return slot

    def release(self, slot: int) -> None:
        bucket = self.ids[slot] % self.bucket_count
        before = self.buckets[bucket]
        if before == slot:
            self.buckets[bucket] = self.chain[slot]
        else:
            while self.chain[before] != slot:
                before = self.chain[before]
            self.chain[before] = self.chain[slot]
        self.chain[slot] = self.free
        self.free = slot
        self.queues[slot] = None
        self.live -= 1

    def _index(self, slot: int) -> None:
        bucket = self.ids[slot] % self.bucket_count
        self.chain[slot] = self.buckets[bucket]
        self.buckets[bucket] = slot

    def _grow(self) -> None:
        """Double the slots, all of which are in use."""
        used = len(self.queues)
        self.records = self.records + bytes(len(self.records))
        # Each field is a strided view, so that one order's fields lie together and are fetched together.
        longs, words = memoryview(self.records).cast("Q"), memoryview(self.records).cast("I")
        self.ids = longs[0::3]
        self.quantities, self.ahead, self.behind, self.chain = words[2::6], words[3::6], words[4::6], words[5::6]
        self.queues.extend([None] * used)
        # A prime spreads ids evenly whatever step the exchange counts them in.
        self.bucket_count = _prime_from(4 * used)
        self.buckets = array("I", [0]) * self.bucket_count
        for slot in range(1, used):
            self._index(slot)
        for slot in range(used, 2 * used - 1):
            self.chain[slot] = slot + 1
        self.free = used


def _prime_from(number: int) -> int:
    while any(number % divisor == 0 for divisor in range(2, int(number**0.5) + 1)):
        number += 1
    return number


class UnitBooks:
    """Every book of one unit. It knows nothing of sequences: the caller gives it each message once, in order."""

    def __init__(self) -> None:
        self._orders = _Orders()
        self._by_wire_symbol: dict[int, _Book] = {}
        self._by_symbol: dict[str, _Book] = {}
        self._changed: list[_Book] = []
        # Queues lately used. Compiled, a hit spares two dict look-ups, which cost as much as the rest of an add.
        self._cache: list[Any] = [None] * (1 << _CACHE_BITS)
        self.in_transaction = False
        self.unknown_references = 0
        self.contradictions = 0

    @property
    def order_count(self) -> int:
        return self._orders.live

    def apply(self, packet: bytes, skip: int = 0) -> list[Execution | bytes]:
        """Apply a packet's messages after the first `skip`, or raise DecodeError and apply none.

        It returns, in order, the executions and the still encoded messages that are not the books' alone: all but
        adds, reductions, modifies, deletes and transaction marks. The execution of an unknown order stays encoded.
        """
        data = packet  # Compiled, this is a pointer.
        _check(data, len(packet))
        events: list[Execution | bytes] = []
        at = _HEADER_SIZE
        for index in range(data[2]):
            if index >= skip and not self._absorb(data, at, events):
                events.append(packet[at : at + data[at]])
            at += data[at]
        return events

    def clear(self) -> None:
        """Drop every order, as Unit Clear does. A transaction that was open is over."""
        for book in self._by_symbol.values():
            if book.bids or book.asks:
                book.bids.clear()
                book.asks.clear()
                self._touch(book)
        self._orders = _Orders()
        self._cache = [None] * (1 << _CACHE_BITS)
        self.in_transaction = False

    def symbols(self) -> list[str]:
        """Every symbol that has had an order, even if it has none now."""
        return list(self._by_symbol)

    def take_changed(self) -> list[str]:
        """The symbols whose books have changed since the last call."""
        symbols = []
        for book in self._changed:
            book.changed = False
            symbols.append(book.symbol)
        self._changed.clear()
        return symbols

    def depth(self, symbol: str, levels: int | None = None, *, orders: bool = False) -> Depth:
        """The best `levels` prices of each side, or all of them. With `orders`, each level lists its queue."""
        return self._depth(self._by_symbol.get(symbol) or _Book(symbol), levels, orders)

    def _depth(self, book: _Book, levels: int | None, with_orders: bool) -> Depth:
        return Depth(
            [self._level(book.bids[price], with_orders) for price in sorted(book.bids, reverse=True)[:levels]],
            [self._level(book.asks[price], with_orders) for price in sorted(book.asks)[:levels]],
        )

    def _level(self, queue: _Queue, with_orders: bool) -> Level:
        listed = []
        slot = queue.first if with_orders else 0
        while slot:
            listed.append(QueuedOrder(self._orders.ids[slot], self._orders.quantities[slot]))
            slot = self._orders.behind[slot]
        return Level(queue.price, queue.quantity, queue.order_count, tuple(listed))

    def _absorb(self, data: bytes, at: int, events: list[Execution | bytes]) -> bool:
        """Apply one message. False if the caller must see it too."""
        kind = data[at + 1]
        if kind == _ADD_SHORT:
            self._add(data, at, native.u16(data, at + 15), at + 17, _short_price(data, at + 23))
        elif kind == _DELETE:
            self._delete(self._find(data, at))
        elif kind == _MODIFY_SHORT:
            self._modify(self._find(data, at), native.u16(data, at + 14), _short_price(data, at + 16))
        elif kind == _ADD:
            self._add(data, at, native.u32(data, at + 15), at + 19, _price(data, at + 25))
        elif kind == _MODIFY:
            self._modify(self._find(data, at), native.u32(data, at + 14), _price(data, at + 18))
        elif kind == _REDUCE_SHORT:
            self._reduce(self._find(data, at), native.u16(data, at + 14))
        elif kind == _REDUCE:
            self._reduce(self._find(data, at), native.u32(data, at + 14))
        elif kind == _EXECUTED:
            return self._execute(data, at, events)
        elif kind in (_BEGIN, _END):
            self.in_transaction = kind == _BEGIN
        else:
            if kind == _UNIT_CLEAR:
                self.clear()
            return False
        return True

    def _find(self, data: bytes, at: int) -> int:
        slot = self._orders.find(native.u64(data, at + 6))
        if not slot:
            self.unknown_references += 1
        return slot

    def _book(self, data: bytes, at: int) -> _Book:
        wire_symbol = _wire_symbol(data, at)
        book = self._by_wire_symbol.get(wire_symbol)
        if book is None:
            symbol = data[at : at + 6].rstrip(b" \0").decode("latin-1")
            book = self._by_symbol.setdefault(symbol, _Book(symbol, wire_symbol))
            self._by_wire_symbol[wire_symbol] = book
        return book

    def _add(self, data: bytes, at: int, quantity: int, symbol_at: int, price: int) -> None:
        order_id, buying = native.u64(data, at + 6), data[at + 14] == _BUY
        slot = self._orders.find(order_id)
        if slot:
            self.contradictions += 1
            self._delete(slot)
        if quantity:
            queue = self._cached_queue(_wire_symbol(data, symbol_at), buying, price)
            if queue is None:
                queue = self._queue(self._book(data, symbol_at), buying, price)
            self._join_queue(self._orders.claim(order_id), queue, quantity)

    def _modify(self, slot: int, quantity: int, price: int) -> None:
        if slot and quantity:
            left = self._leave_queue(slot)
            queue = self._cached_queue(left.book.wire_symbol, left.buying, price)
            if queue is None:
                queue = self._queue(left.book, left.buying, price)
            self._join_queue(slot, queue, quantity)
        else:
            self._delete(slot)

    def _execute(self, data: bytes, at: int, events: list[Execution | bytes]) -> bool:
        slot = self._find(data, at)
        if not slot:
            return False
        queue, quantity = self._orders.queues[slot], native.u32(data, at + 14)
        side, condition = "B" if queue.buying else "S", chr(data[at + 26])
        order_id, execution_id, time_offset = (
            native.u64(data, at + 6),
            native.u64(data, at + 18),
            native.u32(data, at + 2),
        )
        fields = queue.book.symbol, queue.price, quantity, side, order_id, execution_id, condition, time_offset
        events.append(native.named_tuple(_EXECUTION, fields))
        self._reduce(slot, quantity)
        return True

    def _reduce(self, slot: int, quantity: int) -> None:
        if not slot:
            return
        left = self._orders.quantities[slot] - quantity
        if left > 0:
            self._orders.quantities[slot] = left
            queue = self._orders.queues[slot]
            queue.quantity -= quantity
            self._touch(queue.book)
        else:
            self.contradictions += left < 0
            self._delete(slot)

    def _delete(self, slot: int) -> None:
        if slot:
            self._leave_queue(slot)
            self._orders.release(slot)

    def _cached_queue(self, wire_symbol: int, buying: bool, price: int) -> _Queue | None:
        queue: _Queue | None = self._cache[_cache_index(wire_symbol, buying, price)]
        if queue is None or queue.price != price or queue.buying != buying or queue.book.wire_symbol != wire_symbol:
            return None
        return queue

    def _queue(self, book: _Book, buying: bool, price: int) -> _Queue:
        side = book.bids if buying else book.asks
        queue = side.get(price)
        if queue is None:
            queue = side[price] = _Queue(book, buying, price)
        self._cache[_cache_index(book.wire_symbol, buying, price)] = queue
        return queue

    def _join_queue(self, slot: int, queue: _Queue, quantity: int) -> None:
        orders = self._orders
        if queue.last:
            orders.behind[queue.last] = slot
        else:
            queue.first = slot
        orders.ahead[slot] = queue.last
        orders.behind[slot] = 0
        orders.quantities[slot] = quantity
        orders.queues[slot] = queue
        queue.last = slot
        queue.quantity += quantity
        queue.order_count += 1
        self._touch(queue.book)

    def _leave_queue(self, slot: int) -> _Queue:
        orders = self._orders
        queue: _Queue = orders.queues[slot]
        ahead, behind = orders.ahead[slot], orders.behind[slot]
        if ahead:
            orders.behind[ahead] = behind
        else:
            queue.first = behind
        if behind:
            orders.ahead[behind] = ahead
        else:
            queue.last = ahead
        queue.quantity -= orders.quantities[slot]
        queue.order_count -= 1
        if not queue.order_count:
            del (queue.book.bids if queue.buying else queue.book.asks)[queue.price]
            self._cache[_cache_index(queue.book.wire_symbol, queue.buying, queue.price)] = None
        self._touch(queue.book)
        return queue

    def _touch(self, book: _Book) -> None:
        if not book.changed:
            book.changed = True
            self._changed.append(book)
