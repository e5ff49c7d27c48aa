"""What the tests against real QuickFIX need of the machine."""

import importlib.util
import shutil
import subprocess
from pathlib import Path

from tests.support.needs import skip_without

_IN_NAMESPACE = ["unshare", "--net"]


def needs_quickfix():
    if not importlib.util.find_spec("quickfix"):
        skip_without("quickfix-ssl has no wheel for this Python and machine")


def in_namespace():
    """The start of a command, and its environment. QuickFIX's acceptor listens on every interface."""
    if not shutil.which("unshare") or subprocess.run([*_IN_NAMESPACE, "true"], capture_output=True).returncode:
        skip_without("a network namespace needs root and unshare")
    return _IN_NAMESPACE, {"OUTER_NETWORK": str(Path("/proc/self/ns/net").stat().st_ino)}
