"""Fills in a US symbol that the desk learns the meaning of only later."""

from datetime import timedelta

import pytest
from django.db import transaction

from cfedesk.infra.models import Alert
from marketdata.instruments.cboe_symbols import store_cboe_symbols
from orders.execution import placeholders
from orders.models import Adjustment, Execution, Position
from orders.posttrade.positions.keeper import PositionKeeper
from orders.store.unit_of_work import unit_of_work
from tests.support.us_options import CALL, listed
from tests.support.waiting import wait_for

UNKNOWN = {"symbol": "0zzzzz", "maturity_date": 0, "put_or_call": "", "last_shares": 3}


def held():
    return dict(Position.objects.exclude(quantity=0).values_list("instrument__symbol", "quantity"))


def fill(c1, exec_id):
    c1.say(c1.fill("stranger", exec_id=exec_id, **UNKNOWN))


@pytest.fixture
def named_late(c1):
    """A fill under a placeholder, whose symbol a feed has since named."""
    fill(c1, 7)
    wait_for(lambda: held() == {"C1:0zzzzz": 3})
    with transaction.atomic():
        store_cboe_symbols("C1", {"0zzzzz": listed(CALL)})
    return Execution.objects.get()


def merge_on(day, monkeypatch):
    monkeypatch.setattr(placeholders, "latest_trade_date", lambda: day)
    placeholders.PlaceholderMerger().merge_placeholders()


def test_it_joins_its_series_and_is_not_booked_again_when_it_is_replayed(c1, named_late, monkeypatch):
    fill(c1, 7)
    fill(c1, 8)
    wait_for(lambda: Execution.objects.filter(exec_id="8").exists())
    assert held() == {"C1:0zzzzz": 3, CALL: 3}
    merge_on(named_late.trade_date, monkeypatch)
    assert held() == {CALL: 6}
    assert Alert.objects.filter(text__contains="C1:0zzzzz is VIX 20Jan99 20 C. Fills that were moved").exists()


def test_an_earlier_days_fill_is_left_to_ops_since_symbols_are_reused(named_late, monkeypatch):
    merge_on(named_late.trade_date + timedelta(days=1), monkeypatch)
    assert held() == {"C1:0zzzzz": 3}
    assert Alert.objects.filter(text__contains="may have meant another series").exists()


def test_a_position_that_ops_have_adjusted_is_not_moved_as_well(c1, named_late, monkeypatch):
    same = {name: getattr(named_late, name) for name in ("account", "instrument", "trade_date", "price")}
    with unit_of_work() as uow:
        keeper = PositionKeeper(uow)
        keeper.adjust(Adjustment(**same, quantity=-3, made_by=c1.trading_stack.ops.user))
        keeper.finish()
    merge_on(named_late.trade_date, monkeypatch)
    assert Execution.objects.get().instrument == named_late.instrument
    assert held() == {}
