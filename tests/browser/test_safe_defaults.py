"""What keeps a trader from a slip, in a real browser."""

import pytest
from playwright.sync_api import expect

from tests.support.screen import after_a_redraw, fill_ticket, orders_in, outside, rest, start_afresh, trading
from tests.support.waiting import wait_for


@pytest.fixture
def desk(demo_desk):
    start_afresh(demo_desk.signed_in())
    return demo_desk


def test_the_ticket_drops_its_price_with_its_instrument_and_asks_before_a_far_one(tabs, desk):
    near, spread = desk.symbol("VX", 0), desk.symbol("VX", legs=2)
    outside(desk, spread, "sell", 5, "1.00")
    page = trading(tabs, desk, near)
    fill_ticket(page, "buy", "2", "19.60")
    page.get_by_label("Instrument", exact=True).fill(spread)
    expect(page.locator("#ticket [name=price]")).to_have_value("")
    page.select_option("#ticket [name=time_in_force]", "gtc")
    fill_ticket(page, "buy", "2", "19.60").click()
    expect(page.locator("#question .callout")).to_contain_text("19.60 is 18.60 above the offer of 1.00")
    expect(page.locator("#question dd")).to_have_text(["Limit", "GTC", "ACC1"])
    page.keyboard.press("Enter")
    expect(page.locator("#question")).to_be_hidden()
    assert orders_in(desk, spread) == []


def test_flatten_nets_tas_and_asks_again_about_a_far_price(tabs, desk):
    future, tas = desk.symbol("VX", 1), desk.symbol("VXT", 1)
    outside(desk, future, "sell", 258, "19.00")
    rest(desk, future, "buy", 258, "19.00")
    outside(desk, tas, "buy", 200, "0.01")
    rest(desk, tas, "sell", 200, "0.01")
    outside(desk, future, "buy", 100, "18.90")
    rest(desk, future, "buy", 1, "18.95", account="ACC2")
    page = trading(tabs, desk, future)
    page.click("#flatten")
    expect(page.locator("#question dd")).to_have_text(["long 258", "short 200"])
    expect(page.locator("#question .own-order")).to_contain_text("your own bid at 18.95 in ACC2")
    page.fill("#question [name=price]", "17.50")
    page.get_by_role("button", name="Sell 58").click()
    expect(page.locator("#question")).to_contain_text("Far through the market")
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator("#question")).to_be_hidden()
    wait_for(lambda: ("sell", 58) in [(each["side"], each["filled"]) for each in orders_in(desk, future)])


def test_a_burst_of_cancels_by_ops_is_one_notice_and_a_fill_refreshes_the_ticket(tabs, desk):
    symbol = desk.symbol("VX", 3)
    for price in ("17.00", "17.05", "17.10", "17.15"):
        rest(desk, symbol, "buy", 2, price)
    page = trading(tabs, desk, symbol)
    expect(page.locator("#preview")).to_contain_text("flat")
    page.evaluate("document.addEventListener('desk:filled', () => { window.toldOfFill = true; })")
    outside(desk, symbol, "sell", 2, "17.15")
    expect(page.locator("#preview")).to_contain_text("long 2")
    page.wait_for_function("() => window.toldOfFill")
    desk.signed_in("ops").post("/orders/cancel-all")
    expect(page.locator(".lasting-notice", has_text="Canceled by ops")).to_contain_text(["an admin. 3 orders."])


def test_the_tabs_account_follows_it_to_quotes_and_is_not_swapped_when_it_is_removed(tabs, desk):
    symbol, trader = desk.symbol("VX", 2), {"name": "trader", "role": "trader", "operator_id": "DEMO-TRADER"}
    rest(desk, symbol, "sell", 3, "20.00", account="ACC2")
    page = trading(tabs, desk, symbol)
    page.select_option("#account", "ACC2")
    fill_ticket(page, "buy", "1", "20.00")
    expect(page.locator("#preview .own-order")).to_contain_text("your own offer at 20.00 in ACC2")
    start_afresh(desk.signed_in())  # Another tab has since saved another account.
    page.goto("/quotes")
    expect(page.locator("#quotes [name=account]")).to_have_value("ACC2")
    page.goto(f"/trade/{symbol}")
    desk.apply({"users": [trader | {"accounts": ["ACC1"]}]})
    expect(page.locator("#account option:checked")).to_have_text("ACC2 (removed)")
    expect(page.locator("#notices")).to_contain_text("ACC2 is no longer one of your accounts")
    expect(page.locator(".ladder .held")).not_to_contain_text("flat")
    desk.apply({"users": [trader | {"accounts": ["ACC1", "ACC2"]}]})


def test_enter_in_the_reason_box_sets_no_trading_state(tabs, desk):
    page = tabs.signed_in(desk, "ops", "/risk")
    page.select_option("#trading-state [name=scope]", "desk")
    page.fill("#trading-state [name=reason]", "Month end")
    page.keyboard.press("Enter")
    after_a_redraw(page)
    expect(page.locator("#trading-state [name=reason]")).to_have_value("Month end")
    assert not desk.query("select 1 from orders_restriction")


def test_enter_neither_kills_nor_mass_cancels(tabs, desk):
    page, posted = tabs.signed_in(desk, "ops", "/controls"), []
    page.on("request", lambda request: request.method == "POST" and posted.append(request.url))
    for form in ("#mass-cancel", "#purge"):
        page.locator(f"{form} [name=efid]").press("Enter")
    page.goto("/kill-switch")
    page.fill("#kill [name=reason]", "Month end")
    page.keyboard.press("Enter")
    after_a_redraw(page)
    assert posted == []


def test_a_us_options_price_is_dropped_with_its_option(tabs, desk):
    page = tabs.signed_in(desk, path="/us-options")
    page.fill("#us-ticket [name=symbol]", "VIX 20Jan99 20 C")
    page.fill("#us-ticket [name=price]", "1.30")
    page.fill("#us-ticket [name=symbol]", "VIX 20Jan99 40 C")
    expect(page.locator("#us-ticket [name=price]")).to_have_value("")
