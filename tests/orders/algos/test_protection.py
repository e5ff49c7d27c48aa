"""The rules of OCOs, brackets and trailing stops, on the model exchange."""

import pytest

from orders.algos.machines.commands import Place
from orders.algos.machines.view import Ending
from orders.domain.refusals import Refused
from tests.support.algo_model import ModelDesk

EXITS = {"target": "18.50", "stop": "17.50", "stop_limit": "17.40"}
OF_A_SPREAD = {"symbol": "FG", "target": "1.50", "stop": "0.50", "stop_limit": "0.45"}


@pytest.fixture
def desk():
    return ModelDesk()


def protect(desk, held=10, kind="oco", **more):
    desk.trade_by_hand(more.get("symbol", "F"), held)
    parent = desk.enter(kind, **{"symbol": "F"} | (EXITS if kind == "oco" else {}) | more)
    desk.settle()
    return parent


def bracket(desk, **more):
    parent = desk.enter("bracket", **{"symbol": "F", "side": "buy", "quantity": 10, "price": "18.00"} | (more or EXITS))
    desk.settle()
    return parent


def fill(desk, parent, role, quantity, price=None):
    desk.fill(parent.child(role).id, quantity, price)
    desk.settle()


def gap(desk, bid):
    desk.disconnect()
    desk.step()
    desk.quote("F", bid)
    desk.reconnect()
    desk.settle()


def test_a_filled_target_takes_the_stop_with_it(desk):
    oco = protect(desk, 28)
    fill(desk, oco, "target", 28)
    desk.trade("F", "17.00")
    desk.settle()
    assert (oco.status, desk.resting, desk.position("F")) == ("done", {}, 0)


def test_both_exits_filling_in_a_race_is_an_alarm_with_the_excess(desk):
    oco = protect(desk)
    desk.fill(oco.child("target").id, 10)
    fill(desk, oco, "stop", 4)
    assert oco.alarms["OVERFILLED"].startswith("Its exits sold 4 VX/F7 more than")
    assert (desk.resting, desk.position("F")) == ({}, -4)


def test_an_exit_that_fills_beside_a_close_by_hand_is_an_alarm(desk):
    oco = protect(desk)
    desk.trade_by_hand("F", -10)
    fill(desk, oco, "target", 3)
    assert "sold 3 " in oco.alarms["OVERFILLED"]


def test_exits_follow_the_position_down_and_never_back_up(desk):
    oco = protect(desk)
    for symbol, quantity in (("F", -3), ("FT", -2), ("F", 20)):
        desk.trade_by_hand(symbol, quantity)
        desk.settle()
    assert oco.working() == {"stop": (5, 17.4), "target": (5, 18.5)}


def test_the_newest_parent_on_a_position_gives_way_first(desk):
    older, newer = protect(desk, quantity=6), protect(desk, 0)
    assert (older.cover, newer.cover) == (6, 4)
    with pytest.raises(Refused, match="already protect all"):
        protect(desk, 0)
    fill(desk, older, "target", 2)
    assert (older.cover, newer.cover) == (4, 4)
    desk.trade_by_hand("F", -5)
    desk.settle()
    assert (older.cover, newer.status) == (3, "cancelled")


@pytest.mark.parametrize(
    ("held", "changes", "words"),
    [
        (0, {}, "has no position in VX/F7"),
        (5, {"side": "buy"}, "is long 5 VX/F7"),
        (5, {"stop_limit": "17.55"}, "at or below the stop"),
        (5, {"target": "17.50"}, "above the stop"),
        (5, {"stop": "18.10"}, "already reached 18.10"),
        (5, {"stop": "17.51"}, "moves by 0.05"),
        (5, {"stop_ticks": 3}, "either stop or stop_ticks"),
        (5, {"symbol": "FT"}, "Protect its future"),
    ],
)
def test_protection_that_makes_no_sense_is_refused(desk, held, changes, words):
    with pytest.raises(Refused, match=words):
        protect(desk, held, **changes)


def test_a_short_is_protected_in_ticks_from_its_cost(desk):
    desk.trade_by_hand("F", -4)
    oco = desk.enter("oco", symbol="F", quantity=9, target_ticks=4, stop_ticks=6, limit_ticks=2)
    desk.settle()
    assert (oco.plan.side, oco.plan.quantity) == ("buy", 4)
    assert (oco.working(), oco.child("stop").stop_price) == ({"stop": (4, 18.4), "target": (4, 17.8)}, 183_000)


def test_a_brackets_ticks_count_from_its_first_fill(desk):
    parent = bracket(desk, price="18.50", target_ticks=10, stop_ticks=4, limit_ticks=1)
    assert parent.working() == {"stop": (10, 17.8), "target": (10, 18.55)}


def test_a_bracket_goes_on_after_its_target_and_drops_its_entry_at_its_stop(desk):
    parent = bracket(desk)
    for role, quantity in (("entry", 3), ("target", 3), ("entry", 2)):
        fill(desk, parent, role, quantity)
    assert parent.working() == {"entry": (5, 18.0), "stop": (2, 17.4), "target": (2, 18.5)}
    fill(desk, parent, "stop", 2)
    assert (parent.status, desk.resting) == ("done", {})


def test_a_bracket_says_so_when_its_fills_only_reduce_a_short(desk):
    desk.trade_by_hand("F", -7)
    parent = bracket(desk)
    fill(desk, parent, "entry", 10)
    assert parent.cover == 3
    assert parent.alarms["NO EXITS"].startswith("7 of its fills")


def test_a_fill_that_beats_a_brackets_cancel_is_an_alarm(desk):
    parent = bracket(desk)
    desk.fill(parent.child("entry").id, 4)
    desk.cancel(parent)
    desk.settle()
    assert parent.alarms["UNPROTECTED"].startswith("4 VX/F7 filled as it was stopped")


def test_a_busted_entry_shrinks_the_exits_and_a_busted_exit_sends_nothing(desk):
    desk.trade_by_hand("F", 50)
    parent = bracket(desk)
    for role, quantity in (("entry", 6), ("entry", 4), ("target", 1)):
        fill(desk, parent, role, quantity)
    desk.bust()
    assert desk.step() == []
    desk.bust()
    desk.settle()
    assert parent.working() == {"stop": (5, 17.4), "target": (5, 18.5)}
    assert (parent.outcome.progress.filled, "6 of 10 stand" in parent.alarms["CORRECTED"]) == (6, True)


def test_a_stop_that_the_market_went_through_asks_and_then_does_as_told(desk):
    oco = protect(desk)
    gap(desk, "17.20")
    assert (oco.working(), oco.outcome.details["asks"]) == ({"target": (10, 18.5)}, True)
    assert "went through 17.50" in oco.alarms["UNPROTECTED"]
    desk.amend(oco, cross_ticks=6)
    desk.settle()
    assert (oco.status, oco.fills["stop"].average_price, oco.alarms) == ("done", 172_000, {})


def test_a_stop_that_asks_is_restored_if_the_market_comes_back(desk):
    oco = protect(desk)
    gap(desk, "17.20")
    desk.quote("F", "17.70")
    desk.settle()
    assert (oco.child("stop").stop_price, oco.alarms) == (175_000, {})


def test_crossing_goes_no_further_than_the_ticks_chosen(desk):
    oco = protect(desk, cross_ticks=4)
    gap(desk, "17.20")
    assert (oco.working()["stop"], oco.child("stop").stop_price, oco.alarms) == ((10, 17.3), None, {})
    desk.wait(3)
    assert "unfilled at 17.30" in oco.alarms["STOP UNFILLED"]


def test_the_limit_of_a_stop_that_crossed_is_shown_and_can_be_moved(desk):
    oco = protect(desk, cross_ticks=1)
    gap(desk, "17.20")
    shown = oco.outcome.details["stop_limit"]
    desk.amend(oco, stop_limit="17.40")
    desk.settle()
    assert (oco.working()["stop"], shown) == ((10, 17.4), "17.45")
    desk.amend(oco, stop_limit="17.20")
    desk.settle()
    assert (oco.status, oco.alarms) == ("done", {})


def test_restoring_a_stop_waits_a_moment_for_a_feed_that_is_behind(desk):
    oco = protect(desk)
    desk.change_book("F", why_stale="Starting.")
    gap(desk, "18.00")
    assert "stop" not in oco.working()
    desk.wait(2)
    assert (oco.working()["stop"], oco.alarms) == ((10, 17.4), {})


def test_a_triggered_stop_left_unfilled_is_an_alarm_until_its_limit_is_moved(desk):
    oco = protect(desk)
    desk.quote("F", "17.20")
    desk.trade("F", "17.20")
    desk.settle()
    desk.wait(2.9)
    assert not oco.alarms
    desk.wait(0.2)
    assert list(oco.alarms) == ["STOP UNFILLED"]
    desk.amend(oco, stop_limit="17.20")
    desk.settle()
    assert (oco.status, oco.alarms) == ("done", {})


def test_a_triggered_stop_is_replaced_to_arm_it_again(desk):
    oco = protect(desk)
    fill(desk, oco, "stop", 1)
    elected = oco.child("stop").id
    desk.amend(oco, stop="17.00", stop_limit="16.90")
    desk.settle()
    assert (oco.child("stop").id != elected, oco.child("stop").live) == (True, 9)


def test_a_held_stop_never_triggers_on_a_stale_book(desk):
    oco = protect(desk, **OF_A_SPREAD)
    assert (list(oco.working()), "The desk holds the stop at 0.50" in oco.outcome.reason) == (["target"], True)
    desk.change_book("FG", why_stale="A gap.")
    desk.quote("FG", "0.47")
    desk.settle()
    desk.wait(2)
    assert (list(oco.working()), "book is stale" in oco.alarms["UNPROTECTED"]) == (["target"], True)
    desk.change_book("FG", why_stale="")
    desk.settle()
    assert (oco.status, desk.position("FG")) == ("done", 0)


def test_a_held_stop_triggers_on_a_trade_that_came_and_went_between_steps(desk):
    oco = protect(desk, **OF_A_SPREAD)
    desk.trade("FG", "0.50")
    desk.trade("FG", "1.00")
    assert [(each.role, each.price, each.stop_price) for each in desk.step()] == [("stop", 4500, None)]
    desk.settle()
    assert oco.status == "done"


@pytest.mark.parametrize("fault", ["denied", "rejected", "cancelled"])
def test_a_stop_that_is_refused_is_an_alarm_and_is_sent_again_only_on_resume(desk, fault):
    desk.trade_by_hand("F", 10)
    desk.denies = fault == "denied"
    oco = desk.enter("oco", symbol="F", **EXITS)
    desk.step()
    desk.deliver_request(rejects=fault == "rejected")
    desk.exchange_cancels(1)
    desk.wait(60)
    assert (len(oco.sent), list(oco.alarms)) == (2, ["UNPROTECTED"])
    desk.resume(oco)
    desk.settle()
    assert (set(oco.working()), oco.alarms) == ({"stop", "target"}, {})


def test_an_exit_that_keeps_failing_to_leave_is_tried_only_a_few_times(desk):
    oco = protect(desk, kind="trailing_stop", trail_ticks=4, limit_ticks=1)
    desk.exchange_cancels(1, Ending.DISCONNECTED)
    for _ in range(20):
        desk.reconnect()
        desk.now += 1
        desk.step()
        desk.disconnect()
    assert (sum(isinstance(each, Place) for each in oco.sent), list(oco.alarms)) == (5, ["UNPROTECTED"])


def test_an_exit_that_cannot_be_made_smaller_is_replaced(desk):
    oco = protect(desk)
    desk.trade_by_hand("F", -4)
    desk.step()
    desk.deliver_request(rejects=True)
    desk.settle()
    assert (oco.working(), oco.alarms) == ({"stop": (6, 17.4), "target": (6, 18.5)}, {})


def test_a_trailing_stop_follows_every_high_and_waits_out_a_stale_book(desk):
    parent = protect(desk, kind="trailing_stop", trail_ticks=4, limit_ticks=1)
    assert parent.child("stop").stop_price == 178_000
    for price in ("18.37", "18.20"):
        desk.trade("F", price)
    desk.settle()
    assert (parent.child("stop").stop_price, parent.child("stop").price) == (181_500, 181_000)
    desk.change_book("F", why_stale="A gap.")
    desk.quote("F", "19.00")
    desk.settle()
    assert (parent.status, parent.child("stop").stop_price) == ("paused", 181_500)
    assert "The book is stale. A gap." in parent.outcome.reason
    desk.change_book("F", why_stale="")
    desk.settle()
    assert (parent.status, parent.child("stop").stop_price) == ("working", 188_000)


def test_a_trailing_stop_needs_a_live_market(desk):
    desk.change_book("F", is_trading=False)
    with pytest.raises(Refused, match="needs a live market"):
        protect(desk, kind="trailing_stop", trail_ticks=4, limit_ticks=1)


@pytest.mark.parametrize("then", ["closes by hand", "moves the stop"])
def test_an_entry_that_a_held_stop_cancelled_never_comes_back(desk, then):
    desk.quote("FG", "1.00")
    parent = bracket(desk, **OF_A_SPREAD, price="0.90")
    fill(desk, parent, "entry", 4)
    desk.trade("FG", "0.50")
    desk.quote("FG", "0.20", width=80)
    desk.settle()
    assert parent.working().keys() == {"stop", "target"}
    desk.trade_by_hand("FG", -4) if then == "closes by hand" else desk.amend(parent, stop="0.10", stop_limit="0.05")
    desk.settle()
    assert "entry" not in parent.working()


def test_a_stop_that_cannot_grow_while_its_port_is_down_is_an_alarm():
    desk = ModelDesk(cancels_on_disconnect=False)
    parent = bracket(desk)
    fill(desk, parent, "entry", 4)
    desk.disconnect()
    desk.fill(parent.child("entry").id, 6)
    desk.reports.popleft()()  # A drop port tells of it.
    desk.step()
    assert parent.alarms["UNPROTECTED"].endswith("has a stop for 4. Port vx-orders is down.")
    desk.reconnect()
    desk.settle()
    assert (parent.child("stop").live, parent.alarms) == (10, {})


@pytest.mark.parametrize("ending", [Ending.UNKNOWN, Ending.STOPPED], ids=["never arrived", "was live"])
@pytest.mark.parametrize("is_answered_first", [False, True])
def test_cancelling_unknown_exits_leaves_the_alarm_up_and_resume_restores_them(desk, ending, is_answered_first):
    oco = protect(desk)
    desk.disconnect()
    desk.reports.clear()  # They were lost with their site.
    desk.step()
    for child in oco.open():
        desk.cancel_by_hand(child)
    if not is_answered_first:
        desk.step()
    for child in oco.open():
        desk._end(child.id, ending)
    desk.reconnect()
    desk.settle()
    assert (oco.status, desk.resting) == ("working", {})
    assert oco.alarms["UNPROTECTED"] == (
        "Long 10 VX/F7 has no stop. Its stop order was canceled while its state was unknown. "
        "Resume it to send the stop again."
    )
    desk.resume(oco)
    desk.settle()
    assert (oco.working(), oco.alarms) == ({"stop": (10, 17.4), "target": (10, 18.5)}, {})
