# The C types with which engine.py is compiled. There is no logic here.
#
# Nothing is bounds-checked once compiled. A message is read only within a length that has been checked, and a slot is
# always a remainder of the table's size. The Python core makes the same reads with checks, and the tests fuzz both.

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from cfedesk.protocols.pitch.book cimport native
from cfedesk.protocols.pitch.book.native cimport pointer

ctypedef uint64_t* word_pointer

cdef Py_ssize_t _HEADER_SIZE, _SYMBOL_AT, _SYMBOL_END
cdef uint64_t _SYMBOL, _USED, _WATCHED, _CHANGED, _ZERO_PRICE
cdef uint8_t _ONE, _ONE_SHORT, _TWO, _TWO_SHORT, _UNIT_CLEAR, _BUY, _SELL
cdef const uint8_t[::1] _UPDATE_SIZES

cdef uint64_t _key_at(pointer data, Py_ssize_t at) noexcept


@cython.final
cdef class TopBooks:
    cdef object _buffer
    cdef uint64_t* _words
    cdef uint32_t* _halves
    cdef Py_ssize_t _slots, _used
    cdef int64_t _sign_bit
    cdef uint8_t _not_firm
    cdef list _changed
    cdef public bint in_transaction
    cdef readonly int64_t order_count, unknown_references, contradictions

    @cython.locals(data=pointer, others=list, at=Py_ssize_t, index=Py_ssize_t)
    cpdef list apply(self, bytes packet, Py_ssize_t skip=*)

    @cython.locals(slot=Py_ssize_t)
    cpdef clear(self)

    @cython.locals(slot=Py_ssize_t)
    cpdef set_watched(self, str symbol, bint watched)

    @cython.locals(price=int64_t)
    cdef list _levels(self, Py_ssize_t slot, Py_ssize_t side)

    @cython.locals(at=Py_ssize_t, index=Py_ssize_t)
    cdef inline int _check_and_prefetch(self, pointer data, Py_ssize_t size) except -1

    @cython.locals(kind=uint8_t, slot=Py_ssize_t)
    cdef inline bint _absorb(self, pointer data, Py_ssize_t at) except -1

    @cython.locals(cents=int64_t)
    cdef inline int _set(self, Py_ssize_t slot, Py_ssize_t side, pointer data, Py_ssize_t at, bint is_short) except -1

    cdef inline int _drop_quote(self, Py_ssize_t slot) except -1

    @cython.locals(head=uint64_t)
    cdef inline int _touch(self, Py_ssize_t slot) except -1

    @cython.locals(slot=Py_ssize_t)
    cdef inline Py_ssize_t _find(self, uint64_t key) noexcept

    @cython.locals(slot=Py_ssize_t)
    cdef inline Py_ssize_t _claim(self, uint64_t key) except -1

    @cython.locals(words=word_pointer, slots=Py_ssize_t, used=Py_ssize_t, old=Py_ssize_t, slot=Py_ssize_t, word=Py_ssize_t)
    cdef _grow(self)

    cdef _allocate(self, Py_ssize_t slots)
