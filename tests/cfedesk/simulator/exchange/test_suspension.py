"""The cancel-only period, and the wait from a restart until carried orders are reloaded."""

import pytest

from tests.cfedesk.simulator.wire import GTC, cancel, modify, names, new_order
from tests.support.waiting import wait_for

KNOWN = ("O", "Order known, but cannot be canceled at this time")


def standing(exchange):
    return [each["status"] for each in exchange.command("record")["orders"]]


@pytest.mark.parametrize(("restate_at", "before", "after"), [("startup", ["A"], []), ("reload", [], ["A"])])
def test_a_carried_order_is_off_the_book_until_the_reload(exchange, connect, trader, vx, restate_at, before, after):
    trader.ask(new_order("A", vx, time_in_force=GTC))
    exchange.command("restart", suspended=True, restate_at=restate_at)
    exchange.stop()
    exchange.start()
    client = connect().log_in()
    assert [each.cl_ord_id for each in client.replayed] == before
    order, change, refusal = client.ask(new_order("B", vx), modify("A2", "A", 5), cancel("A"))
    assert (order.order_reject_reason, change.modify_reject_reason) == ("z", "O")
    assert (refusal.cancel_reject_reason, refusal.text) == KNOWN
    assert exchange.command("books")["books"] == {}
    exchange.command("reload", product="VX")
    assert [each.cl_ord_id for each in client.ask()] == after
    assert list(exchange.command("books")["books"]) == [vx]
    assert client.ask_one(cancel("A")).cancel_reason == "U"


def test_the_feed_adds_a_carried_order_at_the_reload(exchange, trader, vx, read_feed):
    order_id = trader.ask_one(new_order("A", vx, time_in_force=GTC)).order_id
    exchange.command("restart", suspended=True)
    assert set(exchange.command("status")["products"].values()) == {"closed"}
    exchange.command("reload")
    wait_for(
        lambda: any(type(each).__name__.startswith("AddOrder") and each.order_id == order_id for each in read_feed())
    )


@pytest.mark.parametrize(
    ("steps", "status"),
    [
        ([("set_status", {"status": "closed"})], "cancelled"),
        ([("suspend", {})], "working"),
        ([("restart", {"suspended": True})], "working"),
        ([("restart", {"suspended": True}), ("reload", {})], "cancelled"),
    ],
)
def test_cancel_on_disconnect_acts_only_while_cancels_are_taken(exchange, connect, trader, vx, steps, status):
    trader.ask(new_order("A", vx, time_in_force=GTC))
    for name, arguments in steps:
        exchange.command(name, **arguments)
        if name == "restart":
            connect().log_in()
    exchange.command("drop", port="vx-orders")
    assert standing(exchange) == [status]


def test_a_configured_delay_reloads_and_then_opens_by_itself(exchange, connect, clock, vx):
    exchange.stop()
    exchange.config = exchange.config.model_copy(update={"reload_after": 60, "restate_at": "reload"})
    exchange.start()
    connect().log_in().ask(new_order("A", vx, time_in_force=GTC))
    exchange.command("restart")
    assert "VX" in exchange.command("status")["awaiting_reload"]
    clock.advance(60)
    wait_for(lambda: not exchange.command("status")["awaiting_reload"])
    assert exchange.command("status")["products"]["VX"] == "closed"
    assert names(connect().log_in().replayed) == ["OrderAcknowledgement"]
    clock.advance(10)
    wait_for(lambda: exchange.command("status")["products"]["VX"] == "trading")


def test_three_lasting_orders_in_a_test_product_are_carried(exchange, connect, trader, clock):
    for name in "ABCD":
        trader.ask(new_order(name, exchange.symbol("ZVXT"), time_in_force=GTC))
        clock.advance(1)
    exchange.command("restart")
    assert [each.cl_ord_id for each in connect().log_in().replayed] == ["A", "B", "C"]
