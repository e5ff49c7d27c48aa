"""Start-up of each Python process that a test starts: the tests' clock, and a quick password hash if asked for."""

import os
import sys
import time


def import_time_machine():
    sys.modules["pytest"] = None  # time_machine would otherwise spend most of its start importing it.
    import time_machine

    del sys.modules["pytest"]
    return time_machine


if shift := os.environ.get("TESTS_CLOCK_SHIFT"):
    import_time_machine().travel(time.time() + float(shift)).start()
    time.time()  # It ticks from its first reading.

if os.environ.get("TESTS_QUICK_PASSWORDS"):  # A real hash takes half a second on purpose.
    from django.conf import global_settings

    global_settings.PASSWORD_HASHERS.insert(0, "django.contrib.auth.hashers.MD5PasswordHasher")
