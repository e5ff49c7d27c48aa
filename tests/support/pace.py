"""What keeps the whole suite quick: its order, and the work that it need not repeat for each test."""

import gc
from unittest import mock

import pytest
from django.core.management.commands import flush

LONGEST_FIRST = (
    "tests/browser/test_every_page.py",
    "tests/deployment/test_cluster.py",
    "tests/faults/",
    "tests/test_installing.py",
    "tests/browser/",
    "tests/desk/web/pages/test_market_in_browser.py",
    "tests/desk/web/pages/admin/test_in_browser.py",
    "tests/desk/cli/",
    "tests/desk/ops/backups/",
    "tests/cfedesk/protocols/pitch/book/test_build.py",
    "tests/orders/",
    "tests/desk/",
    "tests/",
)
"""So that no worker is left with a long file after the others have finished."""
_NEVER_CHANGED = ("django_content_type", "auth_permission")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    def rank(item):
        return next((place for place, start in enumerate(LONGEST_FIRST) if item.nodeid.startswith(start)), 0)

    items.sort(key=rank)


def pytest_configure():
    gc.set_threshold(20_000)


def pytest_collection_finish():
    """Every later collection would otherwise walk all the modules and all the tests."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def flush_only_what_tests_write():
    """Django would empty its content types and permissions after each test, and then work them out again."""

    def statements(style, connection, **options):
        tables = connection.introspection.django_table_names(only_existing=True, include_views=False)
        return connection.ops.sql_flush(style, [each for each in tables if each not in _NEVER_CHANGED], **options)

    with mock.patch.multiple(flush, sql_flush=statements, emit_post_migrate_signal=lambda *_: None):
        yield
