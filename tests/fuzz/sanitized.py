"""The compiled book, built with AddressSanitizer and UndefinedBehaviorSanitizer, in place of the usual one."""

import importlib.util
import os
import subprocess
import sys

import atheris

_FLAGS = "-fsanitize=address,undefined -fno-sanitize-recover=all"
_MODULE = "cfedesk.protocols.pitch.book._compiled"
_BUILT = "DESK_FUZZ_SANITIZED"


class _Finder:
    @staticmethod
    def find_spec(name, *_):
        return importlib.util.spec_from_file_location(name, os.environ[_BUILT]) if name == _MODULE else None


def use_sanitized_book(root):
    """The first time, it builds the book and starts this program again: the runtime must be loaded before Python."""
    if _BUILT in os.environ:
        sys.meta_path.insert(0, _Finder)
        return
    folder = root / "build" / "fuzz" / "sanitized"
    build = [sys.executable, "setup.py", "-q", "build_ext", "--force", "--build-lib", folder, "--build-temp", folder]
    compiler = {"CC": "gcc", "CFLAGS": f"-O1 -g {_FLAGS}", "LDSHARED": "gcc -shared -static-libasan -static-libubsan"}
    subprocess.run(build, cwd=root, env=os.environ | compiler, check=True)
    watched = {
        _BUILT: str(next(folder.glob("cfedesk/protocols/pitch/book/*.so"))),
        # With gcc's own runtime, libFuzzer would see no coverage.
        "LD_PRELOAD": f"{atheris.path()}/asan_with_fuzzer.so",
        # With Python's own allocator, a read past a packet would land unseen in its neighbour.
        "PYTHONMALLOC": "malloc",
        "ASAN_OPTIONS": "detect_leaks=0:abort_on_error=1",
        "UBSAN_OPTIONS": "abort_on_error=1",
    }
    os.execve(sys.executable, sys.orig_argv, os.environ | watched)
