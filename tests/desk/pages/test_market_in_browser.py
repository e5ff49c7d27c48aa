"""Market data from the paper exchange to the screen, through the real processes."""

import contextlib

import pytest
from playwright.sync_api import expect

from tests.support.desk import RunningDesk

ADD_ORDER = "samples/cfe-pitch/add-order.pcap"


def rest_bid(desk, symbol, quantity=3):
    """At the previous settlement's whole number, which is on any tick."""
    settlement = next(each for each in desk.exchange("instruments")["instruments"] if each["symbol"] == symbol)
    price = f"{int(float(settlement['settlement']))}.00"
    desk.exchange("order", symbol=symbol, side="buy", quantity=quantity, price=price)
    return price


@contextlib.contextmanager
def frozen(processes):
    assert processes
    for process in processes:
        process.suspend()
    try:
        yield
    finally:
        for process in processes:
            process.resume()


def test_order_and_trade_reach_the_depth_the_watchlist_and_the_sales(demo_desk, tabs):
    symbol = demo_desk.symbol("VX", 0)
    page = tabs.signed_in(demo_desk, path=f"/trade/{symbol}")
    expect(page.locator("body")).to_have_attribute("data-link", "up")
    price = rest_bid(demo_desk, symbol)
    expect(page.locator(".depth .bid")).to_have_text(price)
    demo_desk.exchange("order", symbol=symbol, side="sell", quantity=1, price=price)
    expect(page.locator(".depth .bid-size")).to_have_text("2")
    expect(page.locator(".sales tbody td").nth(1)).to_have_text(price)
    expect(page.locator(".watchlist [aria-current] .num")).to_have_text([price, "", price])


def test_replayed_real_packet_is_shown_as_a_replay_while_live_books_go_on(demo_desk, tabs, reference):
    symbol = demo_desk.symbol("VX", 1)
    price = rest_bid(demo_desk, symbol)
    page = tabs.signed_in(demo_desk, path=f"/trade/{symbol}")
    assert "0002aV" in demo_desk.run("replay", reference / ADD_ORDER).stdout
    expect(page.locator(".depth .bid button")).to_have_text(price)
    page.locator(".watchlist").get_by_role("link", name="0002aV").click()
    expect(page).to_have_url(f"{demo_desk.url}/trade/0002aV")
    expect(page.locator(".depth .bid")).to_have_text("14.80")
    expect(page.locator(".instrument .trust")).to_have_text("Replay")
    book = demo_desk.api().get("/books/0002aV").json()
    level = {"price": "14.80", "quantity": 1, "orders": [{"order_id": 153037166714629361, "quantity": 1}]}
    assert (book["replay"], book["stale"], book["bids"], book["asks"]) == (True, True, [level], [])
    assert not demo_desk.api().get(f"/books/{symbol}").json()["stale"]


@pytest.mark.parametrize(("index", "part"), [(2, "exchange"), (3, "worker"), (4, "valkey-server")])
def test_screen_turns_stale_by_itself_when_a_process_freezes_and_recovers_after(demo_desk, tabs, index, part):
    symbol = demo_desk.symbol("VX", index)
    price = rest_bid(demo_desk, symbol)
    page = tabs.signed_in(demo_desk, path=f"/trade/{symbol}")
    expect(page.locator(".depth .bid button")).to_have_text(price)
    with frozen(demo_desk.processes(part)):
        expect(page.locator(".depth .doubt")).to_contain_text("Stale")
        expect(page.locator(".depth button")).to_have_count(0)
    expect(page.locator(".depth .bid button")).to_have_text(price)


def test_health_page_follows_a_feed_that_an_admin_turns_off_and_on(demo_desk, tabs):
    health = tabs.signed_in(demo_desk, "ops", "/feed-health")
    admin = tabs.signed_in(demo_desk, "admin")
    for state in ("disabled", "live"):
        admin.goto("/admin/feeds")
        admin.locator("main").get_by_role("link", name="paper").click()
        admin.get_by_label("Enabled").click()
        admin.get_by_role("button", name="Save").click()
        expect(health.locator("[data-unit='1']")).to_have_attribute("data-state", state)


def test_desk_with_no_feed_shows_a_replay_too(tmp_path, tabs, reference):
    with RunningDesk(tmp_path, "serve") as desk:
        desk.add_user("watcher", role="ops", accounts=())
        page = tabs.signed_in(desk, "watcher", "/markets")
        desk.run("replay", reference / ADD_ORDER, "--speed", "max")
        page.get_by_role("link", name="0002aV").click()
        expect(page.locator(".buy-queues tbody td")).to_have_text(["14.80", "1", "1"])
        expect(page.locator(".doubt")).to_contain_text("Replay")
        page.close()
