"""More history costs no more queries and no more memory. benchmarks/large_desk.py does the same with a million."""

import gc
import tracemalloc
from functools import partial

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from orders.models import Execution, Order, User
from orders.reports.criteria import Criteria, Scope
from orders.reports.exports import export, formats
from orders.reports.verify import differences
from orders.store import chunked_reads
from tests.support.history import new_history
from tests.support.records import csv_rows, signed_in

PAGES = [
    "",
    "?id=ORDER00000000001",
    "?operator=trader&instrument=VX",
    "/orders/{order}",
    "/quotes/{quote}",
    "/executions/{execution}",
]


@pytest.fixture
def history(db, real_redis):
    made = new_history()
    made.add(100)
    return made


def test_each_page_makes_as_many_queries_with_five_times_the_history(history):
    clients = [signed_in(User.objects.get(role=role)) for role in ("trader", "ops")]
    ids = {
        "order": Order.objects.earliest("pk").pk,
        "quote": history.quote.pk,
        "execution": Execution.objects.earliest("pk").pk,
    }

    def queries(client, page):
        with CaptureQueriesContext(connection) as made:
            assert client.get(f"/records{page.format(**ids)}").status_code == 200
        return len(made)

    few = [queries(client, page) for client in clients for page in PAGES]
    history.add(400)
    assert [queries(client, page) for client in clients for page in PAGES] == few
    assert differences() == []


def test_an_export_needs_no_more_memory_for_four_times_the_rows(history, monkeypatch, request):
    # The suite collects garbage seldom, which would count a query's dead objects as memory in use.
    request.addfinalizer(partial(gc.set_threshold, *gc.get_threshold()))
    gc.set_threshold(700)
    monkeypatch.setattr(chunked_reads, "WINDOW", 20)
    monkeypatch.setattr(formats, "_PIECE_BYTES", 2000)
    scope = Scope.of(User.objects.get(role="ops"), Criteria())
    files = [("executions", "csv"), ("executions", "xlsx"), ("restatements", "csv"), ("audit-trail", "csv")]

    def peak(name, file_format):
        gc.collect()
        tracemalloc.start()
        try:
            assert sum(map(len, export(scope, name, file_format).pieces))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    history.add(50)
    few = [peak(*each) for each in files]
    history.add(450)
    for each, before in zip(files, few, strict=True):
        assert peak(*each) < 1.5 * before, each


def test_an_export_holds_nothing_open_between_pieces_and_ends_where_it_began(history, monkeypatch):
    monkeypatch.setattr(chunked_reads, "WINDOW", 7)
    monkeypatch.setattr(formats, "_PIECE_BYTES", 1)
    pieces = export(Scope.of(User.objects.get(role="ops"), Criteria()), "executions", "csv").pieces
    start = next(pieces) + next(pieces)
    numbers = list(Execution.objects.order_by("pk").values_list("pk", flat=True))
    history.add(10)
    Execution.objects.filter(pk=numbers[99]).update(fee_code="ZZ")
    rows = csv_rows(start + b"".join(pieces))
    assert ([int(row["Number"]) for row in rows], rows[-1]["Fee code"]) == (numbers, "ZZ")
