"""US options on the paper exchange. The floor checks the books against the journal at each test's end."""

from orders.models import Execution, Request, TradeException
from tests.support.records import csv_rows
from tests.support.us_options import CALL, CROSS, FLOOR_TRADE, HIGHER, ORDER, listed
from tests.support.waiting import wait_for


def rest(trading_stack, **more):
    order = trading_stack.trader.ok("post", "/us-options/orders", ORDER | more)["id"]
    trading_stack.until(order, status="working")
    return order


def outside(trading_stack, symbol, quantity, price):
    trading_stack.exchange.command("order", exchange="C1", symbol=symbol, side="sell", quantity=quantity, price=price)


def quote(trading_stack, **more):
    listed(HIGHER, trading_stack.exchange.command("instruments", exchange="C1", symbol=HIGHER)["options"][0]["symbol"])
    quotes = [{"symbol": HIGHER, "side": "buy", "quantity": 5, "price": "0.90"}]
    trading_stack.answer_to(
        trading_stack.trader.ok("post", "/us-options/quotes", {"quotes": quotes, "clearing_account": "MM"} | more)
    )


def test_a_simple_order_a_spread_a_cross_and_floor_trades_all_reach_their_positions(trading_stack):
    trading_stack.open("c1-orders")
    order = rest(trading_stack)
    trading_stack.trader.ok("patch", f"/orders/{order}", {"price": "1.35", "quantity": 8})
    trading_stack.until(order, price="1.35")
    outside(trading_stack, CALL, 3, "1.35")
    trading_stack.until(order, filled=3, leaves=5)
    trading_stack.trader.ok("delete", f"/orders/{order}")
    trading_stack.until(order, status="cancelled")

    legs = [{"symbol": HIGHER, "side": "sell"}, {"symbol": CALL, "side": "buy"}]
    strategy = trading_stack.trader.ok("post", "/strategies", {"legs": legs})["id"]
    symbol = wait_for(lambda: trading_stack.trader.ok("get", f"/strategies/{strategy}")["symbol"])
    order = rest(trading_stack, symbol=symbol, price="0.40")
    outside(trading_stack, symbol.removeprefix("C1:"), 10, "0.40")
    trading_stack.until_seen(trading_stack.positions, {("ACC1", CALL): 13, ("ACC1", HIGHER): -10})
    trading_stack.exchange.command("bust", exec_id=Execution.objects.get(order=order, kind="spread").exec_id)
    trading_stack.until_seen(trading_stack.positions, {("ACC1", CALL): 3})

    trading_stack.trader.user.accounts.add(*trading_stack.other.user.accounts.all())
    parties = {"agency": CROSS["agency"] | {"account": "ACC1"}}
    parties["contras"] = [{"account": "ACC2", "open_close": "O", "quantity": size} for size in (4, 6)]
    trading_stack.trader.ok("post", "/us-options/crosses", CROSS | parties)
    trading_stack.until_seen(trading_stack.positions, {("ACC1", CALL): 13, ("ACC2", CALL): -10})

    added = trading_stack.other.ok("post", "/us-options/floor-trades", FLOOR_TRADE)["id"]
    trading_stack.exchange.command("floor_trade", exchange="C1", symbol=CALL, side="buy", quantity=2, price="1.30")
    [notice] = wait_for(lambda: trading_stack.other.items("/us-options/floor-notices"))
    trading_stack.other.ok("post", "/us-options/floor-confirmations", {"notice": notice["id"]})
    trading_stack.until_seen(trading_stack.positions, {("ACC2", CALL): 2})
    trading_stack.other.ok("post", "/us-options/floor-deletions", {"execution": Execution.objects.get(order=added).pk})
    trading_stack.until_seen(trading_stack.positions, {("ACC2", CALL): -8})
    assert (trading_stack.alerts(), list(TradeException.objects.all())) == ([], [])
    check_exports(trading_stack)


def check_exports(trading_stack):
    def exported(by, name, *columns, query=""):
        rows = csv_rows(by.call("get", f"/records/exports/{name}.csv?{query}").getvalue())
        return [tuple(row[column] for column in columns) for row in rows]

    call, higher = "VIX 20Jan99 20 C", "VIX 20Jan99 25 C"
    trail = exported(trading_stack.ops, "audit-trail", "Message", "Instrument", "Side", "Size", "Price")
    assert set(trail) >= {
        ("NewOrder", call, "buy", "10", "1.30"),
        ("OrderExecution", higher, "sell", "10", f"{Execution.objects.get(instrument__symbol=HIGHER).price / 1e4:.2f}"),
        ("NewOrderCross", call, "buy", "10", "1.30"),
        ("FloorTradeNotification", call, "buy", "2", "1.30"),
        ("DeleteFloorTrade", call, "buy", "", ""),
    }
    for by, query in [
        (trading_stack.ops, "account=ACC2"),
        (trading_stack.other, ""),
        (trading_stack.ops, f"instrument={CALL}"),
    ]:
        named = {name for (name,) in exported(by, "audit-trail", "Message", query=query)}
        assert named >= {"NewOrderCross", "CrossOrderAcknowledgment", "AddFloorTrade", "DeleteFloorTrade"}, query
    of_the_leg = exported(trading_stack.ops, "audit-trail", "Message", query=f"instrument={HIGHER}")
    assert of_the_leg == [("OrderExecution",), ("TradeCancelOrCorrect",)]
    trades = exported(trading_stack.other, "executions", "Symbol", "Side", "Size", "Status")
    assert trades == [
        *[(CALL, "sell", "4", "final"), (CALL, "sell", "6", "final")],
        *[(CALL, "buy", "10", "busted"), (CALL, "buy", "2", "final")],
    ]
    assert exported(trading_stack.other, "positions", "Instrument", "Position") == [(call, "-8")]


def test_the_kill_switch_clears_and_locks_out_every_us_port(trading_stack):
    trading_stack.open("c1-orders", "c1-quotes", "c1-purge")
    order = rest(trading_stack, time_in_force="gtc")
    quote(trading_stack)
    trading_stack.ops.ok("post", "/kill-switch", {"reason": "A runaway program", "lock_out": True})
    trading_stack.until(order, status="cancelled")
    trading_stack.quote("buy", HIGHER, leaves=0)
    standing = trading_stack.until_seen(lambda: trading_stack.ops.ok("get", "/kill-switch"), {"unconfirmed": ""})
    assert {(each["exchange"], each["efid"]) for each in standing["lockouts"]} == {("C1", "TEST")}
    assert not Request.objects.exclude(outcome="accepted").exclude(kind="cancel").exists()
    trading_stack.ops.ok("post", "/kill-switch/release", {"id": standing["kill"]["id"], "reason": "It is stopped"})
    trading_stack.until(trading_stack.trader.ok("post", "/us-options/orders", ORDER)["id"], status="rejected")


def test_a_purge_that_notifies_ends_orders_and_quotes_and_locks_out_until_a_reset(trading_stack):
    trading_stack.open("c1-orders", "c1-quotes", "c1-purge")
    order = rest(trading_stack)
    quote(trading_stack)
    quote(trading_stack, short=True)
    scope = {"exchange": "C1", "efid": "TEST", "product": "VIX"}
    trading_stack.answer_to(
        trading_stack.ops.ok("post", "/purges", scope | {"acknowledgement": "notify", "lockout": True})
    )
    trading_stack.until(order, status="cancelled")
    trading_stack.quote("buy", HIGHER, leaves=0)
    trading_stack.until(trading_stack.trader.ok("post", "/us-options/orders", ORDER)["id"], status="rejected")
    trading_stack.answer_to(trading_stack.ops.ok("post", "/risk-resets", scope | {"levels": ["product"]}))
    order = rest(trading_stack)
    sent = trading_stack.ops.ok(
        "post", "/mass-cancels", {"exchange": "C1", "port": "c1-orders", "acknowledgement": "each"}
    )
    trading_stack.answer_to(sent)
    trading_stack.until(order, status="cancelled")
    assert trading_stack.ops.items("/lockouts") == []
