"""Closing a legged spreader's excess, with the real runner, gateway and paper exchange."""

import time

import pytest

from orders.models import Notice, Position
from orders.reports.verify import differences
from tests.desk.web.pages.test_trading import browser
from tests.support.trading_stack import in_memory

pytestmark = in_memory


@pytest.fixture
def legged(algo_desk):
    """The account is long 7 by hand, and a spreader has bought 3 more, of which it has hedged one."""
    desk, vx, mini = algo_desk, algo_desk.stack.vx, algo_desk.stack.symbol("VXM")
    desk.trade_by_hand("buy", 7)
    desk.quote(vx, "17.95", "18.05")
    desk.quote(mini, "18.00", "18.02")
    desk.outside("buy", 10, "18.00", mini)
    legs = [{"symbol": vx}, {"symbol": mini, "ratio": -10}]
    ticket = {"kind": "spreader", "legs": legs, "side": "buy", "quantity": 5, "price": "0.00"}
    algo = desk.act("post", "/algos", ticket)["id"]
    desk.outside("sell", 3, "18.00")
    desk.wait(2.1)
    return algo


def close(desk, algo, key, excess):
    form = {"key": key, "symbol": desk.stack.vx, "position": excess, "price": "17.95"}
    answer = browser(desk.trader).post(f"/algos/{algo}/excess", form).text
    desk.wait(0.1)
    return answer


def held(desk):
    return Position.objects.get(instrument__symbol=desk.stack.vx).quantity


def test_only_the_excess_is_closed_and_only_once(algo_desk, legged):
    desk = algo_desk
    asked = browser(desk.trader).post(f"/algos/{legged}/excess/ask", {"symbol": desk.stack.vx}).text
    assert all(words in asked for words in ("long 2", "long 10", "long 8", "Sell 2"))
    desk.outside("buy", 1, "17.95")
    assert "sell 2" in close(desk, legged, "first", 2)
    assert (held(desk), desk.working(legged), desk.algo(legged)["alarm"]) == (9, {}, "LEGGED")

    desk.wait(4)
    desk.outside("buy", 50, "17.95")
    close(desk, legged, "first", 2)
    assert "The excess is now +1" in close(desk, legged, "second", 2)
    assert held(desk) == 9
    close(desk, legged, "third", 1)
    assert "no excess" in close(desk, legged, "fourth", 1)
    algo = desk.algo(legged)
    assert (held(desk), algo["alarm"], algo["filled"], algo["status"]) == (8, None, 1, "cancelled")
    assert Notice.objects.get(key=f"algo-{legged}-legged").resolved_at
    assert not list(differences())


def test_a_refusal_leaves_the_hedge_working(algo_desk, legged):
    assert "The excess is now +2" in close(algo_desk, legged, "old", 3)
    assert algo_desk.working(legged) == {"hedge 2": 20}


def test_nothing_is_sold_if_the_hedge_filled_before_the_row_showed_it(algo_desk, legged):
    desk = algo_desk
    desk.stack.outside("buy", 50, "17.95")
    desk.stack.outside("buy", 20, "18.00", desk.stack.symbol("VXM"))
    time.sleep(0.1)
    assert "Try again" in close(desk, legged, "late", 2)
    assert (held(desk), desk.algo(legged)["alarm"]) == (10, None)


def test_it_says_what_pay_up_would_hedge_and_that_resuming_does_not(algo_desk, legged):
    client = browser(algo_desk.trader)
    algo_desk.quote(algo_desk.stack.symbol("VXM"), "17.75", "17.80")
    assert "<b>17.75</b>, a pay-up of <b>25 ticks</b>" in client.post(f"/algos/{legged}/amend/ask").text
    assert "stays paused" in client.post(f"/algos/{legged}/resume", {"key": "k"}).text


def test_a_hedge_that_was_cancelled_by_hand_is_sent_again_without_quoting(algo_desk, legged):
    desk = algo_desk
    desk.act("delete", f"/orders/{desk.child(legged, 'hedge 2')['id']}")
    desk.outside("buy", 20, "18.00", desk.stack.symbol("VXM"))
    assert "Hedging again" in browser(desk.trader).post(f"/algos/{legged}/resume", {"key": "k"}).text
    desk.wait(0.1)
    algo = desk.algo(legged)
    assert (algo["filled"], algo["alarm"], algo["status"]) == (3, None, "paused")
