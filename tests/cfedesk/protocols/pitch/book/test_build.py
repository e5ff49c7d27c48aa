"""The package's own build, on a copy of the source: under AddressSanitizer, and with no compiler."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

from tests.support.needs import skip_without

ROOT = Path(__file__).parents[5]
SANITIZERS = "-fsanitize=address,undefined -fno-sanitize-recover=all"
FUZZ = """
import sys
from cfedesk.protocols.pitch.book import _compiled
sys.path.append(sys.argv[1])
from tests.cfedesk.protocols.pitch.book import test_properties as properties
assert _compiled.__file__.startswith(sys.argv[2]), _compiled.__file__
properties.test_thousands_of_orders_through_growth_and_reuse_of_the_table_match_the_model(_compiled)
properties.test_joining_any_burst_keeps_its_messages_their_sequences_and_its_malformed_packets(_compiled)
from cfedesk.protocols.options_feeds.top_books import _compiled as top
from tests.cfedesk.protocols.options_feeds import test_top_books
assert top.__file__.startswith(sys.argv[2]), top.__file__
test_top_books.test_updates_to_thousands_of_symbols_match_their_decoded_values(top, False)
test_top_books.test_both_cores_agree_on_damaged_packets(top)
from pathlib import Path
from tests.cfedesk.protocols.capture import test_bursts
assert sys.modules[test_bursts.scanner.Scanner.__module__].__file__.endswith(".so")
for write in (test_bursts.pcap, test_bursts.pcapng):
    test_bursts.check_damaged_files(Path("capture"), write)
print(sum(1 for _ in properties.outcomes(_compiled, 10_000)))
"""


@pytest.fixture
def source(tmp_path):
    for name in ("setup.py", "pyproject.toml", "MANIFEST.in", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    for name in ("cfedesk", "templates", "static"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    return tmp_path


@pytest.fixture
def sanitizer():
    """The path of its runtime, which must be loaded before Python."""
    if sys.platform == "linux" and shutil.which("gcc"):
        library = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
        if Path(library).is_file():
            return library
    return skip_without("AddressSanitizer needs Linux, gcc and libasan")


def python(folder, *arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True)


def build_wheel(source, **environment):
    built = python(source, "-c", "from setuptools import build_meta; build_meta.build_wheel('dist')", **environment)
    assert built.returncode == 0, built.stderr
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(source / "installed")
    return source / "installed"


def test_malformed_packets_make_no_bad_read_under_the_sanitizers(sanitizer, source):
    installed = build_wheel(source, CC="gcc", CFLAGS=f"-O0 -g0 {SANITIZERS}", LDFLAGS=SANITIZERS)
    # With Python's own allocator, a read past a packet would land unseen in its neighbour.
    watched = {"LD_PRELOAD": sanitizer, "PYTHONMALLOC": "malloc", "ASAN_OPTIONS": "detect_leaks=0"}
    fuzzed = python(installed, "-c", FUZZ, ROOT, installed, **watched)
    assert (fuzzed.returncode, fuzzed.stdout) == (0, "10000\n"), fuzzed.stderr
    assert b"__asan_report_load1" in next(installed.glob("cfedesk/protocols/pitch/book/*.so")).read_bytes()


def test_a_wheel_built_with_no_compiler_runs_the_python_core_and_has_nothing_of_an_earlier_build(source):
    stale = source / f"build/lib.{sysconfig.get_platform()}-{sys.implementation.cache_tag}/cfedesk/removed.py"
    stale.parent.mkdir(parents=True)
    stale.touch()

    installed = build_wheel(source, CC=str(source / "no-compiler"))

    assert not list(source.rglob(stale.name))
    script = "from cfedesk.protocols.pitch import book; print(book.CORE, book.UnitBooks().order_count, book.__file__)"
    # Without site, an editable install of this package cannot lend its own extension.
    ran = python(installed, "-S", "-c", script)
    assert ran.stdout == f"python 0 {installed}/cfedesk/protocols/pitch/book/__init__.py\n", ran.stderr
