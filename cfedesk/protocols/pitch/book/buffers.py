"""Memory for the books' flat hash tables."""

import contextlib
import mmap

_HUGE_PAGE = 1 << 21


def zeroed(size: int) -> memoryview:
    if size < _HUGE_PAGE // 8:
        return memoryview(bytearray(size + size % 8))  # A whole number of 64-bit fields.
    pages = mmap.mmap(-1, (size // _HUGE_PAGE + 1) * _HUGE_PAGE, access=mmap.ACCESS_COPY)
    # Records are reached at random, and with small pages each visit would also miss the processor's address cache.
    if hasattr(mmap, "MADV_HUGEPAGE"):
        with contextlib.suppress(OSError):
            pages.madvise(mmap.MADV_HUGEPAGE)
    return memoryview(pages)


def prime_from(number: int) -> int:
    while any(number % divisor == 0 for divisor in range(2, int(number**0.5) + 1)):
        number += 1
    return number
