"""Following `next` skips no row, although PostgreSQL commits ids in any order."""

import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from django.db import connection, transaction
from django.utils import timezone

from cfedesk.infra import postgres
from marketdata.models import Instrument
from orders.models import Execution, Match, Port
from orders.reports.reconciliation.matching import reconcile
from tests.support.postgres import IS_CHOSEN
from tests.support.records import csv_rows

pytestmark = [
    pytest.mark.skipif(not IS_CHOSEN, reason="SQLite's one writer commits ids in order"),
    pytest.mark.django_db(transaction=True),
]


class Fills:
    """Four executions, of which the second is not committed until somebody waits for it, or `commit` is called."""

    def __init__(self, desk, thread):
        self._account, self._thread = desk.account, thread
        self._book("A")
        thread.submit(transaction.set_autocommit, False).result()
        thread.submit(self._book, "B").result()
        self._book("C")
        self._book("D")

    def _book(self, exec_id):
        where = {"account": self._account, "port": Port.objects.get(), "instrument": Instrument.objects.earliest("pk")}
        when = {"trade_date": "2026-12-21", "executed_at": timezone.now()}
        Execution.objects.create(**where, **when, exec_id=exec_id, kind="outright", side="buy", quantity=1, price=0)

    def commit(self, *_):
        self._thread.submit(transaction.commit).result()


@pytest.fixture
def fills(desk_without_gateway, monkeypatch):
    with ThreadPoolExecutor(1) as thread:
        made = Fills(desk_without_gateway, thread)
        monkeypatch.setattr(postgres, "time", SimpleNamespace(sleep=made.commit, monotonic=time.monotonic))
        yield made
        thread.submit(lambda: connection.close()).result()


@pytest.mark.parametrize("path", ["/executions?limit=2", "/records/executions?limit=2"])
def test_a_row_that_commits_after_a_later_one_is_listed(desk_without_gateway, fills, path):
    listed = []
    while path:
        page = desk_without_gateway.ops.ok("get", path)
        listed += [each["id"] for each in page["items"]]
        path = page["next"] and page["next"].partition("/api/v1")[2]
        if "records" not in (path or ""):
            fills.commit()
    assert sorted(listed) == sorted(Execution.objects.values_list("pk", flat=True))


def test_an_export_has_every_row_before_its_last(desk_without_gateway, fills):
    answer = desk_without_gateway.ops.call("get", "/records/exports/executions.csv")
    assert len(csv_rows(answer.getvalue())) == 4


def test_executions_are_reconciled_in_the_order_in_which_their_matches_are_listed(fills):
    reconcile()
    assert list(Match.objects.order_by("pk").values_list("execution__exec_id", flat=True)) == ["A", "B", "C", "D"]


def test_a_list_that_a_stalled_transaction_holds_up_is_answered_with_503(desk_without_gateway, fills, monkeypatch):
    monkeypatch.setattr(postgres, "_INSERT_PATIENCE_SECONDS", 0)
    desk_without_gateway.ops.refusal("get", "/executions", status=503)
    assert desk_without_gateway.ops.items("/orders") == []
