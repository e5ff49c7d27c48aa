from datetime import timedelta
from decimal import Decimal

from django.utils import timezone

from marketdata.models import Instrument
from orders.models import Execution, SeenSettlement
from orders.posttrade.restatements.overdue import watch_clearing
from tests.support.trading_stack import conformance, in_memory, on_both_boes, on_every_protocol, on_protocols
from tests.support.uploads import send_file
from tests.support.waiting import wait_for

pytestmark = [on_every_protocol, in_memory]


def results(restatement):
    return {check["name"]: check["result"] for check in restatement["checks"]}


@conformance
def test_a_tas_trade_is_pending_until_restated_and_then_counts_in_its_future_alone(trading_stack, day):
    trade = day.trade("buy", 10, "0.03")
    assert (day.held(), day.standing()["pending"]) == ({day.tas: (10, "0.03")}, 1)
    day.settle("18.1504")
    [restatement] = day.restatements(1)
    cleared = [
        restatement[key] for key in ("exec_id", "kind", "clearing_symbol", "clearing_price", "clearing_quantity")
    ]
    assert cleared == [trade, "tas", trading_stack.vx, "18.1804", 10]
    assert results(restatement) == {"Trade": "passed", "Symbol": "passed", "Price": "passed"}
    day.execution(trade, status="restated", symbol=day.tas, price="0.03")
    assert day.held() == {trading_stack.vx: (10, "18.1804")}
    assert (trading_stack.other.items("/restatements"), trading_stack.alerts()) == ([], [])


def test_a_restatement_that_beats_its_settlement_is_checked_when_that_comes(trading_stack, day):
    day.trade("sell", 4, "-0.02")
    day.publish("18.00", issue="I")
    day.command("settle", prices={trading_stack.vx: "18.05"})
    assert day.restatements(1)[0]["verdict"] == "unchecked"
    assert "could not be checked" in day.sign_off().json()["detail"]
    day.publish("18.05")
    assert [(each["verdict"], each["expected_price"]) for each in day.restatements(1)] == [("agrees", "18.03")]


def test_a_repeat_and_a_whole_replay_after_a_restart_change_nothing(trading_stack, day):
    day.trade()
    trading_stack.stop_gateway()
    day.settle()
    day.command("repeat_restatement")
    trading_stack.start_gateway()
    wait_for(lambda: day.restatements(1)[0]["repeats"] == 1)
    assert day.sign_off().status_code == 200
    with trading_stack.reconnecting():
        trading_stack.have_the_day_replayed()
    assert len(trading_stack.ops.items("/restatements?replaced=true")) == 1
    assert (day.held(), day.standing()["signed_off"]) == ({trading_stack.vx: (10, "18.1804")}, True)


def test_a_mispriced_restatement_is_an_exception_until_it_is_reissued(trading_stack, day):
    trade = day.trade()
    day.command("misprice", exec_id=trade, by="0.05")
    day.settle("18.00")
    [exception] = day.open_exceptions(1)
    assert (exception["kind"], exception["exec_id"]) == ("mismatch", trade)
    assert "It cleared at 18.08, and settlement 18.00 + 0.03 = 18.03." in exception["text"]
    assert trading_stack.alerts() == [f"{day.date} has an exception to resolve: mismatch."]
    assert day.held() == {trading_stack.vx: (10, "18.08")}

    day.command("release", exec_id=trade)
    day.open_exceptions(0)
    assert [each["clearing_price"] for each in day.restatements(2, "?replaced=true")] == ["18.08", "18.03"]
    assert day.held() == {trading_stack.vx: (10, "18.03")}


def test_a_clearing_symbol_of_another_expiry_is_a_mismatch(trading_stack, day):
    day.command("misprice", exec_id=day.trade(), by="0", clearing_symbol=trading_stack.symbol("VX", 1))
    day.settle()
    assert "the future of the same expiry is" in day.open_exceptions(1)[0]["text"]


def test_a_settlement_reissued_afterwards_is_one_exception_and_reopens_the_day(trading_stack, day):
    for _ in range(2):
        day.trade()
    day.settle("18.00")
    day.restatements(2)
    assert day.sign_off(note="All well.").json()["sign_offs"][0]["signed_by"] == "ops"
    day.publish("18.10", issue="R")
    [exception] = day.open_exceptions(1)
    assert (exception["kind"], day.standing()["differing"]) == ("settlement_reissued", 2)
    assert "from 18.00 to 18.10" in day.standing()["sign_offs"][0]["reopened_because"]
    assert "1 to resolve" in day.sign_off().json()["detail"]

    day.command("settle", prices={trading_stack.vx: "18.10"}, issue="R")
    wait_for(lambda: day.held() == {trading_stack.vx: (20, "18.13")})
    assert day.resolve(exception)["resolved_by"] == "ops"
    assert [day.sign_off().json()[key] for key in ("signed_off", "differing")] == [True, 0]


@on_protocols("boe3")
def test_withdrawing_a_wrong_file_closes_its_one_exception_and_asks_for_nothing(trading_stack, day):
    ops, far = trading_stack.ops, Instrument.objects.get(symbol=trading_stack.symbol("VX", 1))
    spread = next(each for each in Instrument.objects.filter(product__code="VXT") if each.is_spread)
    day.trade(price="0.01", symbol=spread.symbol)
    day.publish("18.00")
    day.publish("18.975", symbol=far.symbol)
    day.command("settle", prices={trading_stack.vx: "18.00", far.symbol: "18.975"})
    day.restatements(3)

    text = f"Symbol,Expiration Date,Price\n{far.name},{far.expiration},19.50"
    send_file(ops, f"/settlements/import?trade_date={day.date}", text)
    assert [each["kind"] for each in ops.items("/exceptions")] == ["settlement_reissued"]
    [file] = ops.items(f"/settlements/imports?trade_date={day.date}")
    ops.ok("delete", f"/settlements/imports/{file['id']}?trade_date={day.date}")
    [exception] = ops.items("/exceptions")
    assert exception["note"] == (
        f"ops withdrew the settlements of api-upload. The settlement of {far.name} is back at 18.975, from 19.50."
    )
    assert (day.open_exceptions(0), day.standing()["differing"]) == ([], 0)


def test_a_withheld_restatement_is_overdue_and_its_late_coming_closes_that(trading_stack, day):
    trade = day.trade()
    day.command("withhold")
    day.settle()
    watch_clearing()
    assert (trading_stack.ops.items("/exceptions"), day.sign_off().status_code) == ([], 422)
    earlier = timezone.now() - timedelta(minutes=16)
    SeenSettlement.objects.update(first_seen_at=earlier)
    Execution.objects.update(booked_at=earlier)
    watch_clearing()
    assert day.open_exceptions(1)[0]["kind"] == "overdue"

    trading_stack.announce_next_day()
    with trading_stack.reconnecting():
        day.command("restart")
    day.command("release")
    day.execution(trade, status="restated", trade_date=day.date)
    assert trading_stack.ops.items("/exceptions")[0]["note"] == "Its restatement came."


@on_protocols("boe3")
def test_a_day_can_be_signed_with_a_restatement_given_up_on(trading_stack, day):
    day.trade()
    trading_stack.announce_next_day()
    watch_clearing()
    day.resolve(day.open_exceptions(1)[0])
    watch_clearing()
    assert [day.sign_off().json()[key] for key in ("signed_off", "pending")] == [True, 1]


def test_a_restatement_with_no_execution_moves_nothing_and_only_staff_see_it(trading_stack, day):
    day.settle()
    day.command("stray_restatement", symbol=day.tas, port="vx-orders", quantity=3)
    [exception] = day.open_exceptions(1)
    assert (exception["kind"], day.restatements(1)[0]["execution"], day.held()) == ("no_execution", None, {})
    assert trading_stack.trader.items("/exceptions") == trading_stack.trader.items("/restatements") == []
    path = f"/exceptions/{exception['id']}/resolve"
    trading_stack.trader.refusal("post", path, {"note": "Mine."}, status=403)
    assert "note" in trading_stack.ops.refusal("post", path, {"note": "  "})
    assert "Only an ambiguous bust" in trading_stack.ops.refusal("post", path, {"note": "x", "corrected_to_zero": True})
    day.resolve(exception)
    assert trading_stack.admin.ok("post", path, {"note": "Later."})["note"] == "Asked CFE.\nAdded by admin: Later."


@on_both_boes
def test_both_sides_of_a_self_trade_between_quotes_are_restated(trading_stack, afternoon_on):
    day = afternoon_on("vx-quotes", "vx-orders")
    trading_stack.answer_to(
        trading_stack.trader.ok(
            "post", "/quotes", {"quotes": [trading_stack.ticket("sell", 5, "0.00", symbol=day.tas)]}
        )
    )
    trading_stack.until(trading_stack.enter("buy", 5, "0.00", symbol=day.tas, by=trading_stack.other), status="filled")
    day.settle("18.00")
    assert {(each["side"], each["clearing_price"], each["verdict"]) for each in day.restatements(2)} == {
        ("buy", "18.00", "agrees"),
        ("sell", "18.00", "agrees"),
    }
    held = {key: size for key, size in trading_stack.positions().items() if size}
    assert held == {("ACC1", trading_stack.vx): -5, ("ACC2", trading_stack.vx): 5}


def test_a_tas_spread_is_restated_with_its_legs_and_only_they_count(trading_stack, day):
    near, far = trading_stack.symbol("VX", 0), trading_stack.symbol("VX", 1)
    day.trade("buy", 2, "0.02", trading_stack.symbol("VXT", legs=2))
    day.publish("18.00")
    day.publish("19.00", symbol=far)
    day.command("settle", prices={near: "18.00", far: "19.00"})
    whole, *legs = day.restatements(3)
    assert (whole["clearing_price"], {each["verdict"] for each in (whole, *legs)}) == ("1.02", {"agrees"})
    assert day.held() == {
        leg["clearing_symbol"]: (size, leg["clearing_price"]) for leg, size in zip(legs, (-2, 2), strict=True)
    }


@on_both_boes
def test_variance_moves_into_variance_units_and_says_which_checks_ran(trading_stack, afternoon_on):
    day = afternoon_on("unit2-orders", revision="1.0")
    va = trading_stack.symbol("VA")
    Instrument.objects.filter(symbol=va).update(variance={"num_elapsed_returns": 7})
    day.trade("buy", 2, "20.00", va)
    day.trade("sell", 13, "20.00", trading_stack.symbol("VAO"))
    day.command("settle")
    vega, odd_lot = day.restatements(2)
    theirs = trading_stack.at_exchange("executions")[0]["cleared"]
    assert (vega["clearing_price"], vega["clearing_quantity"]) == (theirs["price"], theirs["quantity"])
    assert results(vega) == {
        "Trade": "passed",
        "Symbol": "passed",
        "Size": "not_run" if trading_stack.protocol == "boe3" else "passed",  # BOEv2 gives the size with the fill.
        "Sign": "passed",
        "Price": "not_run",
    }
    assert (results(odd_lot)["Size"], odd_lot["clearing_symbol"]) == ("passed", va)
    assert vega["variance"] == {"num_elapsed_returns": 7}
    [held] = (each for each in trading_stack.ops.items("/positions") if each["quantity"])
    assert (held["symbol"], held["in_variance_units"], held["quantity"]) == (va, True, theirs["quantity"] - 13)


@on_protocols("boe3")
def test_variance_is_marked_in_vega_while_pending_and_in_variance_points_after(trading_stack, afternoon_on):
    day, va = afternoon_on("unit2-orders", revision="1.0"), trading_stack.symbol("VA")
    day.trade("buy", 10, "20.00", va)
    day.publish("21.00", symbol=va)
    assert trading_stack.ops.items("/positions")[0]["open_pnl"] == "10000.00"
    day.command("settle")
    [cleared] = day.restatements(1)
    assert trading_stack.ops.items("/positions")[1]["open_pnl"] is None
    future = Instrument.objects.get(symbol=va)
    row = f"{future.name},{future.expiration},{Decimal(cleared['clearing_price']) + 2}"
    send_file(trading_stack.ops, f"/settlements/import?trade_date={day.date}", f"Symbol,Expiration Date,Price\n{row}")
    assert trading_stack.ops.items("/positions")[1]["open_pnl"] == f"{2 * cleared['clearing_quantity']}.00"


@on_protocols("boe3")
def test_signing_what_has_changed_since_it_was_seen_is_refused_and_a_new_fill_reopens(trading_stack, day):
    seen = day.standing()["edition"]
    day.trade()
    day.settle()
    day.restatements(1)
    assert "changed since you looked" in day.sign_off(edition=seen).json()["detail"]
    trading_stack.trader.refusal("post", f"/days/{day.date}/sign-off", {}, status=403)
    assert "has not begun" in trading_stack.ops.refusal("post", "/days/2099-01-01/sign-off", {})
    for _ in range(2):
        assert len(day.sign_off(edition=day.standing()["edition"]).json()["sign_offs"]) == 1
    day.trade("buy", 1, "18.00", trading_stack.vx)
    assert not day.standing()["signed_off"]
    assert "is reopened. A new fill was booked." in trading_stack.alerts()[0]
