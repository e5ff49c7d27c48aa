"""US options on the paper exchange. The floor checks the books against the journal at each test's end."""

from orders.models import Execution, TradeException
from tests.support.us_options import CALL, CROSS, FLOOR_TRADE, HIGHER, ORDER, listed
from tests.support.waiting import wait_for


def rest(floor, **more):
    order = floor.trader.ok("post", "/us-options/orders", ORDER | more)["id"]
    floor.until(order, status="working")
    return order


def outside(floor, symbol, quantity, price):
    floor.exchange.command("order", exchange="C1", symbol=symbol, side="sell", quantity=quantity, price=price)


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


def test_a_purge_that_notifies_ends_orders_and_quotes_and_locks_out_until_a_reset(floor):
    floor.open("c1-orders", "c1-quotes", "c1-purge")
    order = rest(floor)
    outside(floor, HIGHER, 1, "9.00")
    series = floor.exchange.command("instruments", exchange="C1", symbol=HIGHER)["options"][0]
    listed(HIGHER, series["symbol"])
    quotes = [{"symbol": HIGHER, "side": "buy", "quantity": 5, "price": "0.90"}]
    for short in (False, True):
        floor.answer_to(
            floor.trader.ok("post", "/us-options/quotes", {"quotes": quotes, "clearing_account": "MM", "short": short})
        )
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
