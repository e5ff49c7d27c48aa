import threading

import pytest
from django.db import connection

from marketdata.models import Instrument
from orders.models import Account, Order, Port, Position
from tests.support.risk import denial


def test_every_tick_survives_a_round_trip_even_as_a_float(desk_without_gateway):
    prices = [f"{cents / 100:.2f}" for cents in range(1500, 2500, 5)]
    tickets = [desk_without_gateway.ticket(price=float(price)) for price in prices]
    orders = desk_without_gateway.trader.ok("post", "/orders/batch", {"orders": tickets})["items"]
    assert [(each["status"], each["price"]) for each in orders] == [("pending", price) for price in prices]


@pytest.mark.parametrize(
    ("symbol", "price"), [("SPREAD", "-0.35"), ("SPREAD", "0.97"), ("00VXT1", "0.00"), ("00VXT1", "-0.50")]
)
def test_zero_and_negative_prices_pass_where_they_are_real(desk_without_gateway, symbol, price):
    assert desk_without_gateway.order(desk_without_gateway.enter(symbol=symbol, price=price))["price"] == price


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        (
            {"price": "19.37"},
            "Tick: VX/F9 moves by 0.05, so the price cannot be 19.37. The nearest are 19.35 and 19.40.",
        ),
        ({"type": "stop_limit", "stop_price": "19.37"}, "so the stop price cannot be 19.37"),
        ({"price": "0.00"}, "Price range: VX/F9 trades from 0.05 to 99999.95, and the price is 0.00."),
        ({"price": "100000"}, "Price range"),
        ({"symbol": "00VXT1", "price": "0.51"}, "trades from -0.50 to 0.50"),
        ({"quantity": 25_001}, "Order size: CFE allows at most 25,000"),
        ({"symbol": "00VXT1", "price": "0", "time_in_force": "gtc"}, "VXT takes Day, IOC and FOK only"),
        ({"symbol": "00VXT1", "price": None, "type": "market"}, "VXT takes no market orders"),
        ({"symbol": "SPREAD", "price": None, "type": "market"}, "a spread takes limit orders only"),
        ({"symbol": "SPREAD", "time_in_force": "fok"}, "a spread takes no FOK"),
        ({"time_in_force": "gtd", "expire_time": "2001-01-01T15:00"}, "must be in the future"),
    ],
)
def test_a_denial_names_its_rule_and_what_is_allowed(desk_without_gateway, terms, words):
    assert words in denial(desk_without_gateway, **terms)


def test_order_size_counts_a_spreads_largest_leg(desk_without_gateway):
    Account.objects.update(max_order_size=11)
    desk_without_gateway.enter("buy", 11)
    desk_without_gateway.enter("buy", 5, symbol="000FLY")
    assert "ACC1 allows at most 11 contracts, and this is 12" in denial(desk_without_gateway, "buy", 12)
    assert "which is 5 of this spread" in denial(desk_without_gateway, "buy", 6, symbol="000FLY")


def test_the_position_limit_counts_the_position_and_every_open_order_on_that_side(desk_without_gateway):
    Account.objects.update(max_position=100)
    Position.objects.create(
        account=desk_without_gateway.account, instrument=Instrument.objects.get(symbol="000VX2"), contracts=30
    )
    first = desk_without_gateway.enter("buy", 40)
    desk_without_gateway.enter("sell", 10, symbol="000FLY")  # It buys 20 of the middle leg, and sells 20 of the others.
    assert denial(desk_without_gateway, "buy", 11).endswith("this would make 101. There is room for 10 more.")
    assert "may be short 100 VX" in denial(desk_without_gateway, "sell", 111)
    desk_without_gateway.enter("sell", 110)
    desk_without_gateway.enter("buy", 100, symbol="00VXT1", price="0")
    desk_without_gateway.enter("buy", 100, by=desk_without_gateway.other)

    assert "room for 10 more" in desk_without_gateway.trader.refusal("patch", f"/orders/{first}", {"quantity": 51})
    desk_without_gateway.trader.ok("patch", f"/orders/{first}", {"quantity": 50})
    desk_without_gateway.trader.ok("patch", f"/orders/{first}", {"quantity": 5})
    assert "room for 0 more" in denial(desk_without_gateway, "buy", 1)
    desk_without_gateway.trader.ok("delete", f"/orders/{first}")
    desk_without_gateway.enter("buy", 50)


def test_lowered_limits_do_not_stop_an_order_from_being_repriced_or_reduced(desk_without_gateway):
    order = desk_without_gateway.enter("buy", 50)
    Account.objects.update(max_order_size=10, max_position=10)
    desk_without_gateway.trader.ok("patch", f"/orders/{order}", {"price": "17.00", "quantity": 40})


def test_a_batch_counts_its_own_earlier_orders(desk_without_gateway):
    Account.objects.update(max_position=1050)
    orders = desk_without_gateway.trader.ok("post", "/orders/batch", {"orders": [desk_without_gateway.ticket()] * 110})[
        "items"
    ]
    assert [each["status"] for each in orders] == ["pending"] * 105 + ["denied"] * 5


def test_an_efid_that_the_port_does_not_allow_is_denied(desk_without_gateway):
    Port.objects.update(allowed_efids=["ABCD"])
    assert denial(desk_without_gateway) == "EFID: port vx-orders does not allow TEST. It allows ABCD."
    Account.objects.update(efid="")
    assert "has no default" in denial(desk_without_gateway)


def test_a_paper_port_beside_a_live_one_is_never_used(desk_without_gateway):
    Port.objects.create(name="real", environment="live", addresses=["127.0.0.1:1"], session_id="LIVE")
    assert denial(desk_without_gateway) == "Port: none is ready (real: no worker)."
    assert "Use real." in denial(desk_without_gateway, port="vx-orders")


def test_racing_requests_neither_pass_a_limit_together_nor_share_a_key(trading_stack):
    trading_stack.open()
    Account.objects.update(max_position=30)

    def send(user, key):
        user.call("post", "/orders", trading_stack.ticket(), key)
        connection.close()

    keys = [(trading_stack.trader, f"key {n}") for n in range(8)] + [(trading_stack.other, "the same")] * 8
    threads = [threading.Thread(target=send, args=each) for each in keys]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    assert Order.objects.filter(account__name="ACC1", reason__startswith="Position limit").count() == 5
    assert Order.objects.filter(account__name="ACC2").count() == 1
