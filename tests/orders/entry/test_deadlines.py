"""The send deadline and the screen check run from a request's arrival, which also orders it among cancels."""

from collections import deque
from datetime import timedelta

import pytest
from django.test import Client
from django.utils import timezone

from orders.entry.later_cancels import OVERTAKEN
from orders.entry.orders import new_order
from orders.entry.send_deadline import deny_late_requests, is_late
from orders.models import Order, Port, Position, Request
from orders.store.arrival import WAITED_TOO_LONG, arrived_at
from tests.support.options import ready_port
from tests.support.us_options import CROSS, FLOOR_TRADE, ORDER

BID = {"symbol": "000VX1", "side": "buy", "quantity": 5, "price": "18.00"}
OFFER = BID | {"side": "sell", "price": "19.00"}
ENTRIES = [
    ("post", "/orders", BID),
    ("post", "/orders/batch", {"orders": [BID]}),
    ("patch", "/orders/{order}", {"quantity": 3}),
    ("post", "/quotes", {"quotes": [BID]}),
    ("post", "/quotes/batch", {"updates": [{"quotes": [BID]}]}),
    ("post", "/quotes/move", {"product": "VX", "shift": -1}),
    ("post", "/us-options/orders", ORDER),
    ("post", "/us-options/crosses", CROSS),
    ("post", "/us-options/floor-trades", FLOOR_TRADE),
]


class Clock:
    def __init__(self):
        self.now = timezone.now()

    def advance(self, seconds):
        self.now += timedelta(seconds=seconds)

    def waited(self, seconds):
        """Requests in the block arrived so long ago."""
        return arrived_at(self.now - timedelta(seconds=seconds))


@pytest.fixture
def clock(desk, monkeypatch):
    made = Clock()
    monkeypatch.setattr(timezone, "now", lambda: made.now)
    return made


@pytest.fixture
def desk(desk_without_gateway, monkeypatch):
    """It has an order and a quote on their way."""
    monkeypatch.setattr("orders.entry.quotes.entry._wait_for_ports", lambda requests: None)
    monkeypatch.setattr("orders.entry.later_cancels._recent", deque())
    ready_port("vx-quotes", kind="quote")
    ready_port("c1", protocol="boe2-options", exchange="C1")
    desk_without_gateway.resting = desk_without_gateway.enter("buy", 10, "17.00")
    desk_without_gateway.trader.ok("post", "/quotes", {"quotes": [BID]})
    Request.objects.update(outcome="sent")
    return desk_without_gateway


def queued():
    return list(Request.objects.filter(outcome="queued"))


def page(desk):
    client = Client()
    client.force_login(desk.trader.user)
    return client


@pytest.mark.parametrize(("method", "path", "body"), ENTRIES)
def test_a_request_that_waited_past_its_deadline_is_never_queued(desk, clock, method, path, body):
    with clock.waited(2.1):
        answer = desk.trader.call(method, path.format(order=desk.resting), body)
    assert WAITED_TOO_LONG in answer.text
    assert queued() == []


@pytest.mark.parametrize(("method", "path", "body"), ENTRIES)
def test_a_queued_request_has_only_what_is_left_of_its_deadline(desk, clock, method, path, body):
    with clock.waited(1.5):
        desk.trader.ok(method, path.format(order=desk.resting), body)
    requests = queued()
    assert {is_late(each, clock.now + timedelta(seconds=0.4)) for each in requests} == {False}
    clock.advance(0.6)
    assert {is_late(each, clock.now) for each in requests} == {True}
    deny_late_requests()
    assert queued() == []


def test_a_cancel_is_never_late(desk, clock):
    with clock.waited(60):
        desk.trader.ok("post", "/quotes", {"quotes": [BID | {"quantity": 0}]})
        desk.trader.ok("post", "/mass-cancels", {"port": "vx-orders"})
    clock.advance(60)
    deny_late_requests()
    assert sorted(each.kind for each in queued()) == ["mass_cancel", "quotes"]


def test_a_late_flatten_leaves_the_working_orders(desk, clock):
    stop = Order.objects.get(pk=desk.enter("sell", 3, "19.00", symbol="000VX2"))
    Position.objects.create(account=desk.account, instrument=stop.instrument, quantity=5)
    form = {"symbol": "000VX2", "position": 5, "price": "18.00", "key": "k"}
    with clock.waited(2.1):
        assert WAITED_TOO_LONG in page(desk).post("/orders/flatten", form).text
    assert [each.order for each in queued()] == [stop]


def batch_of_three_portions(desk, clock):
    Port.objects.update(message_rate=2)
    with clock.waited(0):
        return [each["status"] for each in desk.trader.ok("post", "/orders/batch", {"orders": [BID] * 3})["items"]]


def test_a_batchs_wait_for_its_port_is_not_counted_against_the_next_portion(desk, clock, monkeypatch):
    def port_catches_up():
        clock.advance(1.9)
        Request.objects.update(outcome="sent")

    monkeypatch.setattr("orders.entry.batch_throttle.pause", port_catches_up)
    desk.enter(), desk.enter()
    monkeypatch.setattr("orders.entry.batch_throttle.chunk_size_for", lambda port: 0)
    assert batch_of_three_portions(desk, clock) == ["pending"] * 3


def test_the_rest_of_a_batch_is_late_once_a_portion_has_waited_too_long_for_the_database(desk, clock, monkeypatch):
    waits, open_ledger = iter([0, 15, 0]), new_order.unit_of_work
    monkeypatch.setattr(new_order, "unit_of_work", lambda accounts: clock.advance(next(waits)) or open_ledger(accounts))
    assert batch_of_three_portions(desk, clock) == ["pending", "denied", "denied"]


@pytest.mark.parametrize(("age", "words"), [(4.9, "Sent"), (5.1, "over 5 seconds old")])
def test_a_screens_age_is_taken_at_the_requests_arrival(desk, clock, age, words):
    seen = {"X-Desk-Seen": str(clock.now.timestamp() - 1 - age)}
    with clock.waited(1):
        assert words in page(desk).post("/orders/new", BID | {"key": "k", "price": "17.00"}, headers=seen).text


@pytest.mark.parametrize(("quantity", "words"), [(0, "Sent 1 quote"), (1, "over 5 seconds old")])
def test_an_old_screen_may_cancel_a_quote_but_not_set_one(desk, quantity, words):
    form = {"000VX1:buy:quantity": quantity, "key": "k"}
    assert words in page(desk).post("/quotes/update", form, headers={"X-Desk-Seen": "0"}).text


def cancel_everything(desk):
    page(desk).post("/orders/cancel-all")


@pytest.mark.parametrize(
    ("path", "body", "cancel"),
    [
        ("/orders", BID, cancel_everything),
        ("/orders/batch", {"orders": [BID]}, lambda desk: desk.ops.ok("post", "/mass-cancels", {"product": "VX"})),
        ("/quotes", {"quotes": [OFFER]}, cancel_everything),
        ("/quotes", {"quotes": [OFFER]}, lambda desk: desk.trader.ok("delete", "/quotes?product=VX")),
        ("/quotes", {"quotes": [OFFER]}, lambda desk: desk.trader.ok("post", "/mass-cancels", {})),
        (
            "/quotes/batch",
            {"updates": [{"quotes": [OFFER]}]},
            lambda desk: desk.trader.ok("post", "/quotes", {"quotes": [OFFER | {"quantity": 0}]}),
        ),
    ],
)
def test_a_request_that_a_later_cancel_overtook_does_not_follow_it(desk, clock, path, body, cancel):
    with clock.waited(0.5):
        cancel(desk)
    with clock.waited(1):
        assert OVERTAKEN in desk.trader.call("post", path, body).text
    assert all(each.cancels for each in queued())
    with clock.waited(0):
        desk.trader.ok("post", path, body)
    assert not all(each.cancels for each in queued())


def test_a_later_cancel_stops_only_what_it_would_have_cancelled(desk, clock):
    with clock.waited(0.5):
        desk.other.ok("post", "/mass-cancels", {"product": "VXM"})
        desk.other.ok("delete", "/quotes")
        desk.trader.ok("delete", "/quotes?product=VXM")
        desk.trader.ok("post", "/quotes", {"quotes": [BID | {"quantity": 0}]})
        page(desk).post("/orders/cancel-all", {"symbol": "000VX2"})
    with clock.waited(1):
        desk.trader.ok("post", "/orders", BID | {"symbol": "00VXM1"})
        assert len(desk.trader.ok("post", "/quotes", {"quotes": [OFFER]})["items"]) == 1
