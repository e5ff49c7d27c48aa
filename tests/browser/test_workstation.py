"""The ticket, the blotters, the keys, the notices and workspaces in a real browser, against the demo."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.support.axe import axe_faults, load_axe
from tests.support.screen import (
    COUNT_TONES,
    add_ladder,
    after_a_redraw,
    fill_ticket,
    orders_in,
    outside,
    prefer,
    rest,
    show,
    start_afresh,
    trading,
    working_in,
)
from tests.support.waiting import wait_for

SELL_COLOR = "rgb(255, 138, 128)"


@pytest.fixture(scope="module")
def client(demo_desk):
    return demo_desk.signed_in()


@pytest.fixture
def desk(demo_desk, client):
    start_afresh(client)
    return demo_desk


def name_of(desk, symbol):
    return desk.api().get(f"/instruments/{symbol}").json()["name"]


def quote(desk, symbol, side, quantity, price):
    line = {"symbol": symbol, "side": side, "quantity": quantity, "price": price}
    assert desk.api().post("/quotes", json={"account": "ACC1", "quotes": [line]}).is_success


def second_window(page, address):
    window = page.context.new_page()
    window.goto(address)
    expect(window.locator("body")).to_have_attribute("data-link", "up")
    return window


def prices_shown(page):
    return page.locator(".orders tbody:visible .price")


def test_the_ticket_takes_what_people_type_and_says_what_the_order_would_do(tabs, desk):
    other = desk.symbol("VXM", 1)
    name = name_of(desk, other)
    page = trading(tabs, desk, desk.symbol("VX", 0))
    preview = page.locator("#preview")
    page.get_by_label("Instrument", exact=True).fill("vxzz")
    expect(preview).to_contain_text("No instrument is called 'vxzz'")
    page.get_by_label("Instrument", exact=True).fill(name.lower().replace("/", ""))
    fill_ticket(page, "sell", "1,000", "19,5")
    expect(preview).to_contain_text("use a point for decimals")
    send = fill_ticket(page, "sell", "1,000", "19.5")
    expect(preview).to_contain_text("ACC1 allows at most 500")
    fill_ticket(page, "sell", "120", "19.5")
    # Ten VXM count as one of the 5,000 VX.
    shocks = ["$0 → -$60,000", "$0 → $60,000", "$0 → -$42,000"]
    expect(preview.locator("dd")).to_have_text(["flat → short 120", "$234,000.00", "49,880", *shocks, "up to 500"])
    expect(send).to_have_text(f"Sell 120 {name} at 19.5")

    page.keyboard.press("Enter")
    expect(page.locator("#question h2")).to_have_text(f"Sell 120 {name} at 19.50 in ACC1?")
    assert orders_in(desk, other) == []
    for button in (send, page.get_by_role("button", name="Confirm")):
        expect(button).to_have_css("background-color", SELL_COLOR)
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator("#ticket [name=quantity]")).to_have_value("")
    wait_for(lambda: working_in(desk, other) == [("sell", 120, "19.50")])


def test_a_large_order_confirmed_again_after_its_answer_was_lost_is_one_order(tabs, desk):
    symbol = desk.symbol("VXM", 2)
    page = trading(tabs, desk, symbol)
    tabs.allow_errors("ERR_FAILED", "htmx:")
    send, confirm = fill_ticket(page, "buy", "120", ".5"), page.get_by_role("button", name="Confirm")
    send.click()
    expect(confirm).to_be_visible()
    page.route("**/orders/new", lambda route: (route.fetch(), route.abort()), times=1)
    confirm.click()
    expect(page.locator(".notice.error")).to_contain_text("outcome is unknown")
    page.get_by_role("button", name="Go back").click()
    send.click()
    confirm.click()
    expect(page.locator("#ticket [name=quantity]")).to_have_value("")
    [order] = orders_in(desk, symbol)
    assert order["price"] == "0.50"

    with page.context.expect_page() as opened:
        page.locator(f"#order-{order['id']}").get_by_title("Open its timeline").click(modifiers=["Control"])
    expect(opened.value.locator("main")).to_contain_text(order["client_id"])


def test_a_stop_order_never_turns_into_a_limit_at_its_price_and_a_tab_keeps_its_account(tabs, desk):
    page = trading(tabs, desk, desk.symbol("VX", 0))
    page.select_option("#ticket [name=type]", "stop_limit")
    page.fill("#ticket [name=stop_price]", "21.00")
    expect(fill_ticket(page, "buy", "1", "21.00")).to_contain_text("stop 21.00")
    page.get_by_label("Instrument", exact=True).fill(desk.symbol("VXT"))
    expect(page.locator("#ticket [name=type]")).to_have_value("limit")
    expect(page.locator("#ticket [name=price]")).to_have_value("")

    other_tab = page.context.new_page()
    other_tab.goto(page.url)
    with other_tab.expect_response("**/preferences"):
        other_tab.select_option("#account", "ACC2")
    page.reload()
    expect(page.locator("#account")).to_have_value("ACC1")
    expect(page.locator(".ladder .ladder-head").first).to_contain_text("ACC1")


def test_a_click_in_the_matrix_fills_the_ticket_and_the_spread_unfolds_to_its_legs(tabs, desk):
    near, far, spread = desk.symbol("VX", 0), desk.symbol("VX", 1), desk.symbol("VX", 0, legs=2)
    outside(desk, spread, "sell", 2, "0.97")
    page = trading(tabs, desk, near)
    page.select_option("#ticket [name=type]", "market")
    show(page, "Spreads")
    page.locator(f"button[data-symbol='{spread}'][data-price='0.97']").first.click()
    page.keyboard.type("3")
    expect(page.locator("#ticket .send")).to_have_text(f"Buy 3 {name_of(desk, spread)} at 0.97")
    legs = [f"Sell 3 {name_of(desk, near)}", f"Buy 3 {name_of(desk, far)}", "Net value", "Position room"]
    shocks = ["If VX +5", "If VX -5", "If VX +5 front-weighted"]
    expect(page.locator("#preview dt")).to_have_text([*legs, *shocks, "Order size"])
    expect(page.locator("#ticket option[value=market]")).to_be_disabled()
    page.keyboard.press("Enter")

    order = page.locator(f"#order-{wait_for(lambda: orders_in(desk, spread))[0]['id']}")
    expect(order.locator(".filled")).to_have_text("2")
    expect(order.locator(".leg:visible")).to_have_count(0)
    order.get_by_role("button", name="Legs").click()
    order.get_by_role("button", name="Cancel").click()
    expect(order).to_have_attribute("data-status", "cancelled")
    expect(order.locator(".leg:visible .side")).to_have_text(["▼ Sell", "▲ Buy"])
    show(page, "Fills")
    page.locator(".fills").get_by_role("button", name="Legs").click()
    expect(page.locator(".fills .leg:visible")).to_have_count(2)
    page.locator(".fills a").first.click()
    page.wait_for_url("**/records/executions/*")


def test_orders_are_sorted_filtered_and_cancelled_by_selection(tabs, desk):
    symbol = desk.symbol("VX", 2)
    for side, price in (("buy", "19.50"), ("sell", "21.00"), ("buy", "19.00")):
        rest(desk, symbol, side, 1, price)
    page = trading(tabs, desk, symbol)
    page.check("#open-only")
    expect(prices_shown(page)).to_have_text(["19.00", "21.00", "19.50"])
    for _ in range(2):
        with page.expect_response("**/preferences"):
            page.locator(".orders").get_by_role("button", name="Price", exact=True).click()
    expect(prices_shown(page)).to_have_text(["21.00", "19.50", "19.00"])

    page.reload()
    page.fill("#filter", f"BUY {name_of(desk, symbol).replace('/', '')}")
    expect(prices_shown(page)).to_have_text(["19.50", "19.00"])
    page.check(".orders .pick-all")
    page.mouse.move(0, 0)
    rest(desk, symbol, "buy", 1, "19.25")
    expect(prices_shown(page)).to_have_text(["19.50", "19.25", "19.00"])
    page.get_by_role("button", name="Cancel 2 selected").click()
    wait_for(lambda: working_in(desk, symbol) == [("sell", 1, "21.00"), ("buy", 1, "19.25")])
    page.locator(".orders tbody:visible a").first.click()
    page.wait_for_url("**/records/orders/*")


def test_an_old_order_is_found_and_a_new_one_out_of_sight_is_announced_and_chosen_columns_are_kept(tabs, desk):
    symbol = desk.symbol("VX", 1)
    oldest = rest(desk, symbol, "buy", 7, "16.35", type="stop_limit", stop_price="26.30", time_in_force="gtc")
    bid = {"account": "ACC1", "symbol": symbol, "side": "buy", "quantity": 1, "price": "15.00"}
    assert desk.api().post("/orders/batch", json={"orders": [bid] * 45}).is_success
    page = load_axe(tabs.with_session(desk, viewport={"width": 1366, "height": 680}))
    page.goto("/orders")
    sheet, row = page.locator("#orders-blotter"), page.locator(f"#order-{oldest}")
    expect(sheet).to_contain_text("Not shown: 6 open orders")
    # As a ladder does, for an order that the blotter has not been sent.
    event = "order => new CustomEvent('desk:modify', {bubbles: true, detail: {order}})"
    page.evaluate(f"order => document.querySelector('h1').dispatchEvent(({event})(order))", oldest)
    expect(page.locator("#modify [name=stop_price]")).to_have_value("26.30")
    page.keyboard.press("Escape")
    page.fill("#filter", "stop 16.35")
    expect(row.locator(".type, .tif, .stop")).to_have_text(["Stop limit", "GTC", "26.30"])
    assert sheet.evaluate("sheet => sheet.scrollWidth <= sheet.clientWidth")

    newest = rest(desk, symbol, "sell", 1, "27.00")
    announcement = page.get_by_role("button", name="1 new order out of sight")
    expect(announcement).to_be_visible()
    page.get_by_role("button", name="Columns").click()
    with page.expect_response("**/preferences"):
        page.get_by_role("checkbox", name="TIF").uncheck()
    assert axe_faults(page) == []
    page.get_by_role("button", name="Done").click()
    announcement.click()
    expect(page.locator(f"#order-{newest}")).to_be_in_viewport()

    page.reload()
    expect(page.locator(f"#order-{newest} .type")).to_be_visible()
    expect(page.locator(f"#order-{newest} .tif")).to_be_hidden()
    sheet.evaluate("sheet => { sheet.scrollTop = sheet.scrollHeight; }")
    row.get_by_role("button", name="Cancel").click()
    expect(row).to_have_attribute("data-status", "cancelled")


def test_updates_move_no_row_under_the_pointer_and_leave_what_is_being_typed(tabs, desk):
    symbol = desk.symbol("VX", 3)
    older, newer = rest(desk, symbol, "buy", 10, "20.00"), rest(desk, symbol, "buy", 1, "20.05")
    page = trading(tabs, desk, symbol)
    page.check("#open-only")
    row = page.locator(f"#order-{older}")
    cancel = row.get_by_role("button", name="Cancel")
    row.get_by_role("button", name="Modify").click()
    cancel.hover()
    page.keyboard.type("19.")
    before = cancel.bounding_box()

    outside(desk, symbol, "sell", 5, "20.00")
    rest(desk, symbol, "sell", 1, "22.00")
    expect(page.locator(f"#order-{newer}")).to_have_attribute("data-status", "filled")
    expect(prices_shown(page)).to_have_text(["20.05", "20.00", "22.00"])
    assert cancel.bounding_box() == before
    page.keyboard.type("9")
    expect(page.locator("#modify [name=price]")).to_have_value("19.9")
    expect(page.locator("#modify-sum")).to_have_text("Total 10 = 4 filled + 6 working.")
    page.keyboard.press("Enter")
    wait_for(lambda: ("buy", 6, "19.90") in working_in(desk, symbol))
    page.click("#filter")
    expect(prices_shown(page)).to_have_text(["22.00", "19.90"])


def test_a_position_shows_its_profit_and_is_flattened_past_the_traders_own_bid(tabs, desk):
    symbol = desk.symbol("VX", 4)
    outside(desk, symbol, "sell", 5, "20.00")
    rest(desk, symbol, "buy", 5, "20.00")
    outside(desk, symbol, "buy", 3, "20.20")
    outside(desk, symbol, "buy", 9, "20.15")
    rest(desk, symbol, "buy", 7, "20.25")
    page = trading(tabs, desk, symbol)
    show(page, "Positions")
    position = page.locator(".positions tbody", has_text=name_of(desk, symbol))
    expect(position).to_contain_text("$1,250.00")
    fits = "cell => { cell.textContent = '-$123,456,789.00'; return cell.scrollWidth <= cell.clientWidth; }"
    assert page.locator(".positions tfoot td.num").last.evaluate(fits)

    page.keyboard.press("Shift+F")
    expect(page.locator("#question [name=price]")).to_have_value("20.15")
    expect(page.locator("#question .primary")).to_have_css("background-color", SELL_COLOR)
    page.locator("#question").get_by_role("button", name="Sell 5").dblclick()
    expect(position.locator(".quantity")).to_have_text("0")
    assert [(each["side"], each["status"]) for each in orders_in(desk, symbol)[1:]] == [
        ("buy", "cancelled"),
        ("sell", "filled"),
    ]
    page.click("#flatten")
    expect(page.locator(".notice.error")).to_contain_text("has no position")


def test_a_quote_is_modified_at_its_row_and_cancel_everything_pulls_it_with_the_orders(tabs, desk):
    symbol = desk.symbol("VX", 5)
    quote(desk, symbol, "buy", 8, "20.00")
    rest(desk, symbol, "sell", 1, "23.00", account="ACC2")
    page = trading(tabs, desk, symbol)
    show(page, "Quotes")
    row = page.locator(".quotes tbody")
    expect(row.locator(".place")).to_have_text("#1 · 0 ahead")
    row.get_by_role("button", name="Modify").click()
    page.keyboard.type("19.95")
    outside(desk, symbol, "sell", 3, "20.00")
    expect(row.locator(".leaves")).to_have_text("5")
    page.keyboard.press("Enter")
    expect(row.locator(".price")).to_have_text("19.95")
    expect(row.locator(".leaves")).to_have_text("5")

    page.get_by_role("button", name="Cancel everything").click()
    expect(page.locator(".notices")).to_contain_text("Canceling 1 order and 1 quote in ACC1, ACC2.")
    expect(page.locator("#quotes-blotter")).to_contain_text("No quotes are working")
    wait_for(lambda: not working_in(desk, symbol))


def test_an_order_is_sent_modified_and_cancelled_by_keys_alone(tabs, desk):
    symbol = desk.symbol("VX", 6)
    page = trading(tabs, desk, symbol)
    page.keyboard.press("?")
    expect(page.get_by_role("dialog", name="Keys")).to_contain_text("Cancel everything")
    page.keyboard.press("Escape")
    for price in ("22", "23"):
        page.keyboard.type("s4")
        page.keyboard.press("Tab")
        page.keyboard.type(f"{price}\n")
        expect(page.locator(".orders tbody").first).to_contain_text(f"{price}.00")
        expect(page.locator("#ticket [name=quantity]")).to_have_value("")
        page.keyboard.press("Escape")
    for key in ("o", "ArrowDown", "m"):
        page.keyboard.press(key)
    page.keyboard.type("22.5\n")
    expect(page.locator("#modify")).to_be_hidden()
    wait_for(lambda: working_in(desk, symbol) == [("sell", 4, "22.50"), ("sell", 4, "23.00")])
    page.keyboard.press("Delete")
    wait_for(lambda: working_in(desk, symbol) == [("sell", 4, "23.00")])
    expect(page.locator(".orders tbody:focus-within")).to_have_attribute("data-status", "cancelled")
    page.keyboard.press("ArrowUp")
    expect(page.locator(".orders tbody:focus-within .price")).to_have_text("23.00")
    page.keyboard.press("Shift+X")
    wait_for(lambda: not working_in(desk, symbol))
    rest(desk, symbol, "sell", 1, "23.00")
    page.keyboard.type("b7")
    page.keyboard.press("Alt+x")
    wait_for(lambda: not working_in(desk, symbol))
    expect(page.locator("#ticket [name=quantity]:focus")).to_have_value("7")
    rest(desk, symbol, "sell", 1, "23.00")
    page.goto("/home")
    page.keyboard.press("Alt+x")
    expect(page.locator("#notices")).to_contain_text("Canceling 1 order in ACC1.")
    wait_for(lambda: not working_in(desk, symbol))


def test_a_fill_and_a_rejection_are_told_once_with_sound_whatever_reloads_or_reconnects(tabs, desk, client):
    symbol = desk.symbol("VX", 7)
    prefer(client, sound=True)
    rest(desk, symbol, "buy", 3, "21.00")
    page = trading(tabs, desk, symbol)
    page.context.add_init_script(COUNT_TONES)
    page.reload()
    page.click("#filter")
    outside(desk, symbol, "sell", 2, "21.00")
    expect(page.locator(".notice")).to_have_text([f"Bought 2 of 3 {name_of(desk, symbol)} at 21.00 in ACC1."])
    outside(desk, symbol, "sell", 1, "22.00")
    rest(desk, symbol, "buy", 1, "26.00")  # Over 10% through the offer.
    expect(page.locator(".notice.error")).to_contain_text("Order rejected: buy")
    wait_for(lambda: page.evaluate("tones") == 5)

    page.reload()
    page.click("#filter")
    expect(page.locator("body")).to_have_attribute("data-link", "up")
    tabs.allow_errors("WebSocket", "INTERNET_DISCONNECTED")
    page.context.set_offline(True)
    expect(page.locator("#offline")).to_be_visible()
    outside(desk, symbol, "sell", 1, "21.00")
    page.context.set_offline(False)
    expect(page.locator(".notice")).to_have_text([f"Bought 3 {name_of(desk, symbol)} at 21.00 in ACC1."])
    after_a_redraw(page)
    assert page.evaluate("tones") == 2

    windows = [page, second_window(page, page.url)]
    windows[1].click("#filter")
    outside(desk, symbol, "buy", 1, "21.50")
    rest(desk, symbol, "sell", 1, "21.50")
    for window in windows:
        expect(window.locator(".notices")).to_contain_text("Sold 1")
    after_a_redraw(page)
    assert sum(window.evaluate("tones") for window in windows) == 4


def test_preferences_and_the_chosen_tabs_follow_the_user_to_another_browser(tabs, desk):
    symbol = desk.symbol("VX", 0)
    page = trading(tabs, desk, symbol)
    for tab in ("Curve", "Fills"):
        with page.expect_response("**/preferences"):
            show(page, tab)
    page.get_by_role("button", name="Preferences").click()
    page.get_by_label("Size 1").fill("none")
    page.get_by_role("button", name="Save").click()
    expect(page.locator(".notice.error")).to_contain_text("not a whole number")
    page.get_by_label("Size 1").fill("3")
    page.get_by_role("button", name="Save").click()
    expect(page.locator(".size")).to_have_value("3")

    elsewhere = trading(tabs, desk, symbol)
    expect(elsewhere.locator(".size")).to_have_value("3")
    for tab in ("Curve", "Fills"):
        expect(elsewhere.get_by_role("tab", name=tab, selected=True)).to_be_visible()


def test_axe_finds_nothing_serious_in_an_armed_ladder_the_editor_or_the_dialogs(tabs, desk):
    symbol = desk.symbol("VXM", 3)
    outside(desk, symbol, "sell", 2, "19.00")
    order = rest(desk, symbol, "buy", 5, "19.00")
    page = load_axe(trading(tabs, desk, symbol))
    page.reload()
    page.locator(f"#order-{order}").get_by_role("button", name="Modify").click()
    page.evaluate("for (const id of ['add-panel', 'open-workspaces']) document.getElementById(id).click()")
    page.evaluate("document.querySelector('.ladder').classList.add('armed')")
    page.evaluate(
        "for (const each of document.querySelectorAll('dialog:not(:empty, #modify)')) each.close(), each.show()"
    )
    assert axe_faults(page) == []


@pytest.mark.parametrize(("width", "height"), [(390, 800), (1366, 680), (2560, 1300)])
def test_at_each_width_nothing_overflows_and_an_order_can_be_seen_and_cancelled(tabs, desk, width, height):
    symbol = desk.symbol("VXM", 2)
    order = rest(desk, symbol, "buy", 1, "19.00")
    page = trading(tabs, desk, symbol, viewport={"width": width, "height": height})
    assert page.evaluate("document.documentElement.scrollWidth") == width
    cancel = page.locator(f"#order-{order}").get_by_role("button", name="Cancel")
    expect(cancel).to_be_in_viewport(ratio=1)
    expect(page.locator(f"#order-{order} .side")).to_have_text("▲ Buy")
    expect(page.locator(f"#order-{order}")).to_contain_text(re.compile(r"ACC1.*Limit.*Day", re.S), use_inner_text=True)
    # A phone's number pads have no minus.
    expect(page.locator("[name=price][inputmode]")).to_have_count(0)
    cancel.click()
    expect(cancel).to_have_count(0)
    assert working_in(desk, symbol) == []
    instrument = page.locator(f"#order-{order} td", has_text=name_of(desk, symbol))
    assert instrument.evaluate("cell => cell.scrollWidth <= cell.clientWidth")
    page.evaluate("scrollTo(0, document.body.scrollHeight)")
    for control in ("#flatten", "#cancel-everything"):
        expect(page.locator(control)).to_be_in_viewport(ratio=1)


def test_a_crowded_screen_shows_its_connections_and_the_whole_curve(tabs, desk):
    page = trading(tabs, desk, desk.symbol("VX", 0), viewport={"width": 960, "height": 700})
    expect(page.locator("#connections")).to_be_in_viewport(ratio=1)
    page.get_by_role("tab", name="Curve").first.click()
    expect(page.locator("curve-chart .canvas")).to_be_in_viewport(ratio=0.9)


def slot(page, kind):
    return page.locator(f".slot[data-kind={kind}]")


def tab(page, name):
    return page.get_by_role("tab", name=name, exact=True)


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()


def middle(element):
    box = element.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_the_standard_workspace_fills_each_window_and_a_third_ladder_hides_none(tabs, desk):
    page = trading(tabs, desk, desk.symbol("VX", 0), viewport={"width": 2560, "height": 1300})
    expect(page.locator(".ladder:visible")).to_have_count(2)
    for kind in ("ticket", "sales", "chart", "term-structure", "spread-matrix", "watchlist", "blotters"):
        expect(slot(page, kind)).to_be_in_viewport(ratio=1)
    expect(page.locator("#positions-blotter")).to_be_visible()
    for index in (2, 3):
        add_ladder(page, desk.symbol("VX", index))
    for width in (1366, 1280):
        page.set_viewport_size({"width": width, "height": 700})
        expect(slot(page, "term-structure")).to_be_hidden()
        for shown in (*(slot(page, "ladder").nth(index) for index in range(3)), page.locator("#ticket .send")):
            expect(shown).to_be_in_viewport(ratio=1)
        expect(page.locator(".bar dt", has_text="Volume")).to_be_in_viewport(ratio=1)
    add_ladder(page, desk.symbol("VX", 4))
    expect(page.locator(".ladder:visible")).to_have_count(3)
    expect(page.locator(".ladder").first).to_be_in_viewport(ratio=1)
    expect(page.locator("#save-workspace")).to_be_hidden()


def test_panels_are_dragged_tabbed_resized_and_closed_and_a_hidden_one_is_disarmed_and_not_drawn(tabs, desk):
    symbol = desk.symbol("VX", 0)
    outside(desk, symbol, "sell", 1, "19.50")
    wait_for(lambda: desk.api().get(f"/books/{symbol}").json()["asks"])
    name, page, asked = name_of(desk, symbol), tabs.with_session(desk), []
    page.on("websocket", lambda socket: socket.on("framesent", asked.append))
    page.goto(f"/trade/{symbol}")

    def drawn():
        page.evaluate("0")  # Playwright delivers its events during a call.
        return {
            each["name"] for said in [it for it in asked if "panels" in it][-1:] for each in json.loads(said)["panels"]
        }

    expect(page.locator("body")).to_have_attribute("data-link", "up")
    page.click(".arm")
    box = slot(page, "ladder").bounding_box()
    drag(page, (box["x"] + box["width"] + 4, 500), (box["x"] + box["width"] + 64, 500))
    wait_for(lambda: abs(slot(page, "ladder").bounding_box()["width"] - box["width"] - 60) < 3)
    expect(page.locator(".armed")).to_be_visible()
    assert {"ladder", "orders"} <= drawn()

    drag(page, middle(tab(page, "Depth")), middle(slot(page, "ladder")))
    expect(page.locator(".notices")).to_contain_text(f"{name} is disarmed: it is out of sight.")
    for title in ("Blotters", "Ticket"):
        page.get_by_role("button", name=f"Close {title}").click()
    wait_for(lambda: "depth" in drawn() and not drawn() & {"ladder", "orders"})
    expect(page.locator("#cancel-everything")).to_be_in_viewport(ratio=1)

    page.keyboard.press("l")
    expect(page.locator(".ladder .live:not([data-outdated])")).to_be_visible()
    expect(page.locator(".arm")).to_have_attribute("aria-pressed", "false")
    order = rest(desk, symbol, "buy", 4, "19.00")
    page.locator(f"#own-order-{order}").dispatch_event("click")
    page.keyboard.press("Shift+ArrowDown")
    expect(page.locator("#modify [name=price]")).to_have_value("18.95")
    page.keyboard.press("Escape")
    page.keyboard.type("s3")
    expect(page.locator("#ticket .send")).to_have_text(f"Sell 3 {name}", use_inner_text=True)
    expect(page.locator("#ticket .send")).to_be_in_viewport(ratio=1)


def test_a_workspace_is_arranged_and_saved_by_keys_and_each_window_keeps_its_own(tabs, desk):
    symbol, other = desk.symbol("VX", 0), desk.symbol("VX", 2)
    page = trading(tabs, desk, symbol)
    page.keyboard.press("+")
    page.get_by_label("Shows").select_option("named")
    page.get_by_label("Its name").fill("vxzz")
    page.keyboard.press("Enter")
    expect(page.locator("#panel-dialog [role=alert]")).to_contain_text("No instrument is called 'vxzz'")
    page.get_by_label("Its name").fill(other)
    page.keyboard.press("Enter")
    expect(tab(page, name_of(desk, other))).to_be_focused()
    first, added = (slot(page, "ladder").nth(index) for index in range(2))
    width = added.bounding_box()["width"]
    assert abs(first.bounding_box()["width"] - width) < 3
    page.keyboard.press("Shift+ArrowRight")
    wait_for(lambda: abs(added.bounding_box()["width"] - width - 40) < 3)
    for key in ("]", "m"):
        page.keyboard.press(key)
    page.get_by_label("Place").select_option("below")
    page.get_by_label("Other panel").select_option(label=f"{name_of(desk, other)} ladder")
    page.get_by_role("button", name="Apply").press("Enter")
    expect(tab(page, "Ticket")).to_be_focused()
    assert slot(page, "ticket").bounding_box()["x"] == added.bounding_box()["x"]
    tab(page, "Watchlist").press("Delete")
    page.get_by_role("radio", name="1h").press("Space")
    page.keyboard.press("w")
    page.get_by_label("Save this window's layout as").fill("Left <b>")
    with page.expect_response("**/preferences"):
        page.keyboard.press("Enter")
    expect(page.locator("#open-workspaces")).to_have_text("Left <b>")
    added.locator(".arm").click()
    expect(page.locator(".armed")).to_be_visible()
    arranged = slot(page, "ticket").bounding_box()

    window = second_window(page, "/trade")
    expect(window.locator(".ladder:visible")).to_have_count(2)
    expect(window.locator(".armed")).to_have_count(0)
    assert slot(window, "ticket").bounding_box() == pytest.approx(arranged, abs=2)
    expect(slot(window, "watchlist")).to_be_hidden()
    expect(window.get_by_role("radio", name="1h")).to_be_checked()
    window.click("#open-workspaces")
    window.get_by_role("button", name="Standard", exact=True).click()
    expect(window.locator(".ladder")).to_have_count(1)

    page.goto(f"/trade/{desk.symbol('VX', 1)}")
    expect(page.locator(".ladder:visible")).to_have_count(2)
    expect(page.locator(".armed")).to_have_count(0)
    expect(page.locator("#open-workspaces")).to_have_text("Left <b>")
    desk.query("update orders_savedworkspace set layout = '{\"areas\": 7}'")
    window.goto("/trade?workspace=Left <b>")
    expect(window.locator(".notices")).to_contain_text(
        "The workspace Left <b> is damaged, so this is the standard one."
    )
    expect(slot(window, "watchlist")).to_be_visible()
    window.click("#open-workspaces")
    for label in ("Delete Left <b>", "Delete for good"):
        window.get_by_role("button", name=label).click()
    expect(window.locator("#workspaces li")).to_have_count(1)


def test_a_ladder_that_follows_the_front_month_rolls_disarmed_and_says_so_in_any_layout(tabs, desk):
    """It expires the front month, so it is the last test of this desk."""
    front, second = (desk.symbol("VXM", index) for index in range(2))
    names = [name_of(desk, each) for each in (front, second)]
    page = trading(tabs, desk, desk.symbol("VX", 0))
    page.get_by_role("button", name="Move or change").first.click()
    page.get_by_label("Shows").select_option("VXM:1")
    page.get_by_role("button", name="Apply").click()
    expect(tab(page, f"{names[0]} · front")).to_be_visible()
    page.click(".arm")
    expect(page.locator(".armed")).to_have_attribute("data-symbol", front)

    desk.query(f"update marketdata_instrument set expiration = '2026-12-22' where symbol = '{front}'")
    expect(page.locator(".notice.error")).to_have_text(
        f"The VXM front month is now {names[1]}. Its ladder has rolled, and is disarmed."
        f" Any orders and position in {names[0]} stay there."
    )
    expect(page.locator(".ladder:not(.armed)")).to_have_attribute("data-symbol", second)
    expect(tab(page, f"{names[1]} · front")).to_be_visible()

    while (closer := page.locator("#dock [data-does=close]:not([aria-label$=ladder])")).count():
        closer.first.press("Enter")
    assert slot(page, "ladder").bounding_box()["width"] > 1500
    for reachable in ("#cancel-everything", ".notice.error .dismiss"):
        page.click(reachable, trial=True)
    wait_for(lambda: page.locator("#notice-stack").bounding_box()["y"] < 90)
    expect(page.locator(".notice.error")).to_be_in_viewport(ratio=0.9)
