"""What other tests take on trust from their fixtures."""

import time

import pytest
from django.utils import timezone

from orders.models import Account, Position
from tests.support.trading_stack import differences_at_rest, in_memory


@pytest.mark.postgres
@pytest.mark.parametrize(
    "turn", [pytest.param(turn, marks=pytest.mark.django_db(transaction=turn > 1)) for turn in range(4)]
)
def test_each_test_starts_with_no_rows_and_the_first_row_id(turn):
    assert (Account.objects.count(), Account.objects.create(name="ACC1").pk) == (0, 1)


@in_memory
def test_in_memory_a_call_returns_once_it_is_answered_and_a_sleep_moves_the_clock(trading_stack):
    assert trading_stack.order(trading_stack.open().enter())["status"] == "working"
    before = timezone.now()
    time.sleep(2)
    assert round((timezone.now() - before).total_seconds(), 2) == 2


@in_memory
def test_the_closing_check_finds_a_position_that_the_journal_does_not_give(trading_stack):
    trading_stack.open().rest("buy", 10, "18.00")
    trading_stack.outside("sell", 4, "18.00")
    assert differences_at_rest() == []
    Position.objects.update(quantity=5)
    trading_stack.books_are_spoiled = True
    [difference] = differences_at_rest()
    assert "is 5, but the journal gives 4" in difference
