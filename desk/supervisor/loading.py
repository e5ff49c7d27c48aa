"""Loading a process's code without collecting garbage, which would take a fifth of the time and find next to none."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def loading() -> Iterator[None]:
    """No later collection looks at what it loads, so pauses are shorter, and forked processes share more memory."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_collecting:
            gc.enable()
