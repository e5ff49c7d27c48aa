"""The compiled books, built with AddressSanitizer and UndefinedBehaviorSanitizer, in place of the usual ones."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import atheris

_FLAGS = "-fsanitize=address,undefined -fno-sanitize-recover=all"
_BUILT = "DESK_FUZZ_SANITIZED"


class _Finder:
    @staticmethod
    def find_spec(name, *_):
        if not (name.startswith("cfedesk.") and name.endswith("._compiled")):
            return None
        built = next(Path(os.environ[_BUILT]).glob(f"{name.replace('.', '/')}*.so"))
        return importlib.util.spec_from_file_location(name, built)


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
        _BUILT: str(folder),
        # With gcc's own runtime, libFuzzer would see no coverage.
        "LD_PRELOAD": f"{atheris.path()}/asan_with_fuzzer.so",
        # With Python's own allocator, a read past a packet would land unseen in its neighbour.
        "PYTHONMALLOC": "malloc",
        "ASAN_OPTIONS": "detect_leaks=0:abort_on_error=1",
        "UBSAN_OPTIONS": "abort_on_error=1",
    }
    os.execve(sys.executable, sys.orig_argv, os.environ | watched)
