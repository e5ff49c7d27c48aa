"""What the tests against real QuickFIX need of the machine."""

import importlib.util
import os
import shutil
import subprocess
from datetime import UTC, datetime
from pathlib import Path

from tests.support.clock import SHIFT_VARIABLE
from tests.support.needs import skip_without

_IN_NAMESPACE = ["unshare", "--net"]


def quickfix_environment():
    """The environment of a process that runs QuickFIX. It checks SendingTime in C++, so it needs libfaketime."""
    if not importlib.util.find_spec("quickfix"):
        skip_without("quickfix-ssl has no wheel for this Python and machine")
    if not (library := next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)):
        skip_without("install faketime to give QuickFIX the tests' clock")
    clock = {"LD_PRELOAD": str(library), "TZ": "UTC", "FAKETIME": f"@{datetime.now(UTC):%F %T}", SHIFT_VARIABLE: ""}
    return os.environ | clock | {"FAKETIME_DONT_FAKE_MONOTONIC": "1", "FAKETIME_FORCE_MONOTONIC_FIX": "0"}


def in_namespace():
    """The start of a command, and its environment. QuickFIX's acceptor listens on every interface."""
    if not shutil.which("unshare") or subprocess.run([*_IN_NAMESPACE, "true"], capture_output=True).returncode:
        skip_without("a network namespace needs root and unshare")
    return _IN_NAMESPACE, {"OUTER_NETWORK": str(Path("/proc/self/ns/net").stat().st_ino)}
