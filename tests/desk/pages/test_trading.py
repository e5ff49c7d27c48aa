import time

import pytest
from django.test import Client

from orders.models import Account, Order

PAGES = {
    "/trade/000VX1": {"trader", "ops", "admin"},
    "/orders": {"trader", "ops", "admin"},
    "/controls": {"trader", "ops", "admin"},
    "/quotes": {"trader"},
    "/alerts": {"ops", "admin"},
}


def browser(api, **options):
    client = Client(headers={"HX-Request": "true"}, **options)
    client.force_login(api.user)
    return client


def enter(client, desk, key="k", **headers):
    return client.post("/orders/new", desk.ticket() | {"key": key, "stop_price": " "}, headers=headers).text


@pytest.mark.parametrize("path", PAGES)
def test_a_page_opens_for_its_roles_alone_and_says_that_it_is_paper(unconnected, path):
    assert Client().get(path).url == f"/sign-in?next={path}"
    for role in ("trader", "ops", "admin"):
        page = browser(getattr(unconnected, role)).get(path)
        assert page.status_code == (200 if role in PAGES[path] else 403)
        assert "PAPER · no real money" in page.text


def test_with_no_paper_port_even_the_sign_in_page_says_live(db):
    assert "LIVE · real money" in Client().get("/sign-in").text


def test_a_form_sent_twice_makes_one_order_which_is_manual(unconnected):
    client = browser(unconnected.trader)
    assert enter(client, unconnected) == enter(client, unconnected)
    assert Order.objects.get().requests.get().command.sender.manual


@pytest.mark.parametrize("seen", [lambda: time.time() - 6, lambda: "nan", lambda: "soon"])
def test_an_order_from_an_old_screen_is_refused_but_its_cancel_is_not(unconnected, seen):
    client, old = browser(unconnected.trader), {"X-Desk-Seen": str(seen())}
    assert "over 5 seconds old" in enter(client, unconnected, **old)
    assert not Order.objects.exists()
    order = unconnected.enter()
    client.post(f"/orders/{order}/cancel", headers=old)
    assert unconnected.order(order)["status"] == "cancelled"


def test_an_order_needs_a_key_a_csrf_token_a_post_and_a_trader(unconnected):
    assert "no one-use key" in enter(browser(unconnected.trader), unconnected, key="")
    assert browser(unconnected.trader, enforce_csrf_checks=True).post("/orders/new").status_code == 403
    assert browser(unconnected.trader).get("/orders/new").status_code == 405
    assert browser(unconnected.ops).post("/orders/new").status_code == 403
    assert Client().post("/orders/new", headers={"HX-Request": "true"})["HX-Redirect"] == "/sign-in"
    assert not Order.objects.exists()


def test_another_trader_can_neither_see_nor_touch_an_order(unconnected):
    order, other = unconnected.enter(), browser(unconnected.other)
    assert f"order-{order}" not in other.get("/orders").text
    assert other.post(f"/orders/{order}/cancel").status_code == 404
    assert other.post(f"/orders/{order}/modify", {"key": "k", "quantity": 1}).status_code == 404
    assert "Cancelling 0 orders" in other.post("/orders/cancel-all").text
    assert "Cancelling 1 order." in browser(unconnected.ops).post("/orders/cancel-all").text


def test_text_from_users_and_the_exchange_stays_text(unconnected):
    order, client = unconnected.enter(), browser(unconnected.trader)
    Account.objects.filter(name="ACC1").update(name='"><b>x</b>')
    Order.objects.filter(pk=order).update(reason='"><b>y</b>')
    for page in (client.get("/trade/000VX1"), client.get("/quotes"), client.get("/trade", {"find": "<b>z</b>"})):
        assert "&lt;b&gt;" in page.text and not any(f"<b>{letter}" in page.text for letter in "xyz")
