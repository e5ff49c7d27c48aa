"""The rules of icebergs and TWAPs, against the model desk. F opens 18.00 bid and 18.05 offered."""

import pytest

from orders.algos.machines.commands import Place
from orders.domain.refusals import Refused
from tests.support.algo_model import ModelDesk


@pytest.fixture
def desk():
    return ModelDesk()


def iceberg(desk, **more):
    return desk.start("iceberg", **{"symbol": "F", "side": "buy", "quantity": 10, "price": "18.00", "clip": 4} | more)


def twap(desk, **more):
    ticket = {"symbol": "F", "side": "buy", "quantity": 10, "price": "18.20", "seconds": 120, "slices": 4}
    return desk.start("twap", **ticket | more)


def sizes(parent):
    return [each.quantity for each in parent.sent if isinstance(each, Place)]


def fills_each_second(desk, parent, seconds):
    """Return, by the second from now, how much filled in it."""
    filled = {}
    for second in range(seconds):
        before = parent.traded.total()
        desk.wait(1)
        if more := parent.traded.total() - before:
            filled[second + 1] = more
    return filled


def test_an_iceberg_worked_by_hand(desk):
    parent = iceberg(desk)
    desk.fill_role(parent, "clip", 3)
    assert (parent.working(), parent.outcome.details) == ({"clip": (1, 18.00)}, {"hidden": 6})
    desk.fill_role(parent, "clip", 1)
    assert parent.figures() == (4, 4, "18.00", "-0.025")
    desk.amend(parent, price="18.05")
    desk.settle()
    # 4 at 18.00 and 6 at 18.05 make 180.30, against a middle of 18.025.
    assert (sizes(parent), parent.status, parent.figures()) == ([4, 4, 2], "done", (10, 0, "18.03", "0.005"))


@pytest.mark.parametrize(("variance", "shown"), [(None, {10}), (20, {8, 9, 10, 11, 12})])
def test_clips_vary_only_when_asked_to(desk, variance, shown):
    parent = iceberg(desk, quantity=500, clip=10, variance=variance, price="18.05")
    assert (set(sizes(parent)[:-1]), sum(sizes(parent))) == (shown, 500)


def test_an_iceberg_needs_no_book_and_a_bust_is_not_traded_again(desk):
    desk.change_book("F", why_stale="No feed.")
    parent = iceberg(desk, quantity=8)
    desk.fill_role(parent, "clip", 4)
    desk.bust()
    desk.fill_role(parent, "clip", 4)
    assert (parent.status, parent.figures(), [*parent.alarms]) == ("done", (4, 0, "18.00", None), ["CORRECTED"])


def test_a_smaller_clip_is_shown_at_once_and_a_larger_one_next(desk):
    parent = iceberg(desk)
    for clip in (2, 5):
        desk.amend(parent, clip=clip)
        desk.settle()
        assert parent.working() == {"clip": (2, 18.00)}
    desk.fill_role(parent, "clip", 2)
    assert parent.working() == {"clip": (5, 18.00)}


@pytest.mark.parametrize("enter", [iceberg, twap])
def test_tas_is_never_worked_past_its_close(desk, enter):
    desk.tas_closes_at = desk.now + 200
    parent = enter(desk, symbol="FT", price="-0.05", **{"at_end": "rest"} if enter is twap else {})
    desk.wait(199)
    assert (parent.status, parent.outcome.reason) == ("cancelled", "TAS has closed, with 10 unfilled.")
    assert not desk.resting
    with pytest.raises(Refused, match="VXT/F7 has closed for this trade date"):
        enter(desk, symbol="FT", price="0.00")


def test_a_twap_worked_by_hand(desk):
    parent = twap(desk)
    assert parent.working() == {"slice": (3, 18.00)}
    desk.fill_role(parent, "slice", 2)
    desk.wait(19)
    assert (parent.working(), parent.figures()) == ({"slice": (1, 18.00)}, (2, 1, "18.00", "-0.025"))
    desk.wait(1)
    assert (parent.working(), parent.figures()[0]) == ({}, 3)
    desk.quote("F", "18.10")
    desk.wait(10)
    assert parent.working() == {"slice": (3, 18.10)}
    assert fills_each_second(desk, parent, 90) == {20: 3, 50: 2, 80: 2}
    # 2 at 18.00, 1 at 18.05 and 7 at 18.15 make 181.10.
    assert (parent.status, parent.figures()) == ("done", (10, 0, "18.11", "0.085"))


def test_a_seller_of_a_spread_follows_its_offer_down_to_the_worst_price(desk):
    parent = twap(desk, symbol="FG", side="sell", price="-0.02")
    for bid, price in (("0.50", 0.51), ("-0.01", 0.00), ("-0.10", -0.02)):
        desk.quote("FG", bid)
        desk.settle()
        assert parent.working() == {"slice": (3, price)}
    assert parent.outcome.reason == "The market is beyond its worst price."


def test_a_tas_slice_stays_within_the_range_and_ends_before_the_close(desk):
    desk.quote("FT", "-0.51")
    desk.change_book("FT", bids=[])
    assert twap(desk, symbol="FT", price="0.00").figures()[2] == "-0.50"
    desk.tas_closes_at = desk.now + 100
    with pytest.raises(Refused, match=r"TAS closes before then. It can take at most 97\."):
        twap(desk, symbol="FT", price="0.00")


@pytest.mark.parametrize(
    ("pause", "at_end", "filled", "status"),
    [
        (60, "cancel", {10: 3, 25: 3, 40: 3, 55: 3}, "done"),
        (100, "cancel", {7: 3, 17: 3}, "cancelled"),
        (100, "cross", {7: 3, 17: 3, 27: 3, 37: 3}, "done"),
        (500, "rest", {7: 3, 17: 3, 27: 3, 37: 3}, "done"),
        (500, "cancel", {}, "cancelled"),
    ],
)
def test_after_a_pause_a_twap_spreads_the_rest_and_never_bursts(desk, pause, at_end, filled, status):
    parent = twap(desk, quantity=12, at_end=at_end)
    desk.pause(parent)
    desk.wait(pause)
    desk.resume(parent)
    desk.settle()
    assert (fills_each_second(desk, parent, 70), parent.status) == (filled, status)


def test_pausing_and_amending_again_and_again_does_not_hurry_a_twap(desk):
    parent = twap(desk, passive=False)
    for seconds in range(110, 115):
        desk.pause(parent)
        desk.wait(1)
        desk.resume(parent)
        desk.amend(parent, seconds=seconds)
        desk.wait(1)
    assert parent.figures()[0] == 3


@pytest.mark.parametrize("fault", [{"why_stale": "A gap."}, {"is_trading": False}])
def test_a_twap_waits_for_its_book(desk, fault):
    parent = twap(desk, quantity=12)
    desk.change_book("F", **fault)
    desk.wait(60)
    assert (parent.status, parent.working(), parent.outcome.reason) == ("paused", {}, desk.books["F"].why_unusable)
    desk.change_book("F", why_stale="", is_trading=True)
    desk.settle()
    assert (parent.status, parent.working()) == ("working", {"slice": (3, 18.00)})


def test_with_no_feed_each_slice_goes_at_the_worst_price(desk):
    desk.is_fed = False
    desk.change_book("F", why_stale="No feed.")
    parent = twap(desk)
    assert (parent.figures()[0], fills_each_second(desk, parent, 120)) == (3, {30: 3, 60: 2, 90: 2})
    with pytest.raises(Refused, match="no feed"):
        twap(desk, max_volume_percent=10)


def test_a_twap_keeps_to_its_share_of_volume_even_at_the_end(desk):
    parent = twap(desk, max_volume_percent=10, at_end="cross")
    assert (parent.working(), parent.outcome.reason) == ({}, "It is held to 10% of the volume.")
    desk.trade("F", "18.05", 29)
    desk.settle()
    assert parent.working() == {"slice": (2, 18.00)}
    desk.wait(120)
    assert (parent.status, parent.figures()[0]) == ("cancelled", 2)


@pytest.mark.parametrize(
    ("at_end", "status", "last", "working"),
    [
        ("cancel", "cancelled", (3, "day"), {}),
        ("cross", "cancelled", (10, "ioc"), {}),
        ("rest", "working", (3, "day"), {"slice": (10, 17.50)}),
    ],
)
def test_what_is_left_at_the_end(desk, at_end, status, last, working):
    parent = twap(desk, price="17.50", at_end=at_end)
    desk.wait(300)
    *_, placed = (each for each in parent.sent if isinstance(each, Place))
    assert (parent.status, (placed.quantity, placed.time_in_force), parent.working()) == (status, last, working)
    assert working or parent.outcome.reason == "Its time ran out, with 10 unfilled."


def test_fewer_contracts_than_slices_are_still_spread_over_the_time(desk):
    assert fills_each_second(desk, twap(desk, quantity=2, slices=60), 120) == {40: 1, 100: 1}
