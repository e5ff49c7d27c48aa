"""The tests' wall clock. Every run starts at the same moment, in pytest and in each Python process that it starts.

The database and the browser keep the machine's clock, as they would on other machines.
"""

import os
import time
from datetime import datetime
from pathlib import Path

import time_machine

from cfedesk.protocols.calendar import CHICAGO

START = datetime(2026, 12, 22, 9, 0, tzinfo=CHICAGO)
"""A Tuesday, in regular hours."""
SITE = Path(__file__).with_name("site")
SHIFT_VARIABLE = "TESTS_CLOCK_SHIFT"


def starting_at(moment):
    """The environment of a process whose clock reads this moment now."""
    machine_time = time.time() - float(os.environ.get(SHIFT_VARIABLE, 0))
    return {SHIFT_VARIABLE: str(moment.timestamp() - machine_time)}


def start():
    """A parallel worker already has the clock of the process that started it."""
    if SHIFT_VARIABLE not in os.environ:
        os.environ.update(starting_at(START))
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(SITE), os.environ.get("PYTHONPATH")]))
        time_machine.travel(time.time() + float(os.environ[SHIFT_VARIABLE])).start()
        time.time()  # It ticks from its first reading.
