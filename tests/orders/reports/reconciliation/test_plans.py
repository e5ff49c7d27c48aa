"""Booking and matching must cost no more with a long history, so each of their queries needs a narrow index."""

import re

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from orders.reports.reconciliation.matching import reconcile
from tests.support.drops import NOW, DropLine, copied_correction, copied_fill, copied_restatement
from tests.support.records import DAY

GROWING = "execution|dropcopy|match|restatement|correction|tradeexception|assignment|order|request|feedtrade"
PARTIAL = "executions_to_match|matches_due|matches_awaiting_feed|amended_feed_trades"
BROAD = r"^SCAN|\((account|port|instrument)_id=\?\)"


@pytest.mark.skipif(connection.vendor != "sqlite", reason="PostgreSQL chooses to scan tables as small as these")
def test_no_query_of_booking_or_matching_reads_a_whole_table_account_port_or_instrument(scripted_exchange, drop, later):
    trading_stack, other = scripted_exchange.trading_stack, DropLine("odrop", "odrop")
    _, sent = scripted_exchange.order("buy", 10, "0.03", symbol="00VXT1")
    ours, tas = sent.cl_ord_id, {"t48": "00VXT1"}
    with CaptureQueriesContext(connection) as made:
        drop.say(copied_restatement(ours, 71, 4, "0.03", "18.03"), copied_correction(ours, 71, "0.04", NOW + 10**9))
        drop.say(copied_fill(ours, 71, 4, "0.03", 6, NOW, **tas), copied_fill("X", 72, 1))
        other.say(copied_fill("X", 72, 1, t1="ACC2"), copied_restatement(ours, 71, 4, "0.03", "18.04"))
        scripted_exchange.acknowledge(sent, 1000, sub_liquidity_indicator="C")
        scripted_exchange.fill(sent, 71, 4, "0.03", leaves=6)
        later()
        reconcile()
        trading_stack.ops.ok("get", f"/reconciliation/{DAY}")
        trading_stack.ops.items(f"/reconciliation?trade_date={DAY}&verdict=matched")
        trading_stack.ops.items("/reconciliation?exec_id=1Z")

    with connection.cursor() as cursor:
        steps = {
            f"{step}: {each['sql'].partition(' WHERE ')[2]}"
            for each in made
            if each["sql"].startswith(("SELECT", "UPDATE")) and " WHERE " in each["sql"]
            for *_, step in cursor.execute(f"EXPLAIN QUERY PLAN {each['sql']}").fetchall()
            if re.search(rf"(_({GROWING})| U\d)( |$)", step) and not re.search(PARTIAL, step)
        }
    assert steps
    assert [step for step in steps if re.search(BROAD, step)] == []
