"""What the order port and the drop ports both report counts once, whichever is first."""

import threading
from contextlib import closing

import pytest
from django.db import connection, transaction

from cfedesk.protocols.boe3 import messages
from orders.models import Correction, DropCopy, Execution, Quote
from orders.reports.verify import differences
from tests.support.drops import (
    NOW,
    DropLine,
    copied_correction,
    copied_fill,
    either_first,
    order_state,
    worst_case,
)

pytestmark = [pytest.mark.postgres, pytest.mark.usefixtures("verified")]


@either_first
def test_a_fill_on_the_order_port_and_two_drops_counts_once_through_resends(scripted_exchange, drop, step):
    trading_stack, other = scripted_exchange.trading_stack, DropLine("odrop", "odrop")
    number, sent = scripted_exchange.order("buy", 10, "18.00")
    copy = copied_fill(sent.cl_ord_id, 71, 4, leaves=6, at=NOW)
    reports = [
        lambda: scripted_exchange.fill(sent, 71, 4, "18.00", leaves=6, transaction_time=NOW, fee_code="AB"),
        lambda: other.say(copy.replace("17=00000001Z", "17=1Z.B")),
        lambda: (drop.say(copy, copy), drop.restart(), drop.say(copy)),
    ]
    for report in reports[::step]:
        report()
        assert (order_state(number), trading_stack.positions(), worst_case(trading_stack)) == (
            ("working", 4, 6),
            {("ACC1", "000VX1"): 4},
            10,
        )
    [row] = Execution.objects.all()
    assert (row.origin, row.port.name, row.fee_code, row.executed_at.microsecond) == ("desk", "vx-orders", "AB", 123456)
    assert (DropCopy.objects.count(), trading_stack.alerts()) == (2, [])


@either_first
def test_both_sides_of_a_self_trade_are_kept(scripted_exchange, drop, step):
    (_, buy), (_, sell) = (
        scripted_exchange.order("buy", 3),
        scripted_exchange.order("sell", 3, exchange_order_id=1001, by=scripted_exchange.trading_stack.other),
    )
    copies = copied_fill(buy.cl_ord_id, 71, 3, t17="1Z.B"), copied_fill(sell.cl_ord_id, 71, 3, t17="1Z.S", t54=2)
    reports = [
        lambda: [scripted_exchange.fill(each, 71, 3, "18.00") for each in (buy, sell)],
        lambda: drop.say(*copies),
    ]
    for report in reports[::step]:
        report()
        assert scripted_exchange.trading_stack.positions() == {("ACC1", "000VX1"): 3, ("ACC2", "000VX1"): -3}


@either_first
def test_where_the_two_disagree_the_order_port_is_booked_and_only_once(scripted_exchange, drop, step):
    number, sent = scripted_exchange.order("buy", 10)
    reports = [
        lambda: scripted_exchange.fill(sent, 71, 4, "18.00", leaves=6),
        lambda: drop.say(copied_fill("GARBLED", 71, 5, "18.05", leaves=5)),
    ]
    for report in reports[::step]:
        report()
    held = [
        (each["account"], each["quantity"], each["average_price"])
        for each in scripted_exchange.trading_stack.ops.items("/positions")
    ]
    assert ([each for each in held if each[1]], order_state(number)) == ([("ACC1", 4, "18.00")], ("working", 4, 6))
    assert scripted_exchange.trading_stack.ops.items("/exceptions?open=true") == []


@pytest.mark.parametrize("size", [4, 9], ids=["ended by it", "left working"])
def test_an_order_that_a_copy_named_by_mistake_is_whole_again_once_the_order_port_speaks(scripted_exchange, drop, size):
    (number, sent), (mistaken, named) = (
        scripted_exchange.order("buy", 4),
        scripted_exchange.order("buy", size, exchange_order_id=7),
    )
    drop.say(copied_fill(named.cl_ord_id, 71, 4, leaves=size - 4, t37="7"))
    scripted_exchange.fill(sent, 71, 4, "18.00")
    assert (order_state(number), order_state(mistaken)) == (("filled", 4, 0), ("working", 0, size))
    assert worst_case(scripted_exchange.trading_stack) == 4 + size


@either_first
def test_a_legs_or_a_quotes_copy_with_the_wrong_side_is_no_self_trade(scripted_exchange, drop, step):
    _, sent = scripted_exchange.order("buy", 3, "0.50", symbol="SPREAD")
    update = scripted_exchange.quote({"symbol": "000VX2", "side": "buy", "quantity": 5, "price": "18.00"})
    leg = {"side": "2", "symbol": "000VX1", "secondary_exec_id": 71, "multileg_reporting_type": "2"}
    quoted = {"quote_update_id": update.quote_update_id, "quote_symbol": "000VX2", "side": "1", "exec_id": 80}
    traded = {"last_px": 180_000, "last_shares": 2, "leaves_qty": 3, "transaction_time": NOW}
    reports = [
        lambda: (
            scripted_exchange.fill(sent, 72, 3, "18.00", **leg),
            scripted_exchange.say(messages.QuoteExecution(**quoted, **traded)),
        ),
        lambda: drop.say(
            copied_fill(sent.cl_ord_id, 72, 3, t442=2, t527="1Z"),
            copied_fill(update.quote_update_id, 80, 2, leaves=3, at=NOW, t48="000VX2", t54=2, t75=None),
        ),
    ]
    for report in reports[::step]:
        report()
        assert differences() == []
    assert scripted_exchange.trading_stack.positions() == {("ACC1", "000VX1"): -3, ("ACC1", "000VX2"): 2}


@either_first
@pytest.mark.parametrize("limit", ["18.00", None], ids=["with its price", "without"])
def test_a_two_sided_quotes_copy_with_the_wrong_side_is_one_fill_of_the_right_one(scripted_exchange, drop, step, limit):
    sides = [("buy", "18.00"), ("sell", "18.10")]
    update = scripted_exchange.quote(
        *({"symbol": "000VX1", "side": side, "quantity": 5, "price": at} for side, at in sides)
    )
    quoted = {"quote_update_id": update.quote_update_id, "quote_symbol": "000VX1", "side": "1", "exec_id": 80}
    traded = {"last_px": 180_000, "last_shares": 2, "leaves_qty": 3, "transaction_time": NOW}
    copy = copied_fill(update.quote_update_id, 80, 2, leaves=3, at=NOW, t54=2, t44=limit, t75=None)
    for report in [lambda: scripted_exchange.say(messages.QuoteExecution(**quoted, **traded)), lambda: drop.say(copy)][
        ::step
    ]:
        report()
        assert (scripted_exchange.trading_stack.positions(), differences()) == ({("ACC1", "000VX1"): 2}, [])
        assert sorted(Quote.objects.values_list("side", "filled", "leaves")) == [("buy", 2, 3), ("sell", 0, 5)]


@either_first
def test_a_quotes_copy_that_is_wrong_in_both_side_and_price_is_still_one_fill(scripted_exchange, drop, step):
    sides = [("buy", "18.00"), ("sell", "18.10")]
    update = scripted_exchange.quote(
        *({"symbol": "000VX1", "side": side, "quantity": 5, "price": at} for side, at in sides)
    )
    quoted = {"quote_update_id": update.quote_update_id, "quote_symbol": "000VX1", "side": "1", "exec_id": 80}
    traded = {"last_px": 180_000, "last_shares": 2, "leaves_qty": 3, "transaction_time": NOW}
    copy = copied_fill(update.quote_update_id, 80, 2, "18.10", leaves=3, at=NOW, t54=2, t75=None)
    for report in [lambda: scripted_exchange.say(messages.QuoteExecution(**quoted, **traded)), lambda: drop.say(copy)][
        ::step
    ]:
        report()
    assert (scripted_exchange.trading_stack.positions(), Execution.objects.count()) == ({("ACC1", "000VX1"): 2}, 1)
    assert sorted(Quote.objects.values_list("side", "filled", "leaves")) == [("buy", 2, 3), ("sell", 0, 5)]


def test_three_gateways_that_commit_the_same_fills_at_once_book_each_once(transactional_db, scripted_exchange, drop):
    other, rounds = DropLine("second"), range(100, 112)
    number, sent = scripted_exchange.order("buy", len(rounds))
    together = threading.Barrier(3)

    def tell(report):
        try:
            for exec_id in rounds:
                together.wait(30)
                report(exec_id, rounds[-1] - exec_id)
        finally:
            connection.close()

    def copying(line):
        def report(exec_id, leaves):
            line.say(copied_fill(sent.cl_ord_id, exec_id, 1, leaves=leaves))
            line.say(
                copied_fill("X", exec_id + 100, 1, t1="ACC2"), copied_correction("X", exec_id + 100, "19", NOW * 2)
            )

        return report

    reports = [
        lambda exec_id, leaves: scripted_exchange.fill(sent, exec_id, 1, "18.00", leaves),
        copying(drop),
        copying(other),
    ]
    threads = [threading.Thread(target=tell, args=[each]) for each in reports]
    for action in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            action(thread)
    assert scripted_exchange.trading_stack.positions() == {("ACC1", "000VX1"): 12, ("ACC2", "000VX1"): 12}
    assert (order_state(number), DropCopy.objects.count(), Correction.objects.count()) == (("filled", 12, 0), 48, 12)
    assert scripted_exchange.trading_stack.alerts() == []


@pytest.mark.skipif(connection.vendor == "sqlite", reason="its one writer has every account's lock")
@either_first
def test_a_fill_that_a_copy_puts_in_another_account_is_changed_only_under_both_locks(
    transactional_db, scripted_exchange, drop, step
):
    (_, sent), (_, theirs) = (
        scripted_exchange.order("buy", 4),
        scripted_exchange.order("buy", 9, exchange_order_id=7, by=scripted_exchange.trading_stack.other),
    )
    garbled = copied_fill(theirs.cl_ord_id, 71, 4, leaves=5)
    first, second = [lambda: scripted_exchange.fill(sent, 71, 4, "18.00"), lambda: drop.say(garbled)][::step]
    first()
    with transaction.atomic(), closing(connection.copy()) as other, other.cursor() as cursor:
        second()
        cursor.execute("SELECT name FROM orders_account FOR NO KEY UPDATE SKIP LOCKED")
        assert {name for (name,) in cursor.fetchall()} & {"ACC1", "ACC2"} == set()
    assert {key: size for key, size in scripted_exchange.trading_stack.positions().items() if size} == {
        ("ACC1", "000VX1"): 4
    }
