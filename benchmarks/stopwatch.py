"""CPU time within this process. Contenders that take turns on it are slowed alike by other work on the machine."""

import time
from collections.abc import Callable, Iterable
from typing import Any


def cpu_seconds(apply: Callable[[Any], object], items: Iterable[Any]) -> float:
    start = time.process_time()
    for item in items:
        apply(item)
    return time.process_time() - start
