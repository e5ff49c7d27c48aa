"""Each protocol's own way of cancelling and busting gives the same notice."""

from orders.entry.flatten import FlattenTicket, flatten_position
from orders.models import Order
from orders.reports.timelines.builder import order_timeline
from tests.support.notices import notices, told
from tests.support.trading_stack import on_both_boes, on_every_protocol

STOP = {"type": "stop_limit", "stop_price": "17.50", "time_in_force": "gtc"}


@on_every_protocol
def test_a_flatten_a_bust_a_disconnect_ops_and_the_kill_switch_are_told_and_a_traders_cancel_is_not(trading_stack):
    stack = trading_stack.open()
    stack.outside("sell", 3, "18.00")
    vx = Order.objects.get(pk=stack.until(stack.enter("buy", 3), status="filled")["id"]).instrument.name
    stop = f"GTC stop to sell 3 {vx} at 17.50, limit 17.40"

    stack.rest("sell", 3, "17.40", **STOP)
    stack.outside("buy", 1, "17.95")
    ticket = FlattenTicket.read({"symbol": stack.vx, "position": 3, "price": "17.90", "manual": True})
    stack.until(
        flatten_position(stack.trader.user, ticket, "key").pk, status="cancelled", reason="IOC remainder canceled."
    )
    [notice] = notices(lasting=True)
    assert notice.text == f"Flatten left long 2 {vx}, with 1 stop canceled. It sold 1 of 3. IOC remainder canceled."
    assert notice.items == [stop]

    sale = next(each for each in stack.trader.items("/executions") if each["side"] == "sell")
    stack.exchange.command("bust", exec_id=sale["exec_id"])
    busted = f"Busted by the exchange: sold 1 {vx} at 17.95, which leaves the account long 3."
    stack.until_seen(lambda: {"last": told()[-1]}, {"last": busted})

    for who in (stack.trader, stack.ops):
        who.ok("delete", f"/orders/{(order := stack.rest())}")
        stack.until(order, status="cancelled")
        for style in ("both", "summary"):
            order = stack.rest()
            who.ok("post", "/mass-cancels", {"acknowledgement": style})
            stack.until(order, status="cancelled")
    assert told(lasting=True)[2:] == ["Canceled by ops or an admin. 3 orders."]

    order = stack.rest("sell", 3, "17.40", **STOP)
    with stack.reconnecting():
        stack.relay.cut()
    stack.until(order, status="cancelled", reason="Canceled by CFE: vx-orders disconnected.")
    assert told()[-1] == f"Canceled by CFE: vx-orders disconnected. {stop}."
    assert told()[-1] in stack.alerts()

    order = stack.rest()
    stack.ops.ok("post", "/kill-switch", {"reason": "A drill"})
    stack.until(order, status="cancelled", reason="Canceled by the kill switch.")
    assert told()[-1] == f"Canceled by the kill switch. Buy 10 {vx} at 18.00."
    said = [step.detail for step in order_timeline(stack.trader.user, Order.objects.get(pk=order)).steps]
    assert "Canceled by the kill switch." in said and "on request" not in " ".join(said)


@on_both_boes
def test_only_a_quote_that_no_trader_pulled_is_told(trading_stack):
    stack = trading_stack.open("vx-quotes")

    def bid():
        stack.answer_to(stack.trader.ok("post", "/quotes", {"quotes": [stack.ticket()]}))

    for who in (stack.trader, stack.ops):
        for cancel in (("delete", "/quotes"), ("post", "/mass-cancels", {})):
            bid()
            who.ok(*cancel)
            stack.quote("buy", status="off")
    assert told(lasting=True) == ["Canceled by ops or an admin. 2 quotes."]
    bid()
    with stack.reconnecting("vx-quotes"):
        stack.relay.cut()
    stack.quote("buy", status="off")
    assert told(lasting=True)[-1].startswith("Canceled by CFE: vx-quotes disconnected. Bid in VX")
    assert told()[-1] in stack.alerts()
