"""The US options screen in a real browser, trading with the paper exchange's C1."""

from playwright.sync_api import expect

from tests.support.axe import axe_faults, load_axe
from tests.support.screen import orders_in, row_of, show
from tests.support.us_options import CALL, HIGHER


def opened(page, link):
    page.get_by_role("link", name=link, exact=True).first.click()
    expect(page.locator("body")).to_have_attribute("data-link", "up")


def typed(page, **fields):
    for name, value in fields.items():
        page.fill(f"#us-ticket [name={name}]", value)


def test_a_simple_option_a_complex_order_and_a_cross_are_traded(tabs, demo_desk):
    page = load_axe(tabs.signed_in(demo_desk))
    opened(page, "US options")
    expect(page.locator("#no-feed")).to_be_visible()
    send = page.locator("#us-ticket .send")

    page.get_by_text("Or by its parts").click()
    typed(page, root="vix", expiration="2099-01-20", strike="20", quantity="5", price="1.30")
    page.select_option("[name=put_call]", "call")
    page.select_option("[name=open_close]", "O")
    page.locator("summary", has_text="Routing").click()
    page.select_option("[name=routing_inst]", "B")
    expect(send).to_have_text("Buy 5 vix 2099-01-20 20 call at 1.30 on C1")
    send.click()
    order = row_of(page, demo_desk, CALL)
    expect(order).to_have_attribute("data-status", "working")
    demo_desk.exchange("order", exchange="C1", symbol=CALL, side="sell", quantity=5, price="1.30")
    expect(order).to_have_attribute("data-status", "filled")
    assert axe_faults(page) == []

    opened(page, "Strategy builder")
    page.get_by_label("Leg 1 option").fill(CALL)
    page.get_by_label("Leg 2 option").fill(HIGHER)
    page.get_by_label("Leg 2 side").select_option("sell")
    page.get_by_role("button", name="Make the instrument").click()
    symbol = page.locator(".strategy th .mono").first.inner_text()
    opened(page, "Trade it")
    typed(page, quantity="4", price="0.40")
    for leg in (1, 2):
        page.select_option(f"[name='leg_effect.{leg}']", "O")
    send.click()
    order = row_of(page, demo_desk, symbol)
    expect(order).to_have_attribute("data-status", "working")
    demo_desk.exchange("order", exchange="C1", symbol=symbol[3:], side="sell", quantity=4, price="0.40")
    expect(order).to_have_attribute("data-status", "filled")

    opened(page, "Another")
    opened(page, "Cross")
    typed(page, symbol="VIX 20Jan99 25 C", quantity="7", price="0.90")
    page.get_by_role("button", name="Add a contra").click()
    page.select_option("[name='agency.capacity']", "C")
    for party in ("agency", "contra.1", "contra.2"):
        page.select_option(f"[name='{party}.open_close']", "O")
    page.fill("[name='contra.1.quantity']", "3")
    page.fill("[name='contra.2.quantity']", "4")
    send.click()
    expect(row_of(page, demo_desk, HIGHER)).to_have_attribute("data-status", "filled")
    assert [(each["side"], each["filled"]) for each in orders_in(demo_desk, HIGHER)] == [
        ("buy", 7),
        ("sell", 3),
        ("sell", 4),
    ]
    assert axe_faults(page) == []

    opened(page, "Floor")
    demo_desk.exchange("floor_trade", exchange="C1", symbol=CALL, side="sell", quantity=2, price="1.30")
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator(".floor-row").first).to_contain_text("confirmed")
    show(page, "Positions")
    expect(page.locator(".positions tr", has_text="20Jan99 20 C").locator(".quantity")).to_contain_text("7")
    expect(page.locator(".positions tr", has_text="20Jan99 25 C").locator(".quantity")).to_have_text("-4")
    assert axe_faults(page) == []
