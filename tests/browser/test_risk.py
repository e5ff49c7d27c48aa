"""An admin sets a limit, a trader sees its room, and ops halt and kill trading while Redis is frozen."""

from playwright.sync_api import expect

from tests.support.axe import axe_faults, load_axe
from tests.support.waiting import wait_for


def test_a_limit_a_halt_and_a_kill_are_set_and_seen_on_the_pages(tabs, demo_desk):
    desk, vx = demo_desk, demo_desk.symbol("VX")
    for side, price in (("buy", "18.00"), ("sell", "18.10")):
        desk.exchange("order", symbol=vx, side=side, quantity=40, price=price)
    api = desk.api()
    wait_for(lambda: api.get(f"/books/{vx}").json()["asks"])
    ticket = {"account": "ACC1", "symbol": vx, "side": "buy", "quantity": 30, "price": "17.50"}
    order = api.post("/orders", json=ticket).json()["id"]

    staff = load_axe(tabs.signed_in(desk, "admin", "/admin/limits/new", viewport={"width": 1366, "height": 768}))
    typed = {"name": "Firm", "efid": "test", "max_open_orders": "4", "price_band": "5", "max_position": "100"}
    for name, value in typed.items():
        staff.fill(f"[name={name}]", value)
    staff.get_by_role("button", name="Save").click()
    expect(staff.locator("main tbody")).to_contain_text("Firm TEST")
    trader = tabs.signed_in(desk, path=f"/trade/{vx}", viewport={"width": 1366, "height": 768})
    expect(trader.locator("#preview")).to_contain_text("3 left")

    staff.get_by_role("link", name="Risk", exact=True).click()
    staff.select_option("[name=scope]", "account:ACC2")
    staff.fill("[name=reason]", "A margin call")
    staff.get_by_role("button", name="Reducing only").click()
    expect(trader.locator(".restriction")).to_contain_text("Trading is reducing-only for account ACC2")
    expect(trader.locator(".restriction")).to_be_in_viewport(ratio=0.95)

    [redis] = desk.processes("valkey-server")
    redis.suspend()
    try:
        staff.get_by_role("link", name="Kill switch", exact=True).click()
        staff.fill("#kill [name=reason]", "A runaway program")
        staff.get_by_role("button", name="Kill all trading").click()
        expect(staff.locator(".verdict")).to_contain_text("All confirmed", timeout=20_000)
        expect(trader.locator(".restriction.stopped")).to_contain_text("The kill switch is on", timeout=20_000)
    finally:
        if redis.is_running():
            redis.resume()
    assert api.get(f"/orders/{order}").json()["status"] == "cancelled"
    assert axe_faults(staff) == []

    staff.fill("#release [name=reason]", "It is stopped")
    staff.fill("#release [name=word]", "Release")
    staff.get_by_role("button", name="Release the kill switch").click()
    expect(staff.locator("#notices")).to_contain_text("Orders of TEST are refused until risk is reset")
    expect(trader.locator(".restriction.stopped")).to_have_count(0)
