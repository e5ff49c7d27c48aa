"""Busts and price corrections."""

from marketdata.models import Instrument
from tests.support.notices import notices
from tests.support.trading_stack import conformance, in_memory, on_both_boes, on_every_protocol, on_protocols
from tests.support.waiting import wait_for

pytestmark = [on_every_protocol, in_memory]


def money(trading_stack):
    [position] = trading_stack.ops.items("/positions")
    return [position[key] for key in ("quantity", "average_price", "realised_pnl", "open_pnl")]


@conformance
def test_a_bust_and_a_correction_adjust_the_position_and_leave_the_live_order_alone(trading_stack, day):
    order = trading_stack.rest("buy", 10, "18.00")
    trading_stack.outside("sell", 4, "18.00")
    trading_stack.until(order, filled=4)
    first = trading_stack.ops.items("/executions")[0]["exec_id"]
    second = day.trade("buy", 6, "18.50", trading_stack.vx)
    day.trade("sell", 5, "19.00", trading_stack.vx)
    day.publish("19.20")
    assert money(trading_stack) == [5, "18.30", "3500.00", "4500.00"]

    day.command("correct", exec_id=second, price="18.25")
    day.execution(second, status="corrected", price="18.50", corrected_price="18.25")
    assert money(trading_stack) == [5, "18.15", "4250.00", "5250.00"]

    day.command("bust", exec_id=first)
    day.execution(first, status="busted")
    assert money(trading_stack) == [1, "18.25", "3750.00", "950.00"]
    trading_stack.until(order, status="working", filled=4, leaves=6)
    assert trading_stack.ops.items("/exceptions") == []


def test_an_earlier_days_bust_reopens_that_day(trading_stack, day):
    trade = day.trade("buy", 3, "18.00", trading_stack.vx)
    assert day.sign_off().status_code == 200
    trading_stack.announce_next_day()
    with trading_stack.reconnecting():
        day.command("restart")
    day.trade("buy", 2, "19.00", trading_stack.vx)
    day.command("bust", exec_id=trade)
    day.execution(trade, status="busted", trade_date=day.date)
    assert day.held() == {trading_stack.vx: (2, "19.00")}
    assert "was busted" in day.standing()["sign_offs"][0]["reopened_because"]
    assert trading_stack.other.ok("get", f"/days/{day.date}")["sign_offs"][0]["reopened_because"] == "The day changed."


@on_protocols("boe3")
def test_a_correction_to_zero_in_tas_is_booked_as_a_bust_until_ops_say_otherwise(trading_stack, day):
    trade = day.trade("buy", 10, "0.03")
    day.command("correct", exec_id=trade, price="0")
    [exception] = day.open_exceptions(1)
    assert (exception["kind"], day.held()) == ("ambiguous_bust", {})
    day.resolve(exception, corrected_to_zero=True)
    day.execution(trade, status="pending", corrected_price="0.00")
    day.settle("18.00")
    assert (day.restatements(1)[0]["verdict"], day.held()) == ("agrees", {trading_stack.vx: (10, "18.00")})


def test_correcting_a_restated_trade_moves_its_cleared_price_once(trading_stack, day):
    trade = day.trade("buy", 10, "0.03")
    day.settle("18.00")
    day.command("correct", exec_id=trade, price="0.01", restate=False)
    assert day.open_exceptions(1)[0]["kind"] == "mismatch"
    assert day.held() == {trading_stack.vx: (10, "18.03")}
    day.command("release", exec_id=trade)
    day.open_exceptions(0)
    assert day.held() == {trading_stack.vx: (10, "18.01")}


def test_busting_a_spread_takes_out_its_legs(trading_stack, day):
    day.command("bust", exec_id=day.trade("buy", 2, "0.97", trading_stack.symbol("VX", legs=2)))
    wait_for(lambda: [each["status"] for each in trading_stack.ops.items("/executions")] == ["busted"] * 3)
    doubts = [] if trading_stack.protocol == "fix" else ["ambiguous_bust"]
    assert (day.held(), [each["kind"] for each in day.open_exceptions(len(doubts))]) == ({}, doubts)


@on_protocols("fix")
def test_a_protocol_that_tells_a_correction_to_zero_from_a_bust_leaves_ops_nothing_to_ask(trading_stack, day):
    trade = day.trade("buy", 10, "0.03")
    day.command("correct", exec_id=trade, price="0")
    day.execution(trade, status="pending", corrected_price="0.00")
    assert (day.held(), trading_stack.ops.items("/exceptions")) == ({day.tas: (10, "0.00")}, [])


@on_both_boes
def test_a_quotes_fill_can_be_busted(trading_stack, afternoon_on):
    day = afternoon_on("vx-quotes")
    trading_stack.answer_to(trading_stack.trader.ok("post", "/quotes", {"quotes": [trading_stack.ticket()]}))
    trading_stack.outside("sell", 4, "18.00")
    day.command("bust", exec_id=wait_for(lambda: trading_stack.ops.items("/executions"))[0]["exec_id"])
    wait_for(lambda: day.held() == {})
    trading_stack.quote("buy", leaves=6)


@on_protocols("boe3")
def test_a_correction_to_zero_confirmed_after_its_restatement_is_held_at_the_exchanges_price(trading_stack, day):
    day.command("correct", exec_id=day.trade("buy", 10, "0.03"), price="0")
    day.settle("18.00")
    ambiguous, _ = day.open_exceptions(2)
    day.resolve(ambiguous, corrected_to_zero=True)
    assert (day.held(), day.open_exceptions(0)) == ({trading_stack.vx: (10, "18.00")}, [])


@on_protocols("boe3")
def test_a_later_correction_closes_an_ambiguous_bust_so_that_it_cannot_be_put_back_at_zero(trading_stack, day):
    trade = day.trade("buy", 10, "0.03")
    day.command("correct", exec_id=trade, price="0")
    [exception] = day.open_exceptions(1)
    day.command("correct", exec_id=trade, price="0.02")
    day.open_exceptions(0)
    resolution = {"note": "Asked CFE.", "corrected_to_zero": True}
    assert "already resolved" in trading_stack.ops.refusal("post", f"/exceptions/{exception['id']}/resolve", resolution)
    assert day.held() == {day.tas: (10, "0.02")}


def test_a_mismatch_that_closed_by_itself_comes_back_with_its_cause(trading_stack, day):
    trade = day.trade("buy", 10, "0.03")
    day.settle("18.00")
    for price, count in (("0.01", 1), ("0.03", 0), ("0.01", 1)):
        day.command("correct", exec_id=trade, price=price, restate=False)
        day.execution(trade, corrected_price=price)
        day.open_exceptions(count)
    assert day.sign_off().status_code == 422


def test_a_leg_busted_without_its_spread_is_an_exception_and_a_whole_correction_is_not(trading_stack, day):
    spread = day.trade("buy", 2, "0.97", trading_stack.symbol("VX", legs=2))
    day.command("correct", exec_id=spread, price="0.95")
    wait_for(lambda: [each["status"] for each in trading_stack.ops.items("/executions")].count("corrected") == 2)
    day.open_exceptions(0)
    day.command("bust", exec_id=trading_stack.ops.items("/executions")[1]["exec_id"])
    assert "its legs no longer agree" in day.open_exceptions(1)[0]["text"]


def test_the_bust_of_a_restated_tas_trade_tells_the_futures_position_with_the_newest_first(trading_stack, day):
    trades = [day.trade("buy", size, "0.03") for size in (10, 4)]
    day.settle()
    day.restatements(2)
    for trade in trades:
        day.command("bust", exec_id=trade)
        day.execution(trade, status="busted")
    [notice] = notices(text__startswith="Busted")
    future = Instrument.objects.get(symbol=trading_stack.vx).name
    assert [each.partition("account ")[2] for each in notice.items] == [f"flat in {future}", f"long 4 in {future}"]
