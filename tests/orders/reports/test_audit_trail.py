"""The audit trail's trade dates, accounts, busts and corrections."""

from datetime import date, datetime
from importlib import import_module

import pytest
import time_machine
from django.apps import apps

from cfedesk.protocols.calendar import CHICAGO
from marketdata.models import AnnouncedTradeDate
from orders.models import JournalEpoch, Order
from tests.orders.reports.test_exports import exported
from tests.support.drops import DropLine, copied_correction, copied_fill

MONDAY, TUESDAY, WEDNESDAY = (date(2026, 12, day) for day in (21, 22, 23))


@pytest.fixture
def clock():
    with time_machine.travel(datetime(2026, 12, 22, 9, tzinfo=CHICAGO)) as traveller:
        yield lambda *moment: traveller.move_to(datetime(2026, 12, *moment, tzinfo=CHICAGO))


def begin_session(scripted_exchange, trade_date):
    with scripted_exchange.records.writing() as session:
        session.epoch, session.trade_date, session.last_sent, session.last_received = (
            session.epoch + 1,
            trade_date,
            0,
            0,
        )


def sizes_by_date(scripted_exchange):
    """The sizes of the orders sent or denied on Monday, Tuesday and Wednesday."""
    days = (
        exported(scripted_exchange.trading_stack.ops, "audit-trail", f"trade_date={day}")
        for day in (MONDAY, TUESDAY, WEDNESDAY)
    )
    return [[int(row["Size"]) for row in rows if row["Direction"] != "received"] for rows in days]


def test_messages_have_their_sessions_trade_date_whatever_the_clock_says(clock, scripted_exchange):
    for size, day in enumerate((MONDAY, TUESDAY, WEDNESDAY), 1):
        begin_session(scripted_exchange, day)
        scripted_exchange.order("buy", size, exchange_order_id=size)
    scripted_exchange.trading_stack.trader.refusal(
        "post", "/orders", scripted_exchange.trading_stack.ticket("buy", 4, "18.01")
    )
    assert sizes_by_date(scripted_exchange) == [[1], [2], [3, 4]]


def test_a_session_keeps_its_date_until_the_next_day_opens(clock, scripted_exchange):
    begin_session(scripted_exchange, TUESDAY)
    clock(22, 16, 20)
    scripted_exchange.order("buy", 1, exchange_order_id=1)
    clock(22, 17, 5)
    scripted_exchange.order("buy", 2, exchange_order_id=2)
    assert sizes_by_date(scripted_exchange) == [[], [1], [2]]


@pytest.mark.parametrize("told_by", ["a fill", "the feed"])
def test_a_port_that_logged_in_before_a_rehearsed_date_was_known_takes_that_date(clock, scripted_exchange, told_by):
    begin_session(scripted_exchange, TUESDAY)
    scripted_exchange.order("buy", 1, exchange_order_id=1)
    begin_session(scripted_exchange, TUESDAY)
    _, sent = scripted_exchange.order("buy", 2, exchange_order_id=2)
    assert sizes_by_date(scripted_exchange) == [[], [1, 2], []]

    if told_by == "a fill":
        scripted_exchange.fill(sent, 71, 2, "18.00", trade_date=20261223)
    else:
        AnnouncedTradeDate.objects.update_or_create(unit=1, defaults={"trade_date": WEDNESDAY})
    assert sizes_by_date(scripted_exchange) == [[], [1], [2]]


def test_messages_from_before_sessions_were_dated_go_by_the_clock(clock, scripted_exchange):
    scripted_exchange.order("buy", 1)
    assert sizes_by_date(scripted_exchange) == [[], [1], []]


@pytest.mark.parametrize("told_by", ["its orders", "its executions"])
def test_the_upgrade_dates_an_old_epoch_by_what_it_holds(clock, scripted_exchange, told_by):
    begin_session(scripted_exchange, MONDAY)
    scripted_exchange.fill(
        scripted_exchange.order("buy", 1, exchange_order_id=1)[1], 71, 1, "18.00", trade_date=20261221
    )
    begin_session(scripted_exchange, TUESDAY)
    scripted_exchange.order("buy", 2, exchange_order_id=2)
    JournalEpoch.objects.all().delete()
    if told_by == "its executions":
        Order.objects.update(trade_date=None)
    assert sizes_by_date(scripted_exchange) == [[], [1, 2], []]

    import_module("orders.migrations.0013_date_old_epochs").date_old_epochs(apps, None)
    assert sizes_by_date(scripted_exchange) == [[1], [2], []]


def test_a_market_order_has_no_price_and_a_tas_order_at_zero_has_one(scripted_exchange):
    stack = scripted_exchange.trading_stack
    scripted_exchange.order("buy", 1, None, type="market", time_in_force="ioc", exchange_order_id=1)
    scripted_exchange.order("buy", 1, "0", symbol="VXT/F9", exchange_order_id=2)
    assert [row["Price"] for row in exported(stack.ops, "audit-trail")] == ["", "", "0.00", "0.00"]


@pytest.mark.parametrize("cl_ord_id", ["THEIRS", None])
def test_a_trade_is_in_the_trail_of_the_account_that_it_was_assigned_to(scripted_exchange, cl_ord_id):
    trading_stack, drop = scripted_exchange.trading_stack, DropLine()
    drop.say(copied_fill(cl_ord_id, 71, 4), copied_correction(cl_ord_id, 71, "18.05"))
    [execution] = trading_stack.ops.items("/executions")
    trading_stack.ops.ok("post", f"/executions/{execution['id']}/assign", {"account": "ACC2"})

    rows = exported(trading_stack.ops, "audit-trail", "account=ACC2")
    assert [(row["Account"], row["Execution id"], row["Instrument"]) for row in rows] == [("ACC2", "1Z", "VX/F9")] * 2
    assert exported(trading_stack.ops, "audit-trail", "account=ACC1") == []


def test_a_bust_and_a_correction_are_told_apart_on_either_protocol(scripted_exchange):
    drop, (_, sent) = DropLine(), scripted_exchange.order()
    scripted_exchange.fill(sent, 71, 4, "18.00")
    for price, copied in (("18.05", "18.05"), ("0", None)):
        scripted_exchange.correct(sent, 71, price)
        drop.say(copied_correction(sent.cl_ord_id, 71, copied))
    rows = exported(scripted_exchange.trading_stack.ops, "audit-trail")
    changes = [(row["Trade change"], row["Corrected price"]) for row in rows]
    assert changes == [("", "")] * 3 + [("correction", "18.05")] * 2 + [("bust", "")] * 2
