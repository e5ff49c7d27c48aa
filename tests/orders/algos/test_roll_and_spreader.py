"""The rules of rolls and spreaders, against the model desk. F, G, H and M open bid at 18, 19, 20 and 18."""

from dataclasses import replace

import pytest

from orders.algos.machines.spreader import Spreader
from orders.algos.machines.synthetic import implied_book, spread_tick, weighted_legs
from orders.domain.refusals import Refused
from tests.support.algo_model import CONTRACTS, ModelDesk, level


@pytest.fixture
def desk():
    return ModelDesk()


def roll(desk, held=10, **more):
    desk.trade_by_hand(more.get("symbol", "F"), held)
    return desk.start("roll", **{"symbol": "F", "to": "G"} | more)


def spreader(desk, ratios=None, **more):
    legs = [{"symbol": symbol, "ratio": ratio} for symbol, ratio in (ratios or {"F": 1, "M": -10}).items()]
    return desk.start("spreader", **{"legs": legs, "side": "buy", "quantity": 8, "price": "0.00"} | more)


def legged(desk):
    """Two fill as the bid that they leaned on drops five ticks."""
    parent = spreader(desk, payup_ticks=2)
    desk.fill(parent.child("quote").id, 2)
    desk.quote("M", "17.95")
    desk.settle()
    desk.wait(2)
    return parent


@pytest.mark.parametrize(
    ("symbol", "to", "held", "side", "price"),
    [
        ("F", "G", 10, "buy", 1.00),
        ("F", "G", -10, "sell", 1.01),
        ("G", "F", 10, "sell", 1.01),
        ("G", "F", -10, "buy", 1.00),
    ],
)
def test_a_roll_picks_the_spread_and_its_side(desk, symbol, to, held, side, price):
    parent = roll(desk, held, symbol=symbol, to=to)
    assert (parent.plan.symbol, parent.plan.side, parent.working()) == ("FG", side, {"spread": (10, price)})
    desk.fill_role(parent, "spread", 10)
    assert (parent.status, desk.positions[symbol], desk.positions[to]) == ("done", 0, held)


def test_a_split_roll_worked_by_hand(desk):
    parent = roll(desk, tas_quantity=4)
    assert parent.working() == {"spread": (6, 1.00), "tas": (4, 0.00)}
    desk.fill_role(parent, "spread", 2)
    desk.fill_role(parent, "tas", 3)
    assert (parent.figures(), parent.outcome.details["remaining"]) == ((5, 5, "1.00", "-0.005"), 5)
    desk.amend(parent, tas_quantity=0, price="1.01")
    desk.settle()
    # 2 at 1.00 and 5 at 1.01 make 7.05, against a middle of 1.005. TAS has no price yet.
    assert (parent.status, parent.figures()) == ("done", (10, 0, "1.0071", "0.0021"))
    assert parent.outcome.details.items() >= {"spread_filled": 7, "tas_filled": 3, "tas_average_price": "0.00"}.items()


def test_the_spread_takes_what_tas_leaves_only_once_that_is_cancelled(desk):
    desk.tas_closes_at = desk.now + 60
    parent = roll(desk, tas_quantity=4)
    desk.now += 59
    desk.step()
    desk.fill(parent.child("tas").id, 1)
    assert parent.working()["spread"] == (6, 1.00) and not parent.child("spread").is_modifying
    desk.settle()
    assert parent.working() == {"spread": (9, 1.00)}


def test_a_roll_follows_the_position_down_and_never_back_up(desk):
    parent = roll(desk)
    for by_hand in (-3, 5):
        desk.trade_by_hand("F", by_hand)
        desk.settle()
        assert parent.working() == {"spread": (7, 1.00)}
    desk.trade_by_hand("FT", -12)
    desk.settle()
    assert (parent.status, parent.working()) == ("cancelled", {})


@pytest.mark.parametrize(
    ("ticket", "words"),
    [
        ({"held": 0}, "no position in VX/F7"),
        ({"side": "buy"}, "side: the account is long 10 VX/F7, so a roll sells"),
        ({"quantity": 11}, "quantity: the account is long 10"),
        ({"tas_quantity": 11}, "tas_quantity: it is part of the quantity"),
        ({"to": "F"}, "already in VX/F7"),
        ({"to": "GT"}, "from one future to another"),
    ],
)
def test_a_roll_that_makes_no_sense_is_refused(desk, ticket, words):
    with pytest.raises(Refused, match=words):
        roll(desk, **ticket)


def test_a_roll_needs_a_price_or_a_market_and_a_position_is_rolled_once(desk):
    desk.change_book("FG", why_stale="No feed.")
    with pytest.raises(Refused, match="price: give one"):
        roll(desk)
    roll(desk, 0, price="1.00", quantity=6)
    assert roll(desk, 0, price="1.00").working() == {"spread": (4, 1.00)}
    with pytest.raises(Refused, match="already rolling 10"):
        roll(desk, 0, price="1.00", quantity=1)


def test_the_implied_market_walks_each_legs_depth(desk):
    legs = weighted_legs([(CONTRACTS["F"], 1), (CONTRACTS["M"], -10)])
    desk.change_book("F", bids=[level(180_000, 2), level(179_500, 9)], asks=[level(180_500, 1)])
    desk.change_book("M", bids=[level(180_000, 4), level(179_900, 30)], asks=[level(180_100, 35), level(180_200, 15)])
    book = implied_book(legs, desk.books)
    assert [each[:2] for each in book.bids] == [(-100, 2), (-600, 1), (-700, 2)]
    assert ([each[:2] for each in book.asks], spread_tick(legs)) == ([(600, 1)], 100)
    assert implied_book(legs, desk.books | {"M": replace(desk.books["M"], why_stale="A gap.")}).middle is None


def test_a_butterfly_worked_by_hand(desk):
    parent = spreader(desk, {"F": 1, "G": -2, "H": 1}, quantity=3, price="0.05", quote_leg=2)
    # The wings cost 18.05 and 20.05, so two of the body must fetch 38.05: 19.025, and 19.05 on its tick.
    assert parent.working() == {"quote": (6, 19.05)}
    desk.fill_role(parent, "quote", 3)
    assert (parent.traded["hedge 1"], parent.traded["hedge 3"], parent.figures()) == (1, 1, (1, 2, "0.00", "0.00"))
    assert (parent.outcome.reason, parent.alarms) == (
        "It carries short 1 VX/G7, which is less than a whole spread.",
        {},
    )
    desk.fill(parent.child("quote").id, 3)
    desk.quote("H", "20.05")
    desk.settle()
    # One wing paid up a tick on two of three: 18.05 - 38.10 + 60.25 / 3.
    assert (parent.status, parent.figures()) == ("done", (3, 0, "0.0333", "0.0333"))
    assert dict(desk.positions) == {"F": 3, "G": -6, "H": 3}


def test_minis_are_hedged_by_the_ten_and_the_rest_is_carried(desk):
    parent = spreader(desk, quote_leg=2, side="sell", quantity=2)
    assert parent.working() == {"quote": (20, 18.00)}
    for minis, hedged in ((7, 0), (7, 1), (5, 1), (1, 2)):
        desk.fill_role(parent, "quote", minis)
        assert (desk.positions["F"], parent.alarms) == (-hedged, {})
    assert parent.status == "done"


def test_it_quotes_only_what_the_other_legs_show(desk):
    parent = spreader(desk)
    assert parent.working() == {"quote": (5, 18.00)}
    desk.quote("M", "17.97", size=20)
    desk.settle()
    assert parent.working() == {"quote": (2, 17.95)}
    desk.quote("M", "17.97", size=3)
    desk.settle()
    assert (parent.working(), parent.outcome.reason) == ({}, "VXM/F7 does not show the size to hedge.")
    desk.quote("M", "18.00")
    desk.change_book("M", why_stale="A gap.")
    desk.settle()
    assert (parent.working(), parent.status) == ({}, "paused")
    assert parent.outcome.reason == "VXM/F7: The book is stale. A gap."


def test_each_fill_is_hedged_without_waiting_for_the_last_hedges_answer_or_a_book(desk):
    parent = spreader(desk)
    desk.change_book("M", why_stale="A gap.")
    for _ in range(2):
        desk.fill(parent.child("quote").id, 1)
        desk.deliver_report()
        assert desk.step()[0][:5] == ("hedge 2", "M", "sell", 10, 179_900)


def test_a_fill_that_races_a_move_pays_up_from_what_it_leaned_on(desk):
    parent = spreader(desk)
    desk.quote("M", "17.80")
    desk.step()
    desk.fill(parent.child("quote").id, 1)
    desk.settle()
    assert parent.working()["hedge 2"] == (10, 17.99)


def test_a_fill_that_is_reported_after_its_quote_has_ended_is_still_hedged(desk):
    parent = spreader(desk)
    desk.fill(parent.child("quote").id, 1)
    late = desk.reports.pop()
    desk.pause(parent)
    desk.settle()
    late()
    desk.settle()
    assert (parent.traded["hedge 2"], parent.alarms) == (10, {})


def test_a_hedge_pays_up_and_is_then_legged(desk):
    parent = legged(desk)
    words = "It is long 2 VX/F7 beyond its whole spreads, and has yet to sell 20 VXM/F7."
    assert (parent.status, parent.alarms, parent.working()) == ("paused", {"LEGGED": words}, {"hedge 2": (20, 17.98)})
    desk.resume(parent)
    desk.settle()
    assert [*parent.working()] == ["hedge 2"]
    state = Spreader.state_type.model_validate(parent.memory.state)
    desk.amend(parent, **Spreader.amendment_for(parent.ticket, state, "hedge 2", 179_500, None))
    desk.settle()
    assert (parent.ticket.payup_ticks, parent.alarms, parent.working()) == (5, {}, {})
    assert (parent.status, parent.figures()) == ("paused", (2, 0, "0.05", "0.03"))


def test_each_hedge_is_late_by_its_own_clock(desk):
    parent = spreader(desk)
    desk.change_book("M", is_trading=False)
    for _ in range(2):
        desk.fill(parent.child("quote").id, 1)
        desk.deliver_report()
        desk.step()
        desk.now += 0.5
    desk.settle()
    desk.fill(parent.open("hedge 2")[0].id, 10)
    desk.settle()
    desk.wait(1.25)
    assert parent.alarms == {}
    desk.wait(0.25)
    assert [*parent.alarms] == ["LEGGED"]


def test_a_hedge_is_restored_after_a_disconnect_and_a_restart(desk):
    parent = legged(desk)
    desk.disconnect()
    desk.crash()
    desk.reconnect()
    desk.settle()
    assert (parent.working(), [*parent.alarms]) == ({"hedge 2": (20, 17.98)}, ["LEGGED"])


def test_a_denied_hedge_is_legged_at_once_and_waits_for_resume(desk):
    parent, desk.denies = spreader(desk), 1
    desk.fill_role(parent, "quote", 1)
    assert ([*parent.alarms], parent.working()) == (["LEGGED"], {})
    desk.resume(parent)
    desk.settle()
    assert (parent.alarms, parent.figures()[0]) == ({}, 1)


def test_a_fill_that_races_the_cancel_is_not_left_in_silence(desk):
    parent = spreader(desk)
    desk.cancel(parent)
    desk.fill_role(parent, "quote", 1)
    assert parent.alarms == {"LEGGED": "It ended long 1 VX/F7 beyond its whole spreads, which nothing will hedge."}


def test_a_busted_hedge_is_not_traded_again(desk):
    parent = spreader(desk)
    desk.fill_role(parent, "quote", 1)
    desk.bust()
    desk.wait(5)
    assert (parent.traded["hedge 2"], parent.figures()[0], "CORRECTED" in parent.alarms) == (10, 0, True)
    assert (parent.alarms["LEGGED"], parent.working()) == ("It is long 1 VX/F7 beyond its whole spreads.", {})


@pytest.mark.parametrize(
    ("ratios", "more", "words"),
    [
        ({"F": 1}, {}, "legs: List should have at least 2"),
        ({"F": 1, "G": 0}, {}, "legs.1: its ratio cannot be 0"),
        (None, {"legs": [{"symbol": "F", "ratio": -1, "side": "buy"}] * 2}, "its side is buy, and its ratio is neg"),
        ({"F": 1, "GT": -1}, {}, "all are TAS or none is"),
        (None, {"quote_leg": 3}, "quote_leg: there are 2 legs"),
        (None, {"legs": [{"symbol": "F", "ratio": 1}] * 2}, "only once"),
        ({"F": 1, "H": -1}, {}, "needs a live market in VX/H7. The book is stale"),
    ],
)
def test_a_spreader_that_makes_no_sense_is_refused(desk, ratios, more, words):
    desk.change_book("H", why_stale="A gap.")
    with pytest.raises(Refused, match=words):
        spreader(desk, ratios, **more)
