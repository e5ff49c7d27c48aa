"""Loading a process's code without collecting garbage, which would take a fifth of the time and find next to none."""

import contextlib
import gc
from collections.abc import Iterator

_THRESHOLDS = 10_000, 1, 1
"""At Python's 700, a batch's rows are looked over for garbage again and again while they are still in use.

The older generations then need short turns, or what a closed websocket leaves would stay for many minutes.
"""


@contextlib.contextmanager
def loading() -> Iterator[None]:
    """Freeze, for the garbage collector, all that the block loads.

    No later collection looks at what it loads, so pauses are shorter, and forked processes share more memory.
    """
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*_THRESHOLDS)
        if was_collecting:
            gc.enable()
