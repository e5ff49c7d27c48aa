"""A small disk that can be filled: a tmpfs in a mount namespace of our own, unseen by the rest of the machine."""

import contextlib
import ctypes
import errno
import os
import subprocess
import sys
from functools import cache

_CLONE_NEWNS = 0x20000
_STEP_BYTES = 1 << 20
"""A step that another writer makes fail is given back whole."""
NEEDS = "filling a disk needs Linux, and root to mount a tmpfs"


@cache
def can_mount():
    """It moves the calling thread, and all that it starts from now on, into a new mount namespace."""
    if sys.platform != "linux" or ctypes.CDLL(None).unshare(_CLONE_NEWNS):
        return False
    return subprocess.run(["mount", "--make-rprivate", "/"], capture_output=True).returncode == 0


class SmallDisk:
    """It takes a folder's place, with a copy of what the folder holds."""

    def __init__(self, folder, megabytes):
        assert can_mount(), NEEDS
        self._folder, self._filler = folder, folder / "filler"
        beneath = folder.with_name(f"{folder.name}.beneath")
        folder.rename(beneath)
        folder.mkdir()
        subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "tmpfs", folder], check=True)
        subprocess.run(["cp", "--archive", f"{beneath}/.", folder], check=True)

    def fill(self):
        """Take every free block. Call it again to take those freed since."""
        with self._filler.open("ab") as filler:
            while free := (space := os.statvfs(self._folder)).f_bavail * space.f_frsize:
                try:
                    os.posix_fallocate(filler.fileno(), os.fstat(filler.fileno()).st_size, min(free, _STEP_BYTES))
                except OSError as error:
                    if error.errno not in (errno.ENOSPC, errno.EINTR):
                        raise

    def free(self):
        with contextlib.suppress(FileNotFoundError):
            self._filler.unlink()

    def close(self):
        subprocess.run(["umount", "--lazy", self._folder], check=True)
