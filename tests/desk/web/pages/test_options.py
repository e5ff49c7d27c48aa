"""The options screen, and what the futures' pages do with an option."""

from datetime import date

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from marketdata.instruments.lookup import find_instrument
from marketdata.instruments.options import IN_THE_CHAIN
from orders.models import Port, Request
from tests.support.options import VIX_CALL, list_options, made, ready_port
from tests.support.panels import drawn, words

VERTICAL = {"00AC20": 1, "00AC25": -1}


@pytest.fixture
def desk(desk_without_gateway):
    list_options()
    return desk_without_gateway


def browser_of(api):
    client = Client()
    client.force_login(api.user)
    return client


def main_text(response):
    return words(response.content.decode().partition("<main")[2])


def test_every_way_to_an_options_market_leads_to_the_chain(desk):
    trader = browser_of(desk.trader)
    for path in ("/trade/00AC20", f"/markets/{VIX_CALL}", "/trade?find=ux3b 20jan99 20 c"):
        shown = main_text(trader.get(path, follow=True))
        assert "No live market. No feed has sent a book" in shown
    assert IN_THE_CHAIN in trader.post("/screen/ladders/open", {"ladder": "00AC20"}).text
    assert trader.get("/screen/views/depth?symbol=00AC20").status_code == 404
    assert "20 C stale" in main_text(trader.get("/quotes", {"product": "UX3B 20Jan99"}))
    assert desk.trader.ok("get", "/books/00AC20")["stale"]
    assert "UX" not in words(drawn("market-board"))
    assert not any(each["option"] for each in desk.trader.items("/instruments"))
    assert [each["option"]["strike"] for each in desk.trader.items("/instruments?product=us:vix")] == ["20.00", "17.50"]


def test_the_chain_shows_a_traders_own_position_and_orders_and_with_no_feed_positions_have_no_mark(desk):
    desk.enter("sell", 7, "1.50", symbol="00AP25")
    held = {"account": "ACC1", "symbol": "00AC25", "quantity": 3, "price": "2", "reason": "Moved in."}
    desk.ops.ok("post", "/adjustments", held)
    assert "+3 Sell Buy 25.00 Sell Buy sell 7" in words(
        drawn("option-chain", desk.trader.user, expiry="cfe.UX3B.20990120")
    )
    assert "+3" not in words(drawn("option-chain", desk.other.user, expiry="cfe.UX3B.20990120"))
    assert "no price" in main_text(browser_of(desk.trader).get("/positions"))


def test_the_ticket_sends_leg_effects_and_a_blank_one_as_none(desk):
    made("000VER", VERTICAL)
    trader, ticket = browser_of(desk.trader), desk.ticket(symbol="000VER", price="1")
    assert "A vertical, from 0.00 to 5.05" in main_text(trader.get("/options?symbol=000VER"))
    for key, (first, second, effects) in enumerate([("", "C", ("N", "C")), ("", "", ())], 1):
        trader.post("/orders/new", ticket | {"key": key, "leg_effect.1": first, "leg_effect.2": second})
        assert Request.objects.latest("id").command.leg_effects == effects


def test_an_earlier_days_spread_has_no_ticket_and_fills_the_builder(desk):
    made("000VER", VERTICAL, date(2026, 1, 2))
    trader = browser_of(desk.trader)
    page = trader.get("/options?symbol=000VER").text
    assert 'id="ticket"' not in page
    assert "/options/strategies?like=000VER" in page
    assert 'name="leg.2.symbol" value="UX3B 20Jan99 25 C"' in trader.get("/options/strategies?like=000VER").text


def test_the_pages_say_what_a_ports_protocol_lacks(desk):
    Port.objects.update(revision="1.0")
    ready_port("a-fix", protocol="fix")
    trader = browser_of(desk.trader)
    assert "BOEv3 1.0, which has no options on futures" in main_text(trader.get("/options"))
    assert "no options on futures" in trader.get("/orders/preview?symbol=00AC20&port=vx-orders").text
    assert "FIX, which resets risk only with a new order" in main_text(trader.get("/controls"))
    Port.objects.filter(name="vx-orders").update(enabled=False)
    assert "FIX, which has no quotes" in main_text(trader.get("/quotes"))


def test_ops_preview_a_file_and_confirm_it(desk):
    ops, file = browser_of(desk.ops), SimpleUploadedFile("spx.csv", b"OSI\nSPX990116C05950000\n")
    preview = ops.post("/options/import", {"file": file, "trade_date": "2026-12-21"})
    assert "SPX 16Jan99 5950 C US options" in main_text(preview)
    form = {
        "trade_date": "2026-12-21",
        "content": preview.context["content"],
        "edition": preview.context["preview"].edition,
    }
    assert "SPX 16Jan99" in main_text(ops.post("/options/import", form, follow=True))


def test_an_admin_adds_and_corrects_an_option_of_each_market(desk):
    admin = browser_of(desk.admin)
    cfe = {"symbol": "00AC40", "product": "UX3B", "expiration": "2099-01-20", "put_call": "call", "strike": "40"}
    for form, name in [(cfe, "UX3B 20Jan99 40 C"), ({"symbol": "spx   990116c05950000"}, "SPX 16Jan99 5950 C")]:
        assert admin.post("/admin/products/instruments/new", form).status_code == 302
        path = f"/admin/products/instruments/{find_instrument(name).pk}"
        shown = {field.name: field.value() or "" for field in admin.get(path).context["form"]}
        assert admin.post(path, shown | {"tick": "0.05"}).status_code == 302
        assert find_instrument(name).tick == 500
