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


def on_depth(tabs, desk, symbol):
    desk.signed_in().post("/preferences", data={"changes": '{"tabs": {"first": "depth"}}'})
    return tabs.signed_in(desk, path=f"/trade/{symbol}", viewport={"width": 1366, "height": 768})


def test_order_and_trade_reach_the_depth_the_watchlist_and_the_sales(demo_desk, tabs):
    symbol = demo_desk.symbol("VX", 0)
    page = on_depth(tabs, demo_desk, symbol)
    expect(page.locator("body")).to_have_attribute("data-link", "up")
    price = rest_bid(demo_desk, symbol)
    expect(page.locator(".depth .bid")).to_have_text(price)
    demo_desk.exchange("order", symbol=symbol, side="sell", quantity=1, price=price)
    expect(page.locator(".depth .bid-size")).to_have_text("2")
    page.locator("[data-tab=sales]").first.click()
    expect(page.locator(".sales tbody td").nth(1)).to_have_text(price)
    expect(page.locator(".watchlist [aria-current] .num")).to_have_text([price, "", price])


def test_replayed_real_packet_is_shown_as_a_replay_while_live_books_go_on(demo_desk, tabs, reference):
    symbol = demo_desk.symbol("VX", 1)
    price = rest_bid(demo_desk, symbol)
    page = on_depth(tabs, demo_desk, symbol)
    assert "0002aV" in demo_desk.run("replay", reference / ADD_ORDER).stdout
    expect(page.locator(".depth .bid button")).to_have_text(price)
    page.locator(".watchlist").get_by_role("link", name="0002aV").click()
    expect(page).to_have_url(f"{demo_desk.url}/trade/0002aV")
    expect(page.locator(".depth .bid")).to_have_text("14.80")
    expect(page.locator(".instrument .trust")).to_have_text("Replay")
    book = demo_desk.api().get("/books/0002aV").json()
    ids = {"order_id": 153037166714629361, "order_id_text": "153037166714629361", "exchange_id": "15UV5BTRC6WH"}
    level = {"price": "14.80", "quantity": 1, "orders": [ids | {"quantity": 1}]}
    assert (book["replay"], book["stale"], book["bids"], book["asks"]) == (True, True, [level], [])
    assert not demo_desk.api().get(f"/books/{symbol}").json()["stale"]


@pytest.mark.parametrize(("index", "part"), [(2, "exchange"), (3, "worker"), (4, "valkey-server")])
def test_screen_turns_stale_by_itself_when_a_process_freezes_and_recovers_after(demo_desk, tabs, index, part):
    symbol = demo_desk.symbol("VX", index)
    price = rest_bid(demo_desk, symbol)
    page = on_depth(tabs, demo_desk, symbol)
    expect(page.locator(".depth .bid button")).to_have_text(price)
    with frozen(demo_desk.processes(part)):
        expect(page.locator(".depth .doubt")).to_contain_text("Stale")
        expect(page.locator(".depth button")).to_have_count(0)
    expect(page.locator(".depth .bid button")).to_have_text(price)


def test_health_page_follows_a_feed_that_an_admin_turns_off_and_on(demo_desk, tabs):
    health = tabs.signed_in(demo_desk, "ops", "/feed-health")
    admin = tabs.with_session(demo_desk, "admin")
    for state in ("disabled", "live"):
        admin.goto("/admin/feeds")
        admin.locator("main").get_by_role("link", name="paper").click()
        admin.get_by_label("Enabled").click()
        admin.get_by_role("button", name="Save").click()
        expect(health.locator("[data-unit='1']")).to_have_attribute("data-state", state)


def test_desk_with_no_feed_shows_a_replay_too(tmp_path, tabs, reference):
    with RunningDesk(tmp_path, "serve").with_tables() as desk:
        desk.add_user("watcher", role="ops", accounts=())
        page = tabs.signed_in(desk, "watcher", "/markets")
        desk.run("replay", reference / ADD_ORDER, "--speed", "max")
        page.get_by_role("link", name="0002aV").click()
        expect(page.locator(".buy-queues tbody td")).to_have_text(["14.80", "1", "1"])
        expect(page.locator(".doubt")).to_contain_text("Replay")
        page.close()


def test_own_watchlist_is_made_added_to_switched_and_kept_from_other_users(demo_desk, tabs):
    demo_desk.add_user("lister")
    first, second = demo_desk.symbol("VXM", 0), demo_desk.symbol("VXM", 1)
    page = tabs.signed_in(demo_desk, "lister", f"/trade/{second}")
    rows = page.locator(".watchlist [data-symbol]")
    every_instrument = rows.count()
    page.get_by_role("link", name="Edit lists").click()
    page.get_by_label("Name of a new list").fill("Minis")
    page.get_by_role("button", name="Make list").click()
    page.get_by_label("Instruments to add to Minis").fill(first)
    page.get_by_role("button", name="Add", exact=True).click()
    page.get_by_role("link", name="Back to trading").click()
    expect(rows).to_have_count(1)
    page.locator(".watch-this button").click()
    expect(rows).to_have_count(2)
    assert "Minis" not in demo_desk.signed_in("ops").get("/watchlists").text
    page.get_by_label("Watchlist shown").select_option("Every instrument")
    expect(rows).to_have_count(every_instrument)


def test_chart_marks_own_fills_follows_corrections_and_busts_and_shows_nobody_elses(demo_desk, tabs):
    demo_desk.add_user("stranger", accounts=["ACC2"])
    symbol = demo_desk.symbol("VX", 5)
    price = rest_bid(demo_desk, symbol)
    page = tabs.signed_in(demo_desk, path=f"/markets/{symbol}")
    ticket = {"account": "ACC1", "symbol": symbol, "side": "sell", "quantity": 2, "price": price}
    demo_desk.api().post("/orders", json=ticket).raise_for_status()
    expect(page.locator(".mark.sell title")).to_have_text(f"Sold 2 at {price}")
    expect(page.locator(".plot .last text")).to_have_text(price)
    assert "Sold" not in demo_desk.signed_in("stranger").get(f"/markets/{symbol}").text
    (fill,) = (each for each in demo_desk.api().get("/executions").json()["items"] if each["symbol"] == symbol)
    demo_desk.exchange("correct", exec_id=fill["exec_id"], price="17.05")
    expect(page.locator(".mark.sell title")).to_have_text("Sold 2 at 17.05")
    demo_desk.exchange("bust", exec_id=fill["exec_id"])
    expect(page.locator(".chart .empty")).to_contain_text("No trades")


def test_curve_and_matrix_follow_the_books_and_an_implied_price_fills_the_ticket(demo_desk, tabs):
    demo_desk.add_user("spreader")
    near, far = demo_desk.symbol("VX", 6), demo_desk.symbol("VX", 7)
    page = tabs.signed_in(demo_desk, "spreader", f"/trade/{near}")
    page.locator("[data-tab=term-structure]").first.click()
    bid = rest_bid(demo_desk, far)
    for symbol in (near, far):
        demo_desk.exchange("order", symbol=symbol, side="sell", quantity=1, price=f"{float(bid) + 0.5:.2f}")
    now = page.locator(".curve tbody tr").first.locator("td").last
    expect(now).to_have_text(f"{float(bid) + 0.25:.2f}")
    page.locator("[data-tab=spread-matrix]").first.click()
    page.locator(".matrix tr").last.locator("button.implied.bid").first.click()
    expect(page.locator("#ticket [name=price]")).to_have_value("-0.50")
    expect(page.locator("#ticket [value=sell]")).to_be_checked()
