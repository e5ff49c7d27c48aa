"""The strategy builder and the options screen, in a real browser."""

from playwright.sync_api import expect

from tests.support.axe import axe_faults, load_axe
from tests.support.screen import outside, row_of, show


def test_a_butterfly_is_picked_from_the_chain_revised_by_the_exchange_and_traded(tabs, demo_desk):
    page = load_axe(tabs.signed_in(demo_desk))
    page.goto("/options")
    page.get_by_role("link", name="Strategy builder").click()
    expect(page.locator("body")).to_have_attribute("data-link", "up")
    for side, option in [("buy", "22 C"), ("sell", "20 C"), ("buy", "16 P"), ("sell", "20 C"), ("buy", "18 C")]:
        page.locator(f"[data-leg$=' {option}'][data-leg-side={side}]").click()
    page.get_by_role("button", name="Remove leg 3").click()
    expect(page.locator(".legs li:visible")).to_have_count(3)
    expect(page.get_by_label("Leg 2 ratio")).to_have_value("2")
    page.get_by_role("button", name="Make the instrument").click()

    made = page.locator(".strategy").first
    expect(made).to_contain_text("The legs are in another order.")
    expect(made.locator("h3")).to_contain_text("+18C -2x20C +22C")
    assert axe_faults(page) == []
    symbol = made.locator("th .mono").inner_text()
    made.get_by_role("link", name="Trade it").click()

    expect(page.locator("body")).to_have_attribute("data-link", "up")
    expect(page.locator("#no-feed")).to_be_visible()
    page.fill("#ticket [name=quantity]", "4")
    page.fill("#ticket [name=price]", "2.04")
    expect(page.locator("#preview")).to_contain_text("butterfly, which CFE takes from 0.00 to 2.03")
    page.fill("#ticket [name=price]", "0.45")
    page.select_option("[name='leg_effect.2']", "C")
    page.locator("#ticket .send").click()
    order = row_of(page, demo_desk, symbol)
    expect(order).to_have_attribute("data-status", "working")
    outside(demo_desk, symbol, "sell", 3, "0.45")
    expect(order.locator(".leaves")).to_have_text("1")
    assert order.locator("td:has(> .option)").evaluate("cell => cell.scrollWidth <= cell.clientWidth")
    expect(page.locator("#strike-200000 td").first).to_have_text("-6")
    assert axe_faults(page) == []
    show(page, "Positions")
    expect(page.locator(".positions tr", has_text=" 20 C").locator(".quantity")).to_have_text("-6")
