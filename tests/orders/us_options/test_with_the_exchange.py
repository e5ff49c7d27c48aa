"""US options on the paper exchange. The floor checks the books against the journal at each test's end."""

from orders.models import Execution, Request, TradeException
from tests.support.records import csv_rows
from tests.support.us_options import CALL, CROSS, FLOOR_TRADE, HIGHER, ORDER, listed
from tests.support.waiting import wait_for


def rest(floor, **more):
    order = floor.trader.ok("post", "/us-options/orders", ORDER | more)["id"]
    floor.until(order, status="working")
    return order


def outside(floor, symbol, quantity, price):
    floor.exchange.command("order", exchange="C1", symbol=symbol, side="sell", quantity=quantity, price=price)


def quote(floor, **more):
    listed(HIGHER, floor.exchange.command("instruments", exchange="C1", symbol=HIGHER)["options"][0]["symbol"])
    quotes = [{"symbol": HIGHER, "side": "buy", "quantity": 5, "price": "0.90"}]
    floor.answer_to(floor.trader.ok("post", "/us-options/quotes", {"quotes": quotes, "clearing_account": "MM"} | more))


def test_a_simple_order_a_spread_a_cross_and_floor_trades_all_reach_their_positions(floor):
    floor.open("c1-orders")
    order = rest(floor)
    floor.trader.ok("patch", f"/orders/{order}", {"price": "1.35", "quantity": 8})
    floor.until(order, price="1.35")
    outside(floor, CALL, 3, "1.35")
    floor.until(order, filled=3, leaves=5)
    floor.trader.ok("delete", f"/orders/{order}")
    floor.until(order, status="cancelled")

    legs = [{"symbol": HIGHER, "side": "sell"}, {"symbol": CALL, "side": "buy"}]
    strategy = floor.trader.ok("post", "/strategies", {"legs": legs})["id"]
    symbol = wait_for(lambda: floor.trader.ok("get", f"/strategies/{strategy}")["symbol"])
    order = rest(floor, symbol=symbol, price="0.40")
    outside(floor, symbol.removeprefix("C1:"), 10, "0.40")
    floor.until_seen(floor.positions, {("ACC1", CALL): 13, ("ACC1", HIGHER): -10})
    floor.exchange.command("bust", exec_id=Execution.objects.get(order=order, kind="spread").exec_id)
    floor.until_seen(floor.positions, {("ACC1", CALL): 3})

    floor.trader.user.accounts.add(*floor.other.user.accounts.all())
    parties = {"agency": CROSS["agency"] | {"account": "ACC1"}}
    parties["contras"] = [{"account": "ACC2", "open_close": "O", "quantity": size} for size in (4, 6)]
    floor.trader.ok("post", "/us-options/crosses", CROSS | parties)
    floor.until_seen(floor.positions, {("ACC1", CALL): 13, ("ACC2", CALL): -10})

    added = floor.other.ok("post", "/us-options/floor-trades", FLOOR_TRADE)["id"]
    floor.exchange.command("floor_trade", exchange="C1", symbol=CALL, side="buy", quantity=2, price="1.30")
    [notice] = wait_for(lambda: floor.other.items("/us-options/floor-notices"))
    floor.other.ok("post", "/us-options/floor-confirmations", {"notice": notice["id"]})
    floor.until_seen(floor.positions, {("ACC2", CALL): 2})
    floor.other.ok("post", "/us-options/floor-deletions", {"execution": Execution.objects.get(order=added).pk})
    floor.until_seen(floor.positions, {("ACC2", CALL): -8})
    assert (floor.alerts(), list(TradeException.objects.all())) == ([], [])
    check_exports(floor)


def check_exports(floor):
    def exported(by, name, *columns, query=""):
        rows = csv_rows(by.call("get", f"/records/exports/{name}.csv?{query}").getvalue())
        return [tuple(row[column] for column in columns) for row in rows]

    call, higher = "VIX 20Jan99 20 C", "VIX 20Jan99 25 C"
    trail = exported(floor.ops, "audit-trail", "Message", "Instrument", "Side", "Size", "Price")
    assert set(trail) >= {
        ("NewOrder", call, "buy", "10", "1.30"),
        ("OrderExecution", higher, "sell", "10", f"{Execution.objects.get(instrument__symbol=HIGHER).price / 1e4:.2f}"),
        ("NewOrderCross", call, "buy", "10", "1.30"),
        ("FloorTradeNotification", call, "buy", "2", "1.30"),
        ("DeleteFloorTrade", call, "buy", "", ""),
    }
    for by, query in [(floor.ops, "account=ACC2"), (floor.other, ""), (floor.ops, f"instrument={CALL}")]:
        named = {name for (name,) in exported(by, "audit-trail", "Message", query=query)}
        assert named >= {"NewOrderCross", "CrossOrderAcknowledgment", "AddFloorTrade", "DeleteFloorTrade"}, query
    of_the_leg = exported(floor.ops, "audit-trail", "Message", query=f"instrument={HIGHER}")
    assert of_the_leg == [("OrderExecution",), ("TradeCancelOrCorrect",)]
    trades = exported(floor.other, "executions", "Symbol", "Side", "Size", "Status")
    assert trades == [
        *[(CALL, "sell", "4", "final"), (CALL, "sell", "6", "final")],
        *[(CALL, "buy", "10", "busted"), (CALL, "buy", "2", "final")],
    ]
    assert exported(floor.other, "positions", "Instrument", "Position") == [(call, "-8")]


def test_the_kill_switch_clears_and_locks_out_every_us_port(floor):
    floor.open("c1-orders", "c1-quotes", "c1-purge")
    order = rest(floor, time_in_force="gtc")
    quote(floor)
    floor.ops.ok("post", "/kill-switch", {"reason": "A runaway program", "lock_out": True})
    floor.until(order, status="cancelled")
    floor.quote("buy", HIGHER, leaves=0)
    standing = floor.until_seen(lambda: floor.ops.ok("get", "/kill-switch"), {"unconfirmed": ""})
    assert {(each["exchange"], each["efid"]) for each in standing["lockouts"]} == {("C1", "TEST")}
    assert not Request.objects.exclude(outcome="accepted").exclude(kind="cancel").exists()
    floor.ops.ok("post", "/kill-switch/release", {"id": standing["kill"]["id"], "reason": "It is stopped"})
    floor.until(floor.trader.ok("post", "/us-options/orders", ORDER)["id"], status="rejected")


def test_a_purge_that_notifies_ends_orders_and_quotes_and_locks_out_until_a_reset(floor):
    floor.open("c1-orders", "c1-quotes", "c1-purge")
    order = rest(floor)
    quote(floor)
    quote(floor, short=True)
    scope = {"exchange": "C1", "efid": "TEST", "product": "VIX"}
    floor.answer_to(floor.ops.ok("post", "/purges", scope | {"acknowledgement": "notify", "lockout": True}))
    floor.until(order, status="cancelled")
    floor.quote("buy", HIGHER, leaves=0)
    floor.until(floor.trader.ok("post", "/us-options/orders", ORDER)["id"], status="rejected")
    floor.answer_to(floor.ops.ok("post", "/risk-resets", scope | {"levels": ["product"]}))
    order = rest(floor)
    sent = floor.ops.ok("post", "/mass-cancels", {"exchange": "C1", "port": "c1-orders", "acknowledgement": "each"})
    floor.answer_to(sent)
    floor.until(order, status="cancelled")
    assert floor.ops.items("/lockouts") == []
