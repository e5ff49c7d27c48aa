# native.py for the compiled core. A C compiler merges bytes read through one pointer into one load.

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.string cimport memcpy
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

ctypedef const uint8_t* pointer

cdef inline int64_t u16(pointer data, Py_ssize_t at) noexcept:
    data += at
    return data[0] | data[1] << 8

cdef inline int64_t u32(pointer data, Py_ssize_t at) noexcept:
    data += at
    return <uint32_t>data[0] | <uint32_t>data[1] << 8 | <uint32_t>data[2] << 16 | <uint32_t>data[3] << 24

cdef inline uint64_t u64(pointer data, Py_ssize_t at) noexcept:
    data += at
    return <uint64_t>u32(data, 0) | <uint64_t>u32(data, 4) << 32

cdef extern from *:
    """
    #if defined(__GNUC__)
    #define prefetch(view, at) __builtin_prefetch((view) + (at), 1)
    #else
    #define prefetch(view, at) ((void)0)
    #endif
    #define start_of(buffer) (PyMemoryView_GET_BUFFER(buffer)->buf)
    #define new_tuple_of_type(declared, arguments) PyTuple_Type.tp_new((PyTypeObject *)(declared), arguments, NULL)
    """
    void prefetch(uint32_t* view, uint32_t at)
    void* start_of(object buffer)
    object new_tuple_of_type(object declared, tuple arguments)

cdef inline object named_tuple(object declared, tuple fields):
    return new_tuple_of_type(declared, (fields,))

cdef inline bytes concatenate(bytes header, list packets, Py_ssize_t size):
    cdef bytes packet, joined = PyBytes_FromStringAndSize(NULL, size)
    cdef char* data = PyBytes_AS_STRING(joined)
    cdef Py_ssize_t skipped = len(header), at = skipped
    memcpy(data, PyBytes_AS_STRING(header), skipped)
    for packet in packets:
        memcpy(data + at, PyBytes_AS_STRING(packet) + skipped, len(packet) - skipped)
        at += len(packet) - skipped
    return joined

cdef inline uint32_t* words(object buffer, Py_ssize_t first) noexcept:
    return <uint32_t*>start_of(buffer) + first

cdef inline uint64_t* longs(object buffer, Py_ssize_t first) noexcept:
    return <uint64_t*>start_of(buffer) + first
