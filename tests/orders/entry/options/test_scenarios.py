"""Options on futures, traded with the paper exchange. The floor ends each by checking the books against the journal."""

from cfedesk.simulator.standard import desk_config
from marketdata.instruments.listing import listed_options
from marketdata.models import Product
from marketdata.refdata.config import apply_instruments
from orders.models import DropCopy, Execution
from tests.support.options import option_table, strategy
from tests.support.trading_stack import conformance, in_memory, on_protocols
from tests.support.waiting import wait_for

pytestmark = [on_protocols("boe3", "fix"), in_memory]


def opened(trading_stack, *names, **attributes):
    """Returns the symbols of the nearest calls, by rising strike: they are 2.00 apart."""
    trading_stack.open(*names, **attributes)
    apply_instruments(desk_config(trading_stack.exchange.config)["instruments"])
    return list(listed_options().filter(put_call="call").values_list("symbol", flat=True))[:5]


def answer_to(trading_stack, ratios, outcome="accepted"):
    asked = trading_stack.trader.ok("post", "/strategies", strategy(ratios))
    return trading_stack.until_seen(
        lambda: trading_stack.trader.ok("get", f"/strategies/{asked['id']}"), {"outcome": outcome}
    )


@conformance
def test_an_option_is_modified_filled_valued_by_its_multiplier_busted_and_cancelled(trading_stack):
    call, *_ = opened(trading_stack, send_trade_breaks=True)
    order = trading_stack.rest("buy", 10, "1.20", symbol=call, open_close="O")
    trading_stack.trader.ok("patch", f"/orders/{order}", {"price": "1.25"})
    trading_stack.until(order, price="1.25", modifying=False)
    trading_stack.outside("sell", 4, "1.25", call)
    trading_stack.until(order, filled=4, leaves=6)
    trading_stack.outside("buy", 1, "1.75", call)
    trading_stack.until(trading_stack.enter("sell", 1, None, symbol=call, type="market"), status="filled")
    [held] = trading_stack.trader.items("/positions")
    assert (held["quantity"], held["mark"], held["realised_pnl"]) == (3, None, "500.00")
    name = trading_stack.order(order)["name"]
    assert name in trading_stack.ops.call("get", "/records/exports/executions.csv").getvalue().decode()
    assert name in trading_stack.ops.call("get", f"/records/orders/{order}").text

    trading_stack.exchange.command("bust", exec_id=trading_stack.trader.items("/executions")[0]["exec_id"])
    wait_for(lambda: trading_stack.positions() == {("ACC1", call): -1}, "the bust")
    trading_stack.trader.ok("delete", f"/orders/{order}")
    trading_stack.until(order, status="cancelled")


def test_a_strategy_is_revised_and_its_fill_counts_once_for_the_order_and_each_leg_though_a_drop_copies_it(
    trading_stack,
):
    low, middle, high, *_ = opened(trading_stack, "vx-orders", "fix-drop")
    fly = answer_to(trading_stack, {high: 2, middle: -4, low: 2})
    assert [(leg["symbol"], leg["ratio"]) for leg in fly["legs"]] == [(low, 1), (middle, -2), (high, 1)]
    assert (fly["side"], fly["quantity"], fly["made_today"], len(fly["revisions"])) == ("buy", 2, 1, 2)
    again = answer_to(trading_stack, {low: 1, middle: -2, high: 1})
    assert (again["symbol"], again["revisions"]) == (fly["symbol"], [])

    order = trading_stack.rest("buy", 5, "0.40", symbol=fly["name"], leg_effects=["O", "C", "O"])
    trading_stack.outside("sell", 3, "0.40", fly["symbol"])
    trading_stack.until(order, filled=3, leaves=2)
    legs = {("ACC1", low): 3, ("ACC1", middle): -6, ("ACC1", high): 3}
    wait_for(
        lambda: DropCopy.objects.count() == Execution.objects.filter(on_order_port=True).count() == 4, "both ports"
    )
    assert (trading_stack.positions(), trading_stack.order(order)["filled"], trading_stack.alerts()) == (legs, 3, [])
    trail = trading_stack.ops.call("get", "/records/exports/audit-trail.csv").getvalue().decode()
    assert {"boe3": "NewComplexInstrumentAccepted", "fix": "SecurityDefinition,"}[trading_stack.protocol] in trail


def test_sixteen_legs_are_made_and_traded(trading_stack):
    opened(trading_stack)
    symbols = list(listed_options().values_list("symbol", flat=True))[:16]
    wide = answer_to(trading_stack, dict.fromkeys(symbols, 1))
    assert wide["name"].endswith("… (16 legs)")
    trading_stack.rest("buy", 1, "8.00", symbol=wide["symbol"], open_close="O")
    trading_stack.outside("sell", 1, "8.00", wide["symbol"])
    wait_for(lambda: trading_stack.positions() == {("ACC1", symbol): 1 for symbol in symbols}, "each leg's position")


def test_the_exchanges_own_refusals_of_a_strategy_and_of_a_price_are_shown(trading_stack):
    low, middle, *_ = opened(trading_stack)
    apply_instruments([option_table("00AC20")])
    refused = answer_to(trading_stack, {low: 1, "00AC20": -1}, "rejected")
    assert refused["symbol"] is None
    assert refused["reason"]
    vertical = answer_to(trading_stack, {low: 1, middle: -1})["symbol"]
    trading_stack.rest(price="2.03", symbol=vertical)
    Product.objects.update(checks_spread_prices=False)
    assert (
        "2.03" in trading_stack.until(trading_stack.enter(price="2.04", symbol=vertical), status="rejected")["reason"]
    )


def test_a_lockout_of_options_spares_futures_and_only_a_reset_of_options_lifts_it(trading_stack):
    call, *_ = opened(trading_stack)
    future, option = trading_stack.rest(), trading_stack.rest(symbol=call)
    trading_stack.answer_to(
        trading_stack.ops.ok("post", "/mass-cancels", {"efid": "TEST", "securities": "options", "lockout": True})
    )
    trading_stack.until(option, status="cancelled")
    assert trading_stack.order(future)["status"] == "working"
    trading_stack.ops.ok("post", "/risk-resets", {"efid": "TEST", "levels": ["firm"], "securities": "futures"})
    trading_stack.rest()
    trading_stack.until(trading_stack.enter(symbol=call), status="rejected")
    assert [each["securities"] for each in trading_stack.ops.items("/lockouts")] == ["options"]
    trading_stack.ops.ok("post", "/risk-resets", {"efid": "TEST", "levels": ["firm"], "securities": "options"})
    trading_stack.rest(symbol=call)
    assert trading_stack.ops.items("/lockouts") == []


def test_a_complex_gtc_order_is_carried_into_the_next_day_and_fills(trading_stack):
    low, middle, *_ = opened(trading_stack, cancel_on_disconnect="none")
    vertical = answer_to(trading_stack, {low: 1, middle: -1})["symbol"]
    order = trading_stack.rest(price="1.00", symbol=vertical, time_in_force="gtc")
    trading_stack.announce_next_day()
    with trading_stack.reconnecting():
        trading_stack.exchange.command("restart")
    assert "Make it again" in trading_stack.trader.refusal(
        "post", "/orders", trading_stack.ticket(price="1.00", symbol=vertical)
    )
    trading_stack.outside("sell", 10, "1.00", vertical)
    trading_stack.until(order, status="filled")
    trading_stack.rest(price="1.00", symbol=answer_to(trading_stack, {low: 1, middle: -1})["symbol"])


@on_protocols("boe3")
def test_an_option_is_quoted_moved_hit_and_pulled_beside_a_future(trading_stack):
    call, *_ = opened(trading_stack, "vx-quotes")
    quotes = [
        trading_stack.ticket("buy", 5, "1.10", symbol=call),
        trading_stack.ticket("sell", 5, "1.30", symbol=call),
        trading_stack.ticket(),
    ]
    assert len(trading_stack.trader.ok("post", "/quotes", {"quotes": quotes})["items"]) == 2
    trading_stack.quote("sell", call, status="working")
    trading_stack.answer_to(trading_stack.trader.ok("post", "/quotes/move", {"product": "UX", "shift": 2}))
    trading_stack.outside("buy", 2, "1.32", call)
    trading_stack.quote("sell", call, price="1.32", filled=2, leaves=3)
    assert trading_stack.positions() == {("ACC1", call): -2}
    trading_stack.answer_to(trading_stack.trader.ok("delete", "/quotes?product=UX"))
    trading_stack.quote("buy", call, status="off")
    trading_stack.quote("buy", status="working")
