"""Reading many datagrams with one system call: Linux's recvmmsg, which the socket module lacks."""

import ctypes
import errno
import mmap
import os
import socket

_LARGEST_DATAGRAM = 65_536
_STRIDE = _LARGEST_DATAGRAM + 320  # At a power of two, every datagram would fall on the same few cache lines.


class _Vector(ctypes.Structure):
    _fields_ = (("base", ctypes.c_void_p), ("length", ctypes.c_size_t))


class _Header(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_void_p),
        ("name_length", ctypes.c_uint32),
        ("vectors", ctypes.POINTER(_Vector)),
        ("vector_count", ctypes.c_size_t),
        ("control", ctypes.c_void_p),
        ("control_length", ctypes.c_size_t),
        ("flags", ctypes.c_int),
    )


class _Entry(ctypes.Structure):
    _fields_ = (("header", _Header), ("length", ctypes.c_uint))


class BurstReader:
    """Reads a socket's waiting datagrams with one call of recvmmsg."""

    def __init__(self, source: socket.socket, most: int) -> None:
        self._source = source
        self._recvmmsg = ctypes.CDLL(None, use_errno=True).recvmmsg
        self._space = mmap.mmap(-1, most * _STRIDE, access=mmap.ACCESS_COPY)  # Only the pages written to take memory.
        self._starts = range(0, most * _STRIDE, _STRIDE)
        address = ctypes.addressof(ctypes.c_char.from_buffer(self._space))
        self._entries = (_Entry * most)()
        for entry, start in zip(self._entries, self._starts, strict=True):
            entry.header.vectors = ctypes.pointer(_Vector(address + start, _LARGEST_DATAGRAM))
            entry.header.vector_count = 1
        words = memoryview(self._entries).cast("B").cast("I")
        self._lengths = words[_Entry.length.offset // words.itemsize :: ctypes.sizeof(_Entry) // words.itemsize]

    def read(self) -> list[bytes]:
        """The datagrams that are waiting, up to `most`."""
        count = self._recvmmsg(self._source.fileno(), self._entries, len(self._starts), int(socket.MSG_DONTWAIT), None)
        if count < 0:
            if (code := ctypes.get_errno()) == errno.EAGAIN:
                return []
            raise OSError(code, os.strerror(code))
        space = self._space
        return [
            space[start : start + length] for start, length in zip(self._starts, self._lengths[:count], strict=False)
        ]
