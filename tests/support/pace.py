"""What keeps the whole suite quick: its order, less garbage collection, and desks that are forked."""

import gc
import os
import sys

import pytest

from tests.support import fork_server

LONGEST_FIRST = (
    "tests/deployment/test_cluster.py",
    "tests/faults/test_whole_desk.py",
    "tests/orders/execution/test_agreement.py",
    "tests/browser/test_every_page.py",
    "tests/test_installing.py",
    "tests/deployment/",
    "tests/browser/",
    "tests/desk/web/pages/test_market_in_browser.py",
    "tests/desk/web/pages/admin/test_in_browser.py",
    "tests/desk/cli/",
    "tests/desk/ops/backups/",
    "tests/desk/runtime/",
    "tests/cfedesk/protocols/pitch/book/test_build.py",
    "tests/cfedesk/client/",
    "tests/orders/gateway/",
    "tests/marketdata/feeds/",
    "tests/orders/",
    "tests/desk/",
    "tests/",
)
"""So that no worker is left with a long file after the others have finished, and the last files wait for nothing."""


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    def rank(item):
        return next((place for place, start in enumerate(LONGEST_FIRST) if item.nodeid.startswith(start)), 0)

    items.sort(key=rank)


def pytest_configure():
    quicken()


def quicken():
    gc.set_threshold(20_000)
    if sys.platform == "linux" and not os.environ.get(fork_server.COLD_START):
        fork_server.install()


def pytest_collection_finish():
    """Every later collection would otherwise walk all the modules and all the tests."""
    gc.freeze()
