"""Raw PITCH packets in, books out.

This file is both cores. Python runs it as it stands, and Cython compiles it with the C types in _compiled.pxd. So
it reads fields at their offsets rather than through the message classes, and no sum in it may pass 64 bits.
"""

from typing import Any

from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.pitch import messages
from cfedesk.protocols.pitch.book import native
from cfedesk.protocols.pitch.book.buffers import prime_from, zeroed
from cfedesk.protocols.pitch.book.views import Depth, Execution, Level, QueuedOrder
from cfedesk.protocols.pitch.codec import HEADER_SIZE

_HEADER_SIZE = HEADER_SIZE
_ADD, _ADD_SHORT = messages.AddOrder.message_type, messages.AddOrderShort.message_type
_MODIFY, _MODIFY_SHORT = messages.ModifyOrder.message_type, messages.ModifyOrderShort.message_type
_REDUCE, _REDUCE_SHORT = messages.ReduceSize.message_type, messages.ReduceSizeShort.message_type
_EXECUTED, _DELETE = messages.OrderExecuted.message_type, messages.DeleteOrder.message_type
_BEGIN, _END = messages.TransactionBegin.message_type, messages.TransactionEnd.message_type
_UNIT_CLEAR = messages.UnitClear.message_type
_TRADE, _TRADE_SHORT = messages.Trade.message_type, messages.TradeShort.message_type
_BUY = ord("B")
_RECORD_WORDS, _MOST_WORDS = 8, 1 << 31
_JOINED_COUNT, _JOINED_SIZE = 255, 8192
_ZERO_PRICE = 1 << 63  # A price is kept as a key, which has no sign, so it has this added.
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
    """Check that every read which applying a packet makes lies inside it."""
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


def join_packets(packets: list[bytes]) -> list[tuple[bytes, int]]:
    """The same messages in fewer packets, each with the number of packets that it stands for.

    Only sound packets that continue the one before are joined. The first of a run stays as it is, so that a jump in
    the sequence is judged as it would have been alone.
    """
    joined: list[tuple[bytes, int]] = []
    run: list[bytes] = []
    following = count = size = 0
    for packet in packets:
        data = packet
        place = _place(data, len(packet))
        continues = place != 0 and place == following
        if run and not (continues and count + data[2] <= _JOINED_COUNT and size + len(packet) <= _JOINED_SIZE):
            joined.append(_join(run, count, size))
            run, count, size = [], 0, 0
        if continues:
            run.append(packet)
            count, size = count + data[2], size + len(packet)
        else:
            joined.append((packet, 1))
        following = place + data[2] if place else 0
    if run:
        joined.append(_join(run, count, size))
    return joined


def _place(data: bytes, size: int) -> int:
    """A packet's unit and sequence as one number. Zero unless it holds sound, sequenced messages and nothing else."""
    try:
        _check(data, size)
    except DecodeError:
        return 0
    unit, sequence = data[3], native.u32(data, 4)
    return unit << 33 | sequence if sequence and data[2] and native.u16(data, 0) == size else 0


def _join(run: list[bytes], count: int, size: int) -> tuple[bytes, int]:
    """Return one packet for a run of packets that hold this many messages and bytes."""
    size -= (len(run) - 1) * _HEADER_SIZE
    header = size.to_bytes(2, "little") + bytes([count]) + run[0][3:_HEADER_SIZE]
    return native.concatenate(header, run, size), len(run)


def _price(data: bytes, at: int) -> int:
    return native.u64(data, at) ^ _ZERO_PRICE


def _short_price(data: bytes, at: int) -> int:
    cents = native.u16(data, at)
    return _ZERO_PRICE + (cents - (cents >> 15 << 16)) * 100


def _signed(price: int) -> int:
    return price - _ZERO_PRICE


class _Table:
    """Records by 64-bit key, in one flat buffer: as objects, they would be six times the size and stall the collector.

    A record is eight 32-bit words, half a cache line. It is known by its slot, the place of its first word. Slot 0
    means none, and may be written to. Each field is a view of the buffer that starts at that field, so 64-bit ones are
    indexed by half the slot. `chain` links the slots of one hash bucket, or the free ones.
    """

    def __init__(self) -> None:
        self.empty()

    def empty(self) -> None:
        self.live = self.free = 0
        self.size = _RECORD_WORDS
        self.buffer = zeroed(4 * self.size)
        self._grow()

    def find(self, key: int) -> int:
        slot: int = self.buckets[key % self.bucket_count]
        while slot and self.keys[slot >> 1] != key:
            slot = self.chain[slot]
        return slot

    def claim(self, key: int) -> int:
        """A slot for a key that has none. Its other fields are as they were last left."""
        if not self.free:
            self._grow()
        slot = self.free
        self.free = self.chain[slot]
        self.keys[slot >> 1] = key
        self._index(slot)
        self.live += 1
        return slot

    def release(self, slot: int) -> None:
        bucket = self.keys[slot >> 1] % self.bucket_count
        before = self.buckets[bucket]
        if before == slot:
            self.buckets[bucket] = self.chain[slot]
        else:
            while self.chain[before] != slot:
                before = self.chain[before]
            self.chain[before] = self.chain[slot]
        self.chain[slot] = self.free
        self.free = slot
        self.live -= 1

    def _index(self, slot: int) -> None:
        bucket = self.keys[slot >> 1] % self.bucket_count
        self.chain[slot] = self.buckets[bucket]
        self.buckets[bucket] = slot

    def _grow(self) -> None:
        """Double the slots, all of which are in use. The buckets follow them in the buffer."""
        used = self.size
        if 2 * used > _MOST_WORDS:
            raise MemoryError("the book has no room for another order")
        # A prime spreads keys evenly whatever step they come in.
        bucket_count = prime_from(4 * used // _RECORD_WORDS)
        buffer = zeroed(4 * (2 * used + bucket_count))
        buffer[: 4 * used] = self.buffer[: 4 * used]
        self.buffer, self.size, self.bucket_count = buffer, 2 * used, bucket_count
        self.buckets = native.words(buffer, 2 * used)
        self.keys, self.chain = native.longs(buffer, 0), native.words(buffer, 2)
        self._view_fields()
        for slot in range(_RECORD_WORDS, used, _RECORD_WORDS):
            self._index(slot)
        for slot in range(used, 2 * used - _RECORD_WORDS, _RECORD_WORDS):
            self.chain[slot] = slot + _RECORD_WORDS
        self.free = used

    def _view_fields(self) -> None:
        raise NotImplementedError


class _Orders(_Table):
    """The table of resting orders, by order id. `ahead` and `behind` link the orders of one queue."""

    def _view_fields(self) -> None:
        self.quantities = native.words(self.buffer, 3)
        self.ahead, self.behind = native.words(self.buffer, 4), native.words(self.buffer, 5)
        self.sides, self.queues = native.words(self.buffer, 6), native.words(self.buffer, 7)


class _Side(_Table):
    """The queues of one symbol's bids or offers, by price. A free slot is an empty queue."""

    def __init__(self, symbol: str, number: int) -> None:
        _Table.__init__(self)
        self.symbol = symbol
        self.number = number
        """Its place among the unit's sides. Bids are even, and their offers come next."""
        self.changed = False

    def _view_fields(self) -> None:
        self.last, self.order_counts = native.words(self.buffer, 3), native.words(self.buffer, 4)
        self.quantities = native.longs(self.buffer, 3)


class _Symbols(_Table):
    """The number of each symbol's bids, by its six bytes."""

    def _view_fields(self) -> None:
        self.bids = native.words(self.buffer, 3)


class UnitBooks:
    """Every book of one unit. It knows nothing of sequences: the caller gives it each message once, in order."""

    def __init__(self) -> None:
        self._orders = _Orders()
        self._symbols = _Symbols()
        self._bids_by_symbol: dict[str, int] = {}
        self._sides: list[Any] = []
        self._changed: list[_Side] = []
        self.reports_trades = True
        """Whether `apply` returns executions and trades. A caller that wants only the books is spared them."""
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
        self._prefetch(data)
        events: list[Execution | bytes] = []
        at = _HEADER_SIZE
        for index in range(data[2]):
            if index >= skip and not self._absorb(data, at, events):
                events.append(packet[at : at + data[at]])
            at += data[at]
        return events

    def clear(self) -> None:
        """Drop every order, as Unit Clear does. A transaction that was open is over."""
        for side in self._sides:
            if side.live:
                self._touch(side)
                side.empty()
        self._orders = _Orders()
        self.in_transaction = False

    def symbols(self) -> list[str]:
        """Every symbol that has had an order, even if it has none now."""
        return list(self._bids_by_symbol)

    def take_changed(self) -> list[str]:
        """The symbols whose books have changed since the last call."""
        symbols = []
        for side in self._changed:
            side.changed = False
            symbols.append(side.symbol)
        self._changed.clear()
        return list(dict.fromkeys(symbols))

    def depth(self, symbol: str, levels: int | None = None, *, orders: bool = False) -> Depth:
        """The best `levels` prices of each side, or all of them. With `orders`, each level lists its queue."""
        bids = self._bids_by_symbol.get(symbol)
        if bids is None:
            return Depth([], [])
        return Depth(*[self._levels(side, levels, orders) for side in self._sides[bids : bids + 2]])

    def _levels(self, side: _Side, levels: int | None, with_orders: bool) -> list[Level]:
        prices, queue = [], _RECORD_WORDS
        while queue < side.size:
            if side.order_counts[queue]:
                prices.append(side.keys[queue >> 1])
            queue += _RECORD_WORDS
        prices.sort(reverse=not side.number & 1)
        return [self._level(side, price, with_orders) for price in prices[:levels]]

    def _level(self, side: _Side, price: int, with_orders: bool) -> Any:
        listed, queue = [], side.find(price)
        slot = side.last[queue] if with_orders else 0
        while slot:
            listed.append(QueuedOrder(self._orders.keys[slot >> 1], self._orders.quantities[slot]))
            slot = self._orders.ahead[slot]
        fields = _signed(price), side.quantities[queue >> 1], side.order_counts[queue], tuple(listed[::-1])
        return native.named_tuple(Level, fields)

    def _prefetch(self, data: bytes) -> None:
        """Send for all of a packet's orders at once, rather than wait for each in its turn."""
        orders, at = self._orders, _HEADER_SIZE
        for _ in range(data[2]):
            if data[at] >= 14:  # Long enough for an order id. If it is none, no harm is done.
                native.prefetch(orders.chain, orders.buckets[native.u64(data, at + 6) % orders.bucket_count])
            at += data[at]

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
        elif kind == _REDUCE or (kind == _EXECUTED and not self.reports_trades):
            self._reduce(self._find(data, at), native.u32(data, at + 14))
        elif kind == _EXECUTED:
            return self._execute(data, at, events)
        elif kind in (_BEGIN, _END):
            self.in_transaction = kind == _BEGIN
        else:
            if kind == _UNIT_CLEAR:
                self.clear()
            return not self.reports_trades and kind in (_TRADE, _TRADE_SHORT)
        return True

    def _find(self, data: bytes, at: int) -> int:
        slot = self._orders.find(native.u64(data, at + 6))
        if not slot:
            self.unknown_references += 1
        return slot

    def _side(self, data: bytes, at: int, selling: bool) -> _Side:
        key = native.u32(data, at) | native.u16(data, at + 4) << 32
        slot = self._symbols.find(key) or self._new_symbol(key, data[at : at + 6])
        side: _Side = self._sides[self._symbols.bids[slot] + selling]
        return side

    def _new_symbol(self, key: int, padded: bytes) -> int:
        symbol, number = padded.rstrip(b" \0").decode("latin-1"), len(self._sides)
        if symbol not in self._bids_by_symbol:
            self._sides += _Side(symbol, number), _Side(symbol, number + 1)
            self._bids_by_symbol[symbol] = number
        slot = self._symbols.claim(key)
        self._symbols.bids[slot] = self._bids_by_symbol[symbol]
        return slot

    def _add(self, data: bytes, at: int, quantity: int, symbol_at: int, price: int) -> None:
        order_id = native.u64(data, at + 6)
        slot = self._orders.find(order_id)
        if slot:
            self.contradictions += 1
            self._delete(slot)
        if quantity:
            side = self._side(data, symbol_at, data[at + 14] != _BUY)
            self._join_queue(self._orders.claim(order_id), side, price, quantity)

    def _modify(self, slot: int, quantity: int, price: int) -> None:
        if slot and quantity:
            side = self._sides[self._orders.sides[slot]]
            self._leave_queue(slot, side)
            self._join_queue(slot, side, price, quantity)
        else:
            self._delete(slot)

    def _execute(self, data: bytes, at: int, events: list[Execution | bytes]) -> bool:
        slot = self._find(data, at)
        if not slot:
            return False
        side, quantity = self._sides[self._orders.sides[slot]], native.u32(data, at + 14)
        fields = (
            side.symbol,
            _signed(side.keys[self._orders.queues[slot] >> 1]),
            quantity,
            "S" if side.number & 1 else "B",
            native.u64(data, at + 6),
            native.u64(data, at + 18),
            chr(data[at + 26]),
            native.u32(data, at + 2),
        )
        events.append(native.named_tuple(_EXECUTION, fields))
        self._reduce(slot, quantity)
        return True

    def _reduce(self, slot: int, quantity: int) -> None:
        left = self._orders.quantities[slot] - quantity
        if slot and left > 0:
            self._orders.quantities[slot] = left
            side = self._sides[self._orders.sides[slot]]
            side.quantities[self._orders.queues[slot] >> 1] -= quantity
            self._touch(side)
        elif slot:
            self.contradictions += left < 0
            self._delete(slot)

    def _delete(self, slot: int) -> None:
        if slot:
            side = self._sides[self._orders.sides[slot]]
            self._leave_queue(slot, side)
            self._orders.release(slot)
            self._touch(side)

    def _join_queue(self, slot: int, side: _Side, price: int, quantity: int) -> None:
        orders = self._orders
        queue = side.find(price) or side.claim(price)
        last = side.last[queue]
        orders.behind[last] = side.last[queue] = slot
        orders.ahead[slot], orders.behind[slot] = last, 0
        orders.quantities[slot], orders.sides[slot], orders.queues[slot] = quantity, side.number, queue
        side.quantities[queue >> 1] += quantity
        side.order_counts[queue] += 1
        self._touch(side)

    def _leave_queue(self, slot: int, side: _Side) -> None:
        orders = self._orders
        queue, ahead, behind = orders.queues[slot], orders.ahead[slot], orders.behind[slot]
        orders.behind[ahead], orders.ahead[behind] = behind, ahead
        side.last[queue] = side.last[queue] if behind else ahead
        side.quantities[queue >> 1] -= orders.quantities[slot]
        side.order_counts[queue] -= 1
        if not side.order_counts[queue]:
            side.release(queue)

    def _touch(self, side: _Side) -> None:
        if not side.changed:
            side.changed = True
            self._changed.append(side)
