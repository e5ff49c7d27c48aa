"""Tags, and the timer that cancels them."""

from datetime import timedelta

import pytest
from django.db import connection
from django.utils import timezone

from cfedesk.protocols.boe3 import messages
from desk.runtime.background import housekeeping
from orders.entry import cancel_after
from orders.entry.cancel_after import expire_timers
from orders.models import Quote, Request
from orders.store.arrival import arrived_at
from tests.support.drops import later
from tests.support.events import causes_of
from tests.support.records import scripted_exchange

__all__ = ["later", "scripted_exchange"]

BID = {"symbol": "000VX2", "side": "buy", "quantity": 5, "price": "15.00"}
OFFER = BID | {"side": "sell", "price": "25.00"}


@pytest.fixture
def desk(scripted_exchange):
    return scripted_exchange.trading_stack


def arm(desk, seconds=60, tag="bot"):
    return desk.trader.ok("post", "/cancel-after", {"tag": tag, "seconds": seconds})


def wait(later, seconds):
    later(timedelta(seconds=seconds))
    expire_timers()


def test_orders_quotes_and_executions_return_their_tags_and_filter_by_them(desk, scripted_exchange):
    (order, sent), _ = scripted_exchange.order(tag=" bot "), scripted_exchange.order(exchange_order_id=1001)
    assert "bot" not in str(Request.objects.values_list("payload"))
    scripted_exchange.fill(sent, 1, 2, "18.00", leaves=8)
    scripted_exchange.fill_quote(scripted_exchange.quote(BID, tag="bot"), 2, 1)
    scripted_exchange.fill_quote(scripted_exchange.quote(BID, tag="other"), 3, 1)
    assert [each["tag"] for each in desk.trader.items("/orders")] == ["bot", None]
    assert [each["id"] for each in desk.trader.items("/orders?tag=bot")] == [order]
    assert [each["exec_id"] for each in desk.trader.items("/executions?tag=bot")] == ["1", "2"]
    assert desk.trader.items("/quotes?tag=bot") == []
    scripted_exchange.quote(BID | {"quantity": 1}, size_modifier="reduce")
    assert [each["tag"] for each in desk.trader.items("/quotes?tag=other")] == ["other"]
    assert "at most 32" in desk.trader.refusal("post", "/orders", desk.ticket(tag="x" * 33))


def test_it_reaches_the_callers_tag_whether_working_in_flight_or_queued(desk, scripted_exchange, later, monkeypatch):
    monkeypatch.setattr(cancel_after, "_AT_ONCE", 2)
    colleague = desk.add_user("colleague", "trader", desk.account)
    spared = [scripted_exchange.order(tag="other")[0], scripted_exchange.order(tag="bot", by=colleague)[0]]
    working, sent = scripted_exchange.order(tag="bot")
    scripted_exchange.quote(BID, tag="bot")
    in_flight = desk.enter(tag="bot")
    scripted_exchange.send()
    queued = desk.enter(tag="bot")
    desk.trader.ok("post", "/quotes", {"quotes": [OFFER], "tag": "bot"})
    arm(desk)

    wait(later, 61)

    assert [desk.order(each)["cancelling"] for each in (*spared, working, in_flight)] == [False, False, True, True]
    assert desk.order(queued)["status"] == "cancelled"
    assert [quote.intended[1] for quote in Quote.objects.all()] == [0, 0]
    assert not Request.objects.filter(outcome="queued", cancels=False).exists()
    scripted_exchange.send()
    scripted_exchange.say(messages.OrderCancelled(cl_ord_id=sent.cl_ord_id, cancel_reason="U"))
    pulled = Request.objects.get(kind="quotes", cancels=True)
    results = (messages.QuoteResult(quote_result="U"),) * len(pulled.command.changes)
    scripted_exchange.say(messages.QuoteUpdateAcknowledgement(quote_update_id=pulled.cl_ord_id, quotes=results))
    assert causes_of(desk.trader, "order") == [(queued, "cancel_after"), (working, "cancel_after")]
    assert [cause for _, cause in causes_of(desk.trader, "quote")] == ["cancel_after"]
    assert "cancel-after timer" in desk.order(working)["reason"]

    afterwards = desk.enter(tag="bot")
    wait(later, 61)
    assert desk.order(afterwards)["status"] == "pending"


@pytest.mark.parametrize("live, asked", [("bot", "other"), ("other", "bot")])
def test_a_quote_that_is_changing_tags_is_reached_by_either(desk, scripted_exchange, later, live, asked):
    scripted_exchange.quote(BID, tag=live)
    desk.trader.ok("post", "/quotes", {"quotes": [BID], "tag": asked})
    scripted_exchange.send()
    arm(desk)
    wait(later, 61)
    assert Quote.objects.get().intended[1] == 0


def test_repeating_it_in_time_puts_it_off_and_0_disarms_it(desk, scripted_exchange, later):
    order, _ = scripted_exchange.order(tag="bot")
    for _ in range(3):
        assert arm(desk)["due_at"]
        wait(later, 40)
    assert arm(desk, 0) == {"tag": "bot", "due_at": None}
    wait(later, 3600)
    assert not desk.order(order)["cancelling"]


def test_a_repeat_that_is_late_fires_it_although_housekeeping_has_not_run(desk, scripted_exchange, later):
    order, _ = scripted_exchange.order(tag="bot")
    arm(desk)
    later(timedelta(seconds=61))
    arm(desk)
    assert desk.order(order)["cancelling"]
    afterwards = desk.enter(tag="bot")
    wait(later, 61)
    assert desk.order(afterwards)["status"] == "cancelled"


def test_a_web_process_fires_it_when_there_is_no_redis(desk, scripted_exchange, later, settings, tmp_path, monkeypatch):
    order, _ = scripted_exchange.order(tag="bot")
    arm(desk)
    later(timedelta(seconds=61))
    settings.REDIS_URL = f"unix://{tmp_path}/absent"
    monkeypatch.setattr(connection, "close", lambda: None)  # It holds the test's transaction.
    housekeeping.standby_job().run()
    assert desk.order(order)["cancelling"]


def test_a_clock_that_is_put_back_does_not_put_it_off(desk, scripted_exchange, later):
    order, _ = scripted_exchange.order(tag="bot")
    arm(desk)
    wait(later, -3600)
    wait(later, 61)
    assert desk.order(order)["cancelling"]


def test_what_had_arrived_but_was_not_stored_when_it_fired_is_never_sent(desk, later, monkeypatch):
    monkeypatch.setattr("orders.entry.orders.new_order.is_overdue", lambda _: False)
    arm(desk)
    later(timedelta(seconds=61))
    with arrived_at(timezone.now() - timedelta(seconds=1)):
        expire_timers()
        assert "A cancel that arrived after it" in desk.trader.refusal("post", "/orders", desk.ticket(tag="bot"))
        assert "A cancel that arrived" in desk.trader.refusal("post", "/quotes", {"quotes": [BID], "tag": "bot"})


def test_bad_timers_are_refused(desk, monkeypatch):
    for body in ({"tag": " ", "seconds": 5}, {"tag": "bot", "seconds": -1}, {"tag": "bot", "seconds": 86_401}):
        desk.trader.refusal("post", "/cancel-after", body)
    monkeypatch.setattr(cancel_after, "MOST_TIMERS", 1)
    arm(desk)
    assert "at most 1 timers" in desk.trader.refusal("post", "/cancel-after", {"tag": "second", "seconds": 5})
