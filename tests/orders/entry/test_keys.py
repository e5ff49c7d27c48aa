"""A refusal spends its idempotency key, so that a delayed twin cannot be carried out afterwards."""

import pytest
from django.db import OperationalError
from django.test import Client

from marketdata.models import Instrument
from orders.models import Account, RefusedKey, Request
from orders.store.idempotency import IdempotencyKey
from tests.support.options import ready_port
from tests.support.us_options import CROSS, FLOOR_TRADE, ORDER

BID = {"symbol": "000VX1", "side": "buy", "quantity": 5, "price": "18.00"}


@pytest.fixture
def desk(desk_without_gateway):
    ready_port("vx-quotes", kind="quote")
    ready_port("c1", protocol="boe2-options", exchange="C1")
    return desk_without_gateway


def set_state(desk, state):
    desk.ops.ok("post", "/trading-states", {"state": state, "reason": "A drill"})


def refused_while_halted(desk, *request):
    set_state(desk, "halted")
    answer = desk.trader.call(*request, key="k")
    set_state(desk, "active")
    return answer


@pytest.mark.parametrize(
    ("method", "path", "body"),
    [
        ("patch", "/orders/{order}", {"quantity": 30}),
        ("post", "/quotes", {"quotes": [BID]}),
        ("post", "/quotes/batch", {"updates": [{"quotes": [BID]}]}),
        ("post", "/quotes/move", {"product": "VX", "shift": 1}),
    ],
)
def test_the_twin_of_a_refused_request_is_refused_alike(desk, method, path, body):
    path = path.format(order=desk.enter(symbol="000VX2"))
    desk.trader.ok("post", "/quotes", {"quotes": [BID]})
    Request.objects.update(outcome="accepted")
    first = refused_while_halted(desk, method, path, body)
    assert "halted" in first.json()["detail"]
    assert desk.trader.refusal(method, path, body, key="k") == first.json()["detail"]
    assert not Request.objects.filter(outcome="queued").exists()
    assert "different request" in desk.trader.refusal("post", "/orders", BID, key="k")
    desk.trader.ok(method, path, body, key="new")


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/orders", BID | {"account": "ACC2"}),
        ("/orders/batch", {"orders": [BID | {"account": "ACC2"}]}),
        ("/us-options/orders", ORDER | {"account": "ACC2"}),
        ("/us-options/crosses", CROSS | {"agency": CROSS["agency"] | {"account": "ACC2"}}),
        ("/us-options/floor-trades", FLOOR_TRADE | {"account": "ACC2"}),
    ],
)
def test_a_refusal_that_had_no_order_to_store_spends_its_key(desk, path, body):
    first = desk.trader.call("post", path, body, key="k")
    assert "may not trade 'ACC2'" in first.text
    desk.trader.user.accounts.set(Account.objects.filter(name="ACC2"))
    assert desk.trader.call("post", path, body, key="k").json() == first.json()
    assert not Request.objects.exists()
    desk.trader.ok("post", path, body, key="new")
    assert Request.objects.filter(outcome="queued").exists()


def test_a_refusal_that_cannot_be_stored_is_not_given_as_final(desk, monkeypatch):
    def locked(*_):
        raise OperationalError("database is locked")

    with monkeypatch.context() as patched:
        patched.setattr(RefusedKey, "save", locked)
        assert refused_while_halted(desk, "post", "/quotes", {"quotes": [BID]}).status_code == 503
    desk.trader.ok("post", "/quotes", {"quotes": [BID]}, key="k")


def test_a_twin_that_gets_through_before_the_refusal_is_stored_answers_for_both(desk, monkeypatch):
    spend, twins = IdempotencyKey.spend, []

    def overtaken(key, user, refusal):
        set_state(desk, "active")
        twins.append(desk.trader.ok("post", "/quotes", {"quotes": [BID]}, key="k"))
        return spend(key, user, refusal)

    monkeypatch.setattr(IdempotencyKey, "spend", overtaken)
    assert [refused_while_halted(desk, "post", "/quotes", {"quotes": [BID]}).json()] == twins
    assert (Request.objects.count(), RefusedKey.objects.count()) == (1, 0)


@pytest.fixture
def page(desk):
    client = Client()
    client.force_login(desk.trader.user)
    return client


def test_a_pages_own_refusal_spends_the_key(desk, page):
    path, form = f"/orders/{desk.enter()}/modify", {"price": "18.05", "key": "k"}
    assert "ladder&#x27;s book is stale" in page.post(path, form | {"from_ladder": "1"}).text
    assert "ladder&#x27;s book is stale" in page.post(path, form).text
    assert not Request.objects.filter(kind="modify").exists()


def test_a_page_that_refuses_a_repeat_says_that_the_first_try_was_sent(page):
    assert "Sent" in page.post("/orders/new", BID | {"key": "k"}).text
    Instrument.objects.update(retired=True)
    assert "An earlier try of this was sent" in page.post("/orders/new", BID | {"key": "k"}).text
