# The C types with which engine.py is compiled. There is no logic here.
#
# Nothing is bounds-checked once compiled. Packets are read only after _check has passed them, and no slot comes
# from a packet. The Python core makes the same reads with checks, and the tests fuzz both.

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from cfedesk.protocols.pitch.book cimport native
from cfedesk.protocols.pitch.book.native cimport pointer

cdef Py_ssize_t _HEADER_SIZE, _RECORD_WORDS, _JOINED_COUNT, _JOINED_SIZE
cdef uint64_t _ZERO_PRICE
cdef object _EXECUTION
cdef uint8_t _ADD, _ADD_SHORT, _MODIFY, _MODIFY_SHORT, _REDUCE, _REDUCE_SHORT, _EXECUTED, _DELETE
cdef uint8_t _BEGIN, _END, _UNIT_CLEAR, _TRADE, _TRADE_SHORT, _BUY
cdef const uint8_t[::1] _LEAST_SIZES, _IS_ADD, _IS_SIDE

@cython.locals(data=pointer)
cpdef tuple check_packet(bytes packet)

@cython.locals(length=Py_ssize_t, count=Py_ssize_t, at=Py_ssize_t, index=Py_ssize_t, kind=uint8_t)
cdef _check(pointer data, Py_ssize_t size)

@cython.locals(joined=list, run=list, packet=bytes, data=pointer, continues=bint)
@cython.locals(place=int64_t, following=int64_t, count=Py_ssize_t, size=Py_ssize_t)
cpdef list join_packets(list packets)

@cython.locals(unit=int64_t, sequence=int64_t)
cdef int64_t _place(pointer data, Py_ssize_t size) except -1

cdef tuple _join(list run, Py_ssize_t count, Py_ssize_t size)

cdef uint64_t _price(pointer data, Py_ssize_t at) noexcept

@cython.locals(cents=int64_t)
cdef uint64_t _short_price(pointer data, Py_ssize_t at) noexcept

cdef int64_t _signed(uint64_t price) noexcept


cdef class _Table:
    cdef uint32_t* buckets
    cdef uint64_t* keys
    cdef uint32_t* chain
    cdef uint32_t bucket_count, live, free, size
    cdef object buffer

    cdef empty(self)

    @cython.locals(slot=uint32_t)
    cdef inline uint32_t find(self, uint64_t key) noexcept

    @cython.locals(slot=uint32_t)
    cdef inline uint32_t claim(self, uint64_t key) except 0

    @cython.locals(bucket=uint32_t, before=uint32_t)
    cdef inline void release(self, uint32_t slot) noexcept

    @cython.locals(bucket=uint32_t)
    cdef inline void _index(self, uint32_t slot) noexcept

    @cython.locals(used=Py_ssize_t, slot=Py_ssize_t)
    cdef _grow(self)

    cdef _view_fields(self)


cdef class _Orders(_Table):
    cdef uint32_t* quantities
    cdef uint32_t* ahead
    cdef uint32_t* behind
    cdef uint32_t* sides
    cdef uint32_t* queues

    cdef _view_fields(self)


cdef class _Side(_Table):
    cdef uint32_t* last
    cdef uint32_t* order_counts
    cdef uint64_t* quantities
    cdef uint32_t number
    cdef bint changed
    cdef str symbol

    cdef _view_fields(self)


cdef class _Symbols(_Table):
    cdef uint32_t* bids

    cdef _view_fields(self)


@cython.final
cdef class UnitBooks:
    cdef _Orders _orders
    cdef _Symbols _symbols
    cdef dict _bids_by_symbol
    cdef list _sides, _changed
    cdef public bint in_transaction, reports_trades
    cdef readonly int64_t unknown_references, contradictions

    @cython.locals(data=pointer, events=list, at=Py_ssize_t, index=Py_ssize_t)
    cpdef list apply(self, bytes packet, Py_ssize_t skip=*)

    @cython.locals(side=_Side)
    cpdef clear(self)

    @cython.locals(side=_Side)
    cpdef list take_changed(self)

    @cython.locals(prices=list, queue=Py_ssize_t)
    cdef list _levels(self, _Side side, levels, bint with_orders)

    @cython.locals(listed=list, queue=uint32_t, slot=uint32_t)
    cdef _level(self, _Side side, uint64_t price, bint with_orders)

    @cython.locals(orders=_Orders, at=Py_ssize_t, _=Py_ssize_t)
    cdef inline void _prefetch(self, pointer data) noexcept

    @cython.locals(kind=uint8_t)
    cdef inline bint _absorb(self, pointer data, Py_ssize_t at, list events) except -1

    @cython.locals(slot=uint32_t)
    cdef inline uint32_t _find(self, pointer data, Py_ssize_t at) noexcept

    @cython.locals(key=uint64_t, slot=uint32_t, side=_Side)
    cdef inline _Side _side(self, pointer data, Py_ssize_t at, bint selling)

    @cython.locals(slot=uint32_t)
    cdef uint32_t _new_symbol(self, uint64_t key, bytes padded) except 0

    @cython.locals(order_id=uint64_t, slot=uint32_t, side=_Side)
    cdef inline int _add(
        self, pointer data, Py_ssize_t at, int64_t quantity, Py_ssize_t symbol_at, uint64_t price
    ) except -1

    @cython.locals(side=_Side)
    cdef inline int _modify(self, uint32_t slot, int64_t quantity, uint64_t price) except -1

    @cython.locals(slot=uint32_t, side=_Side, quantity=int64_t)
    cdef bint _execute(self, pointer data, Py_ssize_t at, list events) except -1

    @cython.locals(left=int64_t, side=_Side)
    cdef int _reduce(self, uint32_t slot, int64_t quantity) except -1

    @cython.locals(side=_Side)
    cdef inline int _delete(self, uint32_t slot) except -1

    @cython.locals(orders=_Orders, queue=uint32_t, last=uint32_t)
    cdef inline int _join_queue(self, uint32_t slot, _Side side, uint64_t price, int64_t quantity) except -1

    @cython.locals(orders=_Orders, queue=uint32_t, ahead=uint32_t, behind=uint32_t)
    cdef inline void _leave_queue(self, uint32_t slot, _Side side) noexcept

    cdef inline int _touch(self, _Side side) except -1
