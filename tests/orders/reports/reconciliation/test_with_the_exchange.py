"""An order port, both kinds of drop port and the feed, all from the paper exchange over real sockets."""

from cfedesk.simulator.standard import desk_config
from marketdata.feeds.config import apply_feed
from marketdata.feeds.status import feed_statuses
from orders.models import Correction, DropCopy, Order, Restatement
from orders.reports.reconciliation.matching import reconcile
from tests.support.market import held
from tests.support.trading_stack import on_every_protocol
from tests.support.waiting import wait_for


@on_every_protocol
def test_a_days_trades_count_once_and_match_through_a_silent_order_port_and_a_restart(trading_stack, monkeypatch):
    monkeypatch.setattr("marketdata.feeds.runner._BARS_EVERY_SECONDS", 0.1)
    trading_stack.open("vx-orders", "fix-drop", "fix-odrop")
    command, tas, spread = (
        trading_stack.exchange.command,
        trading_stack.symbol("VXT"),
        trading_stack.symbol("VX", legs=2),
    )
    trading_stack.cleanup.enter_context(held(apply_feed(desk_config(trading_stack.exchange.config)["feeds"][0])))
    wait_for(lambda: feed_statuses()[0].state == "live", "the feed to be live")

    orders = [trading_stack.rest("buy", 10, "18.00"), trading_stack.rest("buy", 3, "0.03", symbol=tas)]
    trading_stack.relay.hold_answers()
    trading_stack.outside("sell", 4, "18.00")
    trading_stack.until(orders[0], status="working", filled=4, leaves=6)
    trading_stack.relay.release()

    trading_stack.stop_gateway("fix-drop")
    trading_stack.outside("sell", 3, "0.03", tas)
    trading_stack.outside("sell", 1, "1.05", spread)
    trading_stack.until(trading_stack.enter("buy", 1, "1.05", symbol=spread), status="filled")
    trading_stack.enter("sell", 2, "18.00", by=trading_stack.other)
    block = command("firm_trade", symbol=trading_stack.vx, side="sell", quantity=200, price="18.02", kind="block")[
        "exec_id"
    ]
    command("firm_trade", symbol=trading_stack.vx, side="buy", quantity=7, price="18.05", account="ACC2")
    command("correct", exec_id=trading_stack.ops.items("/executions")[0]["exec_id"], price="17.95")
    command("bust", exec_id=block)
    command("settle", prices={trading_stack.vx: "18.10"})
    trading_stack.start_gateway("fix-drop")

    def matches():
        reconcile()
        return trading_stack.ops.items("/reconciliation")

    def all_told():
        rows = trading_stack.ops.items("/executions")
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
    assert {key: size for key, size in trading_stack.positions().items() if size} == {
        ("ACC1", trading_stack.vx): 4 + 2 + 3 - 1,
        ("ACC1", trading_stack.symbol("VX", 1)): 1,
        ("ACC2", trading_stack.vx): 7 - 2,
    }
    trading_stack.until(orders[0], filled=6, leaves=4)
    assert (Order.objects.count(), Restatement.objects.count(), Correction.objects.count()) == (4, 1, 2)
    assert trading_stack.ops.items("/exceptions?open=true") == []
