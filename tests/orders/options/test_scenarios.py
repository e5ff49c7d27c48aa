"""Options on futures, traded with the paper exchange. The floor ends each by checking the books against the journal."""

from marketdata.instruments.config import apply_instruments
from marketdata.instruments.listing import listed_options
from marketdata.models import Product
from orders.models import DropCopy, Execution
from simulator.standard import desk_config
from tests.support.floor import on_protocols
from tests.support.options import option_table, strategy
from tests.support.waiting import wait_for

pytestmark = on_protocols("boe3", "fix")


def opened(floor, *names, **attributes):
    """Returns the symbols of the nearest calls, by rising strike: they are 2.00 apart."""
    floor.open(*names, **attributes)
    apply_instruments(desk_config(floor.exchange.config)["instruments"])
    return list(listed_options().filter(put_call="call").values_list("symbol", flat=True))[:5]


def answer_to(floor, ratios, outcome="accepted"):
    asked = floor.trader.ok("post", "/strategies", strategy(ratios))
    return floor.until_seen(lambda: floor.trader.ok("get", f"/strategies/{asked['id']}"), {"outcome": outcome})


def test_an_option_is_modified_filled_valued_by_its_multiplier_busted_and_cancelled(floor):
    call, *_ = opened(floor, send_trade_breaks=True)
    order = floor.rest("buy", 10, "1.20", symbol=call, open_close="O")
    floor.trader.ok("patch", f"/orders/{order}", {"price": "1.25"})
    floor.until(order, price="1.25", modifying=False)
    floor.outside("sell", 4, "1.25", call)
    floor.until(order, filled=4, leaves=6)
    floor.outside("buy", 1, "1.75", call)
    floor.until(floor.enter("sell", 1, None, symbol=call, type="market"), status="filled")
    [held] = floor.trader.items("/positions")
    assert (held["quantity"], held["mark"], held["realised_pnl"]) == (3, None, "500.00")
    name = floor.order(order)["name"]
    assert name in floor.ops.call("get", "/records/exports/executions.csv").getvalue().decode()
    assert name in floor.ops.call("get", f"/records/orders/{order}").text

    floor.exchange.command("bust", exec_id=floor.trader.items("/executions")[0]["exec_id"])
    wait_for(lambda: floor.positions() == {("ACC1", call): -1}, "the bust")
    floor.trader.ok("delete", f"/orders/{order}")
    floor.until(order, status="cancelled")


def test_a_strategy_is_revised_and_its_fill_counts_once_for_the_order_and_each_leg_though_a_drop_copies_it(floor):
    low, middle, high, *_ = opened(floor, "vx-orders", "fix-drop")
    fly = answer_to(floor, {high: 2, middle: -4, low: 2})
    assert [(leg["symbol"], leg["ratio"]) for leg in fly["legs"]] == [(low, 1), (middle, -2), (high, 1)]
    assert (fly["side"], fly["quantity"], fly["made_today"], len(fly["revisions"])) == ("buy", 2, 1, 2)
    again = answer_to(floor, {low: 1, middle: -2, high: 1})
    assert (again["symbol"], again["revisions"]) == (fly["symbol"], [])

    order = floor.rest("buy", 5, "0.40", symbol=fly["name"], leg_effects=["O", "C", "O"])
    floor.outside("sell", 3, "0.40", fly["symbol"])
    floor.until(order, filled=3, leaves=2)
    legs = {("ACC1", low): 3, ("ACC1", middle): -6, ("ACC1", high): 3}
    wait_for(
        lambda: DropCopy.objects.count() == Execution.objects.filter(on_order_port=True).count() == 4, "both ports"
    )
    assert (floor.positions(), floor.order(order)["filled"], floor.alerts()) == (legs, 3, [])
    trail = floor.ops.call("get", "/records/exports/audit-trail.csv").getvalue().decode()
    assert {"boe3": "NewComplexInstrumentAccepted", "fix": "SecurityDefinition,"}[floor.protocol] in trail


def test_sixteen_legs_are_made_and_traded(floor):
    opened(floor)
    symbols = list(listed_options().values_list("symbol", flat=True))[:16]
    wide = answer_to(floor, dict.fromkeys(symbols, 1))
    assert wide["name"].endswith("… (16 legs)")
    floor.rest("buy", 1, "8.00", symbol=wide["symbol"], open_close="O")
    floor.outside("sell", 1, "8.00", wide["symbol"])
    wait_for(lambda: floor.positions() == {("ACC1", symbol): 1 for symbol in symbols}, "each leg's position")


def test_the_exchanges_own_refusals_of_a_strategy_and_of_a_price_are_shown(floor):
    low, middle, *_ = opened(floor)
    apply_instruments([option_table("00AC20")])
    refused = answer_to(floor, {low: 1, "00AC20": -1}, "rejected")
    assert refused["symbol"] is None
    assert refused["reason"]
    vertical = answer_to(floor, {low: 1, middle: -1})["symbol"]
    floor.rest(price="2.03", symbol=vertical)
    Product.objects.update(checks_spread_prices=False)
    assert "2.03" in floor.until(floor.enter(price="2.04", symbol=vertical), status="rejected")["reason"]


def test_a_lockout_of_options_spares_futures_and_only_a_reset_of_options_lifts_it(floor):
    call, *_ = opened(floor)
    future, option = floor.rest(), floor.rest(symbol=call)
    floor.answer_to(floor.ops.ok("post", "/mass-cancels", {"efid": "TEST", "securities": "options", "lockout": True}))
    floor.until(option, status="cancelled")
    assert floor.order(future)["status"] == "working"
    floor.ops.ok("post", "/risk-resets", {"efid": "TEST", "levels": ["firm"], "securities": "futures"})
    floor.rest()
    floor.until(floor.enter(symbol=call), status="rejected")
    assert [each["securities"] for each in floor.ops.items("/lockouts")] == ["options"]
    floor.ops.ok("post", "/risk-resets", {"efid": "TEST", "levels": ["firm"], "securities": "options"})
    floor.rest(symbol=call)
    assert floor.ops.items("/lockouts") == []


def test_a_complex_gtc_order_is_carried_into_the_next_day_and_fills(floor):
    low, middle, *_ = opened(floor, cancel_on_disconnect="none")
    vertical = answer_to(floor, {low: 1, middle: -1})["symbol"]
    order = floor.rest(price="1.00", symbol=vertical, time_in_force="gtc")
    floor.announce_next_day()
    with floor.reconnecting():
        floor.exchange.command("restart")
    assert "Make it again" in floor.trader.refusal("post", "/orders", floor.ticket(price="1.00", symbol=vertical))
    floor.outside("sell", 10, "1.00", vertical)
    floor.until(order, status="filled")
    floor.rest(price="1.00", symbol=answer_to(floor, {low: 1, middle: -1})["symbol"])


@on_protocols("boe3")
def test_an_option_is_quoted_moved_hit_and_pulled_beside_a_future(floor):
    call, *_ = opened(floor, "vx-quotes")
    quotes = [floor.ticket("buy", 5, "1.10", symbol=call), floor.ticket("sell", 5, "1.30", symbol=call), floor.ticket()]
    assert len(floor.trader.ok("post", "/quotes", {"quotes": quotes})["items"]) == 2
    floor.quote("sell", call, status="working")
    floor.answer_to(floor.trader.ok("post", "/quotes/move", {"product": "UX", "shift": 2}))
    floor.outside("buy", 2, "1.32", call)
    floor.quote("sell", call, price="1.32", filled=2, leaves=3)
    assert floor.positions() == {("ACC1", call): -2}
    floor.answer_to(floor.trader.ok("delete", "/quotes?product=UX"))
    floor.quote("buy", call, status="off")
    floor.quote("buy", status="working")
