# The C types with which engine.py is compiled. There is no logic here.
#
# Nothing is bounds-checked once compiled. Packets are read only after _check has passed them, and no slot comes
# from a packet. The Python core makes the same reads with checks, and the tests fuzz both.

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from protocols.pitch.book cimport native
from protocols.pitch.book.native cimport pointer

cdef Py_ssize_t _HEADER_SIZE, _CACHE_BITS
cdef int64_t _LOW_32, _GOLDEN
cdef object _EXECUTION
cdef uint8_t _ADD, _ADD_SHORT, _MODIFY, _MODIFY_SHORT, _REDUCE, _REDUCE_SHORT, _EXECUTED, _DELETE
cdef uint8_t _BEGIN, _END, _UNIT_CLEAR, _BUY
cdef const uint8_t[::1] _LEAST_SIZES, _IS_ADD, _IS_SIDE

@cython.locals(data=pointer)
cpdef tuple check_packet(bytes packet)

@cython.locals(length=Py_ssize_t, count=Py_ssize_t, at=Py_ssize_t, index=Py_ssize_t, kind=uint8_t)
cdef _check(pointer data, Py_ssize_t size)

@cython.locals(high=int64_t)
cdef int64_t _price(pointer data, Py_ssize_t at) noexcept

cdef int64_t _wire_symbol(pointer data, Py_ssize_t at) noexcept

@cython.locals(key=int64_t)
cdef Py_ssize_t _cache_index(int64_t wire_symbol, bint buying, int64_t price) noexcept

@cython.locals(cents=int64_t)
cdef int64_t _short_price(pointer data, Py_ssize_t at) noexcept


@cython.final
cdef class _Book:
    cdef str symbol
    cdef int64_t wire_symbol
    cdef dict bids, asks
    cdef bint changed


@cython.final
cdef class _Queue:
    cdef _Book book
    cdef bint buying
    cdef int64_t price, quantity
    cdef uint32_t order_count, first, last


@cython.final
cdef class _Orders:
    cdef bytearray records
    cdef uint64_t[:] ids
    cdef uint32_t[:] quantities, ahead, behind, chain
    cdef uint32_t[::1] buckets
    cdef list queues
    cdef uint32_t live, free, bucket_count

    @cython.locals(slot=uint32_t)
    cdef uint32_t find(self, uint64_t order_id) except? 0xFFFFFFFF

    @cython.locals(slot=uint32_t)
    cdef uint32_t claim(self, uint64_t order_id) except? 0xFFFFFFFF

    @cython.locals(bucket=uint32_t, before=uint32_t)
    cdef release(self, uint32_t slot)

    @cython.locals(bucket=uint32_t)
    cdef _index(self, uint32_t slot)

    @cython.locals(used=Py_ssize_t, slot=Py_ssize_t)
    cdef _grow(self)


@cython.final
cdef class UnitBooks:
    cdef _Orders _orders
    cdef dict _by_wire_symbol, _by_symbol
    cdef list _changed, _cache
    cdef readonly bint in_transaction
    cdef readonly int64_t unknown_references, contradictions

    @cython.locals(data=pointer, events=list, at=Py_ssize_t, index=Py_ssize_t)
    cpdef list apply(self, bytes packet, Py_ssize_t skip=*)

    @cython.locals(book=_Book)
    cpdef clear(self)

    @cython.locals(book=_Book)
    cpdef list take_changed(self)

    cdef _depth(self, _Book book, levels, bint with_orders)

    @cython.locals(slot=uint32_t)
    cdef _level(self, _Queue queue, bint with_orders)

    @cython.locals(kind=uint8_t)
    cdef bint _absorb(self, pointer data, Py_ssize_t at, list events) except -1

    @cython.locals(slot=uint32_t)
    cdef uint32_t _find(self, pointer data, Py_ssize_t at) except? 0xFFFFFFFF

    @cython.locals(book=_Book)
    cdef _Book _book(self, pointer data, Py_ssize_t at)

    @cython.locals(order_id=uint64_t, buying=bint, slot=uint32_t, queue=_Queue)
    cdef _add(self, pointer data, Py_ssize_t at, int64_t quantity, Py_ssize_t symbol_at, int64_t price)

    @cython.locals(left=_Queue, queue=_Queue)
    cdef _modify(self, uint32_t slot, int64_t quantity, int64_t price)

    @cython.locals(slot=uint32_t, queue=_Queue, quantity=int64_t)
    cdef bint _execute(self, pointer data, Py_ssize_t at, list events) except -1

    @cython.locals(left=int64_t, queue=_Queue)
    cdef _reduce(self, uint32_t slot, int64_t quantity)

    cdef _delete(self, uint32_t slot)

    @cython.locals(queue=_Queue)
    cdef _Queue _cached_queue(self, int64_t wire_symbol, bint buying, int64_t price)

    @cython.locals(side=dict, queue=_Queue)
    cdef _Queue _queue(self, _Book book, bint buying, int64_t price)

    @cython.locals(orders=_Orders)
    cdef _join_queue(self, uint32_t slot, _Queue queue, int64_t quantity)

    @cython.locals(orders=_Orders, queue=_Queue, ahead=uint32_t, behind=uint32_t)
    cdef _Queue _leave_queue(self, uint32_t slot)

    cdef _touch(self, _Book book)
