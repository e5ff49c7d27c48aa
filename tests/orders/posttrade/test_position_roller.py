"""Housekeeping reads positions only when something may have changed them, and misses no such change."""

import pytest
from django.db import OperationalError, connection
from django.test.utils import CaptureQueriesContext

from desk.runtime.background.housekeeping import WORK
from marketdata.models import Instrument, Settlement
from orders.models import Position
from orders.posttrade.positions.trade_date_rollover import PositionRoller
from orders.store.changed_accounts import ChangedAccounts
from tests.support.books import MONDAY, TUESDAY, WEDNESDAY

FUTURE = "000VX1"


def test_a_position_is_rolled_after_a_late_fill_a_new_day_and_a_final_settlement_or_its_withdrawal(books):
    Instrument.objects.filter(symbol=FUTURE).update(expiration=WEDNESDAY)
    roller = PositionRoller()

    def rolled():
        roller.roll_positions()
        return list(Position.objects.values_list("rolled_to", "has_expired"))

    books.turn_to(TUESDAY)
    assert rolled() == []
    books.trade(FUTURE, 2, "18.00", day=MONDAY)
    assert rolled() == [(TUESDAY, False)]
    books.trade(FUTURE, 1, "18.00", day=TUESDAY)
    assert rolled() == rolled() == [(TUESDAY, False)]
    books.turn_to(WEDNESDAY)
    assert rolled() == rolled() == [(WEDNESDAY, False)]
    books.settle(FUTURE, WEDNESDAY, "18.00")
    assert rolled() == rolled() == [(WEDNESDAY, True)]
    Settlement.objects.all().delete()
    assert rolled() == [(WEDNESDAY, False)]


def test_idle_housekeeping_reads_no_position_and_writes_nothing(books):
    books.trade(FUTURE, 2, "18.00")
    jobs = [work for name, (work, _) in WORK.items() if "SQLite" not in name]
    for _ in range(3):
        with CaptureQueriesContext(connection) as last_round:
            for job in jobs:
                job()
    statements = [each["sql"] for each in last_round]
    assert statements
    assert [each for each in statements if "orders_position" in each or "SELECT" not in each[:8]] == []


def test_accounts_are_given_again_after_a_failure(books):
    accounts = ChangedAccounts()
    with pytest.raises(OperationalError), accounts.taken() as first:
        raise OperationalError
    with accounts.taken() as second:
        assert second == first != []
    with accounts.taken() as third:
        assert third == []
