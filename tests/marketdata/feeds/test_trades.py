"""What the feed handler keeps of each trade, and of when it heard the feed whole."""

import pytest

from cfedesk.protocols.pitch import messages as m
from cfedesk.protocols.pitch.market import MarketUpdates
from marketdata.history.store import next_chunk
from marketdata.models import FeedSpan, FeedTrade
from tests.support.market import SYMBOL, add, definition, live_feed, trade
from tests.support.waiting import wait_for


@pytest.mark.django_db(transaction=True)
def test_trades_breaks_and_corrections_are_stored_by_id_and_a_missed_trade_ends_the_span(real_redis, monkeypatch):
    monkeypatch.setattr("marketdata.feeds.runner._BARS_EVERY_SECONDS", 0.1)
    with live_feed(definition(), add(1, "18.00", 5)) as feed:
        wait_for(FeedSpan.objects.exists)
        feed.publish(m.OrderExecuted(order_id=1, executed_quantity=2, execution_id=71), trade(72, "18.05", 3))
        feed.publish(trade(73, "18.10"), m.TradeBreak(execution_id=72))
        feed.publish(m.TradeBreak(execution_id=73), trade(73, "18.15"))
        assert FeedSpan.objects.count() == 1
        feed.publish(m.OrderExecuted(order_id=999, executed_quantity=1, execution_id=74))
        wait_for(lambda: FeedSpan.objects.count() == 2)
    assert list(
        FeedTrade.objects.order_by("exec_id").values_list("exec_id", "symbol", "quantity", "price", "is_broken")
    ) == [
        ("1Z", SYMBOL, 2, 180_000, False),
        ("20", SYMBOL, 3, 180_500, True),
        ("21", SYMBOL, 1, 181_500, False),
    ]


def test_a_span_is_stored_only_after_every_trade_that_was_heard_in_it():
    updates = MarketUpdates(trades=dict.fromkeys(range(400)), spans={1.0: 2.0})
    first = next_chunk(updates, with_bars=True)
    updates.remove(first)
    assert (first.spans, next_chunk(updates, with_bars=True)) == ({}, updates)
