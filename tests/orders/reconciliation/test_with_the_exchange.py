"""An order port, both kinds of drop port and the feed, all from the paper exchange over real sockets."""

from marketdata.feeds.config import apply_feed
from marketdata.feeds.status import feed_lights
from orders.models import Correction, DropCopy, Order, Restatement
from orders.reconciliation.matching import reconcile
from simulator.standard import desk_config
from tests.support.floor import on_every_protocol
from tests.support.market import held
from tests.support.waiting import wait_for


@on_every_protocol
def test_a_days_trades_count_once_and_match_through_a_silent_order_port_and_a_restart(floor, monkeypatch):
    monkeypatch.setattr("marketdata.feeds.holder._BARS_EVERY_SECONDS", 0.1)
    floor.open("vx-orders", "fix-drop", "fix-odrop")
    command, tas, spread = floor.exchange.command, floor.symbol("VXT"), floor.symbol("VX", legs=2)
    floor.cleanup.enter_context(held(apply_feed(desk_config(floor.exchange.config)["feeds"][0])))
    wait_for(lambda: feed_lights()[0].state == "live", "the feed to be live")

    orders = [floor.rest("buy", 10, "18.00"), floor.rest("buy", 3, "0.03", symbol=tas)]
    floor.relay.hold_answers()
    floor.outside("sell", 4, "18.00")
    floor.until(orders[0], status="working", filled=4, leaves=6)
    floor.relay.release()

    floor.stop_gateway("fix-drop")
    floor.outside("sell", 3, "0.03", tas)
    floor.outside("sell", 1, "1.05", spread)
    floor.until(floor.enter("buy", 1, "1.05", symbol=spread), status="filled")
    floor.enter("sell", 2, "18.00", by=floor.other)
    block = command("firm_trade", symbol=floor.vx, side="sell", quantity=200, price="18.02", kind="block")["exec_id"]
    command("firm_trade", symbol=floor.vx, side="buy", quantity=7, price="18.05", account="ACC2")
    command("correct", exec_id=floor.ops.items("/executions")[0]["exec_id"], price="17.95")
    command("bust", exec_id=block)
    command("settle", prices={floor.vx: "18.10"})
    floor.start_gateway("fix-drop")

    def matches():
        reconcile()
        return floor.ops.items("/reconciliation")

    def all_told():
        rows = floor.ops.items("/executions")
        return {"busted", "corrected", "restated"} <= {
            each["status"] for each in rows
        } and DropCopy.objects.count() == 17

    wait_for(all_told, "nine fills on the standard drop, and all but the block on the other")
    wait_for(lambda: [each["verdict"] for each in matches()] == ["matched"] * 9, "every execution to match")
    assert {
        (each["execution"]["origin"], each["order_port"], each["drop_copy"], each["feed"]) for each in matches()
    } == {
        ("desk", "agrees", "agrees", "agrees"),
        ("block", "no_order", "agrees", "agrees"),
        ("external", "other_system", "agrees", "agrees"),
    }
    assert {key: size for key, size in floor.positions().items() if size} == {
        ("ACC1", floor.vx): 4 + 2 + 3 - 1,
        ("ACC1", floor.symbol("VX", 1)): 1,
        ("ACC2", floor.vx): 7 - 2,
    }
    floor.until(orders[0], filled=6, leaves=4)
    assert (Order.objects.count(), Restatement.objects.count(), Correction.objects.count()) == (4, 1, 2)
    assert floor.ops.items("/exceptions?open=true") == []
