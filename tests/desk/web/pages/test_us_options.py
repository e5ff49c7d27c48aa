"""The US options screen, and what its forms send."""

import re

import pytest
from django.test import Client

from orders.models import Account, Order, Position, Request
from tests.support.options import ready_port
from tests.support.us_options import CALL, FLOOR_TRADE, HIGHER, ORDER, listed, spread


@pytest.fixture
def trader(desk_without_gateway):
    for exchange, kind in [("BZX", "order"), ("C2", "order"), ("C1", "order"), ("C1", "quote")]:
        ready_port(f"{exchange}-{kind}".lower(), kind=kind, protocol="boe2-options", exchange=exchange)
    client = Client()
    client.force_login(desk_without_gateway.trader.user)
    return client


def offered(client, query):
    """The tickets, and the fields of the one that is open."""
    page = client.get(f"/us-options?{query}").content.decode()
    entry = page.partition('aria-label="Ticket"')[2].partition('id="blotters"')[0]
    return re.findall(r"form=\w+[^>]*>(\w+)</a>", entry.partition("</nav>")[0]), set(
        re.findall(r' name="([^"]+)"', entry)
    )


def post(client, path, **form):
    return client.post(f"/us-options/{path}", {"key": "k"} | form).content.decode()


def test_each_exchange_is_offered_only_its_own_tickets_and_fields(trader):
    (at_bzx, bzx), (at_c1, c1) = offered(trader, "exchange=BZX&form=cross"), offered(trader, "exchange=C1")
    assert (at_bzx, at_c1) == (["Order", "Controls"], ["Order", "Cross", "Quotes", "Floor", "Controls"])
    assert {"routing_inst", "max_floor", "root"} <= bzx & c1
    assert {"floor_destination", "price_type", "auction_id", "target_party_id"} <= c1 - bzx
    _, for_a_spread = offered(trader, f"exchange=BZX&symbol={spread({CALL: 1, HIGHER: -1}, 'C2')}")
    assert {"leg_effect.2", "drill_thru_protection"} <= for_a_spread
    assert not {"rout_strategy", "combo_order", "stop_price"} & for_a_spread


def test_the_options_screen_has_the_us_ticket_for_a_us_series(trader):
    listed(CALL)
    page = trader.get(f"/options?symbol={CALL}&side=sell&price=1.25").text
    assert all(each in page for each in ('id="us-ticket"', 'value="sell" checked', 'name="price" value="1.25"'))


def test_an_order_typed_by_its_parts_is_sent_once_with_its_blank_fields_left_out(trader):
    parts = {"symbol": "", "root": "vix", "expiration": "2099-01-20", "strike": "20", "put_call": "call"}
    for _ in range(2):
        said = post(trader, "orders", **ORDER | parts, port="bzx-order", routing_inst="P", max_floor="")
    assert "Sent to bzx-order: buy 10 VIX 20Jan99 20 C at 1.30." in said
    assert Order.objects.get().handling.us == {"routing_inst": "P"}


def test_a_large_cross_is_confirmed_first_and_keeps_each_partys_legs(trader):
    form = {"symbol": spread({CALL: 1, HIGHER: -1}), "side": "sell", "quantity": "900", "price": "0.40"}
    effects = {"agency.": "OC", "contra.1.": "CC", "contra.2.": "CO"}
    form |= {f"{party}leg_effect.{n}": code for party, codes in effects.items() for n, code in enumerate(codes, 1)}
    form |= {"contra.1.quantity": "400", "contra.2.quantity": "500"}
    assert "Nothing has been sent" in post(trader, "crosses", **form) and not Order.objects.exists()
    assert "Sent to c1-order" in post(trader, "crosses", **form, confirmed="yes")
    sides = Request.objects.get(kind="cross").command.orders
    assert [(each.side, each.terms.quantity, "".join(each.leg_effects)) for each in sides] == [
        ("sell", 900, "OC"),
        ("buy", 400, "CC"),
        ("buy", 500, "CO"),
    ]


def test_a_row_of_the_quotes_ticket_is_a_bid_and_an_offer(trader):
    listed(CALL, "006ipA")
    row = {"symbol": CALL, "buy.price": "1.30", "buy.quantity": "5", "sell.price": "1.40", "sell.quantity": "6"}
    assert "Sent 2 quotes" in post(trader, "quotes", clearing_account="MM", **{f"row.0.{k}": v for k, v in row.items()})
    changes = Request.objects.get().command.changes
    assert {(each.side, each.price, each.quantity) for each in changes} == {("buy", 13_000, 5), ("sell", 14_000, 6)}


def test_a_floor_trade_is_reported_and_a_notice_that_is_not_there_is_refused(trader):
    assert "Floor trade sent to c1-order" in post(trader, "floor/add", **FLOOR_TRADE, is_combo="true")
    assert Request.objects.get().command.floor.is_combo
    assert "no such floor notice" in post(trader, "floor/confirm", notice="5", key="another")


def test_a_us_position_is_not_flattened_and_its_orders_are_left(trader):
    post(trader, "orders", **ORDER)
    Position.objects.create(account=Account.objects.get(name="ACC1"), instrument=listed(CALL), quantity=5)
    said = trader.post("/orders/flatten", {"symbol": CALL, "position": 5, "price": "1.00", "key": "f"}).text
    assert "Close it from its own ticket" in said
    assert Order.objects.get().is_open
