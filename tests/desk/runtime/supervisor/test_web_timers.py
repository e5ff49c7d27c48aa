import subprocess
import sys

from tests.support.desk import desk_environment

_PROGRAM = """
import time
import time_machine
from desk.runtime.processes.daphne_server import reactor, use_monotonic_timers

use_monotonic_timers()
reactor.callLater(0.05, lambda: (print("fired"), reactor.stop()))
with time_machine.travel(time.time() - 3600):
    reactor.run()
"""


def test_the_web_servers_timers_still_fire_after_the_clock_is_set_back(tmp_path):
    environment = desk_environment(tmp_path, DJANGO_SETTINGS_MODULE="desk.settings")
    finished = subprocess.run([sys.executable, "-c", _PROGRAM], env=environment, capture_output=True, timeout=60)
    assert finished.stdout.split() == [b"fired"], finished.stderr
