"""When a deferred cancel is due, and what the desk takes the market's state to be. Both are given the time."""

from datetime import datetime, timedelta

import pytest

from cfedesk.protocols.calendar import CHICAGO, Calendar
from cfedesk.protocols.pitch.messages import TradingStatus
from marketdata.models import Instrument
from orders.models import Port, Request
from orders.store.deferred_cancels import due_cancels
from orders.store.market_state import MarketState, market_state, scheduled_state
from tests.support.market import SYMBOL, definition, live_feed
from tests.support.waiting import wait_for

REFUSED_AT = datetime(2027, 1, 5, 16, 20, tzinfo=CHICAGO)


@pytest.mark.parametrize(("seconds", "due"), [(4, []), (5, [0, 2]), (25, [0, 1, 2]), (-60, [0, 1, 2])])
def test_each_products_oldest_cancel_is_due_in_five_seconds_and_all_within_thirty(desk_without_gateway, seconds, due):
    orders = [desk_without_gateway.enter(symbol=symbol) for symbol in ("000VX1", "000VX2", "00VXM1")]
    Request.objects.update(outcome="deferred", answered_at=REFUSED_AT)
    found = due_cancels(desk_without_gateway.port().pk, REFUSED_AT + timedelta(seconds=seconds))
    assert list(found) == [Request.objects.get(order=orders[index]).pk for index in due]


@pytest.mark.parametrize(
    ("moment", "state"),
    [
        ("2027-01-05 09:00", "OPEN"),
        ("2027-01-05 16:04", "UNKNOWN"),
        ("2027-01-05 16:05", "SUSPENDED"),
        ("2027-01-05 17:00", "UNKNOWN"),
        ("2027-01-08 18:00", "SUSPENDED"),  # Friday
        ("2027-01-09 23:00", "SUSPENDED"),
        ("2027-01-10 11:00", "SUSPENDED"),
        ("2027-01-10 17:00", "UNKNOWN"),
        ("2027-01-18 09:00", "UNKNOWN"),  # A holiday's morning segment
        ("2027-01-18 12:00", "SUSPENDED"),
    ],
)
def test_the_schedule_says_only_what_holds_for_every_product(moment, state):
    now = datetime.fromisoformat(moment).replace(tzinfo=CHICAGO)
    assert scheduled_state(Calendar(), now) is MarketState[state]


def test_a_live_feed_overrides_the_schedule_which_a_paper_port_ignores(transactional_db, real_redis):
    live, paper, future = Port(environment="live"), Port(environment="paper"), Instrument(symbol=SYMBOL)
    assert market_state(live, future, REFUSED_AT) is MarketState.SUSPENDED
    assert market_state(paper, future, REFUSED_AT) is MarketState.UNKNOWN
    with live_feed(definition(), TradingStatus(symbol=SYMBOL, trading_status="Q")):
        wait_for(lambda: market_state(live, future, REFUSED_AT) is MarketState.OPEN, "the feed's status")
