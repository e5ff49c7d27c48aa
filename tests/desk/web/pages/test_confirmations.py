"""What the pages say and ask before they send: far prices, the whole order, one's own orders, and pending TAS."""

import html
import re
import uuid
from datetime import date, timedelta

import pytest
from django.test import Client
from django.utils import timezone

from cfedesk.protocols.values import parse_price
from marketdata.models import Instrument, Settlement
from orders.access.preferences import save_preferences
from orders.domain.terms import Side
from orders.entry.far_prices import far_price_warning
from orders.models import Account, Order, Request
from tests.support.options import ready_port
from tests.support.risk import book, hold, report
from tests.support.us_options import CALL, CROSS, ORDER, listed


@pytest.fixture
def desk(desk_without_gateway):
    ready_port("vx-quotes", kind="quote", default_prevent_match="NF0")
    book("000VX1", "18.00", "18.05", "18.10")
    book("000VX2", "19.00", "19.05")
    desk_without_gateway.client = Client(headers={"HX-Request": "true"})
    desk_without_gateway.client.force_login(desk_without_gateway.trader.user)
    return desk_without_gateway


def words(response):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", response.text)).split())


def post(desk, path, form, **more):
    return words(desk.client.post(path, {"key": uuid.uuid4().hex, **form, **more}))


def previewed(desk, *terms, **more):
    return words(desk.client.get("/orders/preview", desk.ticket(*terms, **more)))


def settle(instrument, price):
    Settlement.objects.create(instrument=instrument, trade_date=date(2020, 1, 2), price=parse_price(price), issue="S")


def warning(symbol, side, price, stop=None):
    return far_price_warning(
        Instrument.objects.get(symbol=symbol), Side(side), parse_price(price), stop and parse_price(stop)
    )


@pytest.mark.parametrize(
    ("order", "said"),
    [
        (("000VX1", "buy", "18.55"), ""),
        (("000VX1", "buy", "18.60"), "18.60 is 0.55 above the offer of 18.05"),
        (("000VX1", "sell", "17.50"), ""),
        (("000VX1", "sell", "1.80"), "1.80 is 16.20 below the bid of 18.00"),
        (("000VX1", "buy", "1.80"), ""),
        (("000VX1", "buy", "25.10", "25.00"), ""),
        (("000VX1", "buy", "52.00", "25.00"), "above its stop price of 25.00"),
        (("000VX1", "buy", "18.10", "15.00"), ""),
        (("SPREAD", "buy", "1.10"), ""),
        (("SPREAD", "buy", "19.60"), "above the offer of 1.05"),
        (("SPREAD", "sell", "-1.00"), "below the bid of 0.95"),
        (("00VXT1", "buy", "0.05"), ""),
        (("00VXT1", "buy", "0.50"), "above a differential of 0.00"),
        (("000VX3", "buy", "99.00"), ""),
    ],
)
def test_only_a_price_far_through_the_market_is_warned_of(desk, order, said):
    assert said in warning(*order) if said else not warning(*order)


def test_with_no_live_book_it_goes_by_the_last_settlements(desk):
    report("stale", "A gap is open.")
    for symbol, price in (("000VX1", "18.00"), ("000VX2", "19.00")):
        settle(Instrument.objects.get(symbol=symbol), price)
    assert not warning("000VX1", "buy", "19.80")
    assert "above the last settlement of 18.00" in warning("000VX1", "buy", "19.85")
    assert "above its legs' last prices of 1.00" in warning("SPREAD", "buy", "19.60")


def test_a_crossed_book_is_no_guide_to_a_far_price_or_to_flattens(desk):
    book("000VX1", "25.00", "12.00")
    settle(Instrument.objects.get(symbol="000VX1"), "18.00")
    assert not warning("000VX1", "buy", "18.50")
    hold(desk.account, desk.vx, 5)
    assert "Type the worst price" in post(desk, "/orders/flatten/ask", {"symbol": desk.vx})


def test_the_ticket_the_ladder_a_modify_and_quotes_all_ask_first(desk):
    order = desk.enter("buy", 1, "17.00")
    desk.trader.ok("post", "/quotes", {"quotes": [desk.ticket("buy", 1, "19.00", symbol="000VX2")]})
    forms = [
        ("/orders/new", desk.ticket("buy", 1, "21.00")),
        ("/orders/new", desk.ticket("buy", 1, "21.00", from_ladder=1)),
        (f"/orders/{order}/modify", {"price": "21.00"}),
        ("/quotes/move", {"product": "VX", "how": "shift", "ticks": "50"}),
        ("/quotes/update", {"000VX1:buy:price": "21.00", "000VX1:buy:quantity": "1"}),
        ("/quotes/update", {"000VX1:buy:price": "22.00", "000VX1:buy:quantity": "0", "size_modifier": "reduce"}),
    ]
    for path, form in forms:
        before = Request.objects.count()
        asked = post(desk, path, form)
        assert "Far through the market" in asked and "Account ACC1" in asked and Request.objects.count() == before
        post(desk, path, form, confirmed="yes")
        assert Request.objects.count() == before + 1


def test_us_options_ask_by_the_strike_or_the_last_price_that_the_desk_has(desk):
    for kind in ("order", "quote"):
        ready_port(f"c1-{kind}", kind=kind, protocol="boe2-options", exchange="C1")
    assert "above its strike of 20.00" in post(desk, "/us-options/orders", ORDER, price="130")
    settle(listed(CALL, "006ipA"), "1.30")
    cross = {name: CROSS[name] for name in ("symbol", "side", "quantity")} | {"contra.1.open_close": "C"}
    quote = {"row.0.symbol": CALL, "row.0.sell.price": "0.13", "row.0.sell.quantity": "1"}
    for path, form in [("orders", ORDER | {"price": "13"}), ("crosses", cross | {"price": "0.13"}), ("quotes", quote)]:
        assert "the last settlement of 1.30" in post(desk, f"/us-options/{path}", form)
    assert not Request.objects.exists()
    assert "Sent to c1-order" in post(desk, "/us-options/orders", ORDER, price="1.50")


def test_a_confirmation_and_its_notice_state_the_whole_order(desk):
    day = timezone.localdate() + timedelta(days=30)
    stop = {"type": "stop_limit", "stop_price": "19.00", "time_in_force": "gtd", "expire_time": f"{day}T15:00"}
    ticket = desk.ticket("buy", 150, "19.10", **stop)
    rest = f"Type Stop limit Stop price 19.00 Time in force GTD until {day} 15:00 Chicago Account ACC1"
    assert f"Buy 150 VX/F9 at 19.10 in ACC1? {rest}" in post(desk, "/orders/new", ticket)
    sent = post(desk, "/orders/new", ticket, confirmed="yes")
    assert f"Stop limit, stop 19.00, GTD until {day} 15:00 Chicago, ACC1." in sent
    assert rest in post(desk, f"/orders/{Order.objects.get().pk}/modify", {"price": "19.20"})


def test_the_ticket_says_when_it_would_meet_ones_own_order(desk):
    desk.enter("sell", 5, "18.10")
    assert "would meet" not in previewed(desk, "buy", 20, "18.05") + previewed(desk, "buy", 10, "18.10")
    said = previewed(desk, "buy", 11, "18.10")
    assert "your own offer at 18.10 in ACC1. Match prevention would cancel what is left of this order." in said
    assert "would let the two trade" in previewed(desk, "buy", 11, "", type="market", prevent_match="NN")


def test_flatten_says_when_it_would_meet_an_order_that_it_does_not_cancel(desk):
    Account.objects.filter(name="ACC2").update(prevent_match="")
    hold(desk.account, desk.vx, 5)
    desk.enter("buy", 1, "18.00")
    assert "would meet" not in post(desk, "/orders/flatten/ask", {"symbol": desk.vx})
    desk.enter("buy", 1, "18.00", by=desk.other)
    said = post(desk, "/orders/flatten/ask", {"symbol": desk.vx})
    assert "would meet another firm account's bid. Match prevention" in said and "ACC2" not in said
    typed = post(desk, "/orders/flatten", {"symbol": desk.vx, "position": 5, "price": "1.80"})
    assert "would meet" in typed and "Far through the market" in typed


@pytest.mark.parametrize(
    ("held", "by_tas", "said"),
    [
        (258, -200, "Future long 258 Pending TAS short 200 The net position is long 58 . Sell 58,"),
        (100, -200, "The net position is short 100 . Buy 100,"),
        (0, 20, "Future flat Pending TAS long 20 The net position is long 20 . Sell 20,"),
        (200, -200, "already flat: it holds +200, and -200 is pending by TAS"),
    ],
)
@pytest.mark.parametrize("symbol", ["000VX1", "00VXT1"])
def test_flatten_offers_the_net_of_pending_tas_and_shows_both(desk, symbol, held, by_tas, said):
    hold(desk.account, "000VX1", held)
    hold(desk.account, "00VXT1", by_tas, "0.01")
    hold(desk.account, "00VXM1", 7)
    assert said in post(desk, "/orders/flatten/ask", {"symbol": symbol})


def test_flatten_sends_the_net_and_refuses_the_gross(desk):
    hold(desk.account, "000VX1", 258)
    hold(desk.account, "00VXT1", -200, "0.01")
    desk.enter("sell", 3, "0.02", symbol="00VXT1")
    assert "stay working (1)" in post(desk, "/orders/flatten/ask", {"symbol": desk.vx})
    form = {"symbol": desk.vx, "price": "18.00"}
    assert "is now +58" in post(desk, "/orders/flatten", form, position=258)
    assert "Flattening: sell 58" in post(desk, "/orders/flatten", form, position=58)


@pytest.mark.parametrize("path", ["/trade/000VX1", "/quotes"])
def test_each_page_opens_on_the_chosen_account_and_keeps_it_when_it_is_removed(desk, path):
    user, second = desk.trader.user, Account.objects.get(name="ACC2")
    user.accounts.add(second)
    save_preferences(user, {"account": "ACC2"})
    assert '<option value="ACC2" selected>ACC2<' in desk.client.get(path).text
    user.accounts.remove(second)
    page = desk.client.get(path).text
    assert 'value="ACC2" selected>ACC2 (removed)<' in page and 'value="ACC1" selected' not in page
    assert "you may not trade 'ACC2'" in post(desk, "/orders/new", desk.ticket(account="ACC2"))
