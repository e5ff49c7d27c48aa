"""What a trader's amending or resuming an algo may start, and what it must not."""

import pytest

from orders.algos import entry
from orders.domain.refusals import Refused
from orders.models import Account, Algo, Limit
from orders.store.idempotency import IdempotencyKey
from tests.orders.algos.test_runner import part_filled
from tests.support.records import signed_in
from tests.support.trading_stack import in_memory

pytestmark = in_memory

ICEBERG = {"side": "buy", "quantity": 5, "price": "18.00", "clip": 5}


def test_moving_a_stop_does_not_bring_back_an_entry_that_was_mass_cancelled(algo_desk):
    desk = algo_desk
    algo = part_filled(desk)
    desk.act("post", "/mass-cancels", {"product": "VX", "keep_gtc": True})
    desk.act("patch", f"/orders/{desk.child(algo, 'stop')['id']}", {"stop_price": "17.70"})
    assert (desk.working(algo), desk.child(algo, "stop")["stop_price"]) == ({"stop": 4, "target": 4}, "17.70")


@pytest.mark.parametrize("is_paused", [False, True])
def test_restoring_exits_leaves_the_entry_out(algo_desk, is_paused):
    desk = algo_desk
    algo = part_filled(desk)
    if is_paused:
        desk.act("post", f"/algos/{algo}/pause")
    for role in () if is_paused else ("entry", "stop"):
        desk.act("delete", f"/orders/{desk.child(algo, role)['id']}")
    signed_in(desk.trader.user).post(f"/algos/{algo}/resume", {"key": "k", "exits_only": "yes"})
    desk.work()
    desk.act("post", f"/algos/{algo}/resume?exits_only=true")
    assert (desk.working(algo), desk.algo(algo)["alarm"]) == ({"stop": 4, "target": 4}, None)
    desk.act("post", f"/algos/{algo}/resume")
    assert desk.working(algo)["entry"] == 6


def test_a_child_that_is_moved_and_at_once_moved_back_stays_where_it_was(algo_desk):
    desk = algo_desk
    algo = desk.enter("iceberg", **ICEBERG)
    clip = f"/orders/{desk.child(algo, 'clip')['id']}"
    for price in ("18.50", "18.00"):
        desk.trader.ok("patch", clip, {"price": price})
    desk.work()
    assert desk.child(algo, "clip")["price"] == "18.00"


def test_a_colleagues_algo_is_no_way_round_a_traders_own_limits(algo_desk):
    desk, colleague = algo_desk, algo_desk.stack.add_user("junior", "trader", algo_desk.stack.account)
    path = f"/algos/{desk.enter('iceberg', **ICEBERG)}"
    Limit.objects.create(name="Junior", user=colleague.user, max_order_size=10)
    assert "Junior" in colleague.refusal("patch", path, {"quantity": 500, "clip": 500})
    colleague.ok("patch", path, {"quantity": 10})


@pytest.mark.parametrize("state", ["halted", "reducing_only"])
def test_a_restricted_trader_can_only_stop_a_colleagues_algo(algo_desk, state):
    desk, colleague = algo_desk, algo_desk.stack.add_user("junior", "trader", algo_desk.stack.account)
    path = f"/algos/{desk.enter('iceberg', **ICEBERG)}"
    desk.stack.ops.ok("post", "/trading-states", {"state": state, "user": "junior", "reason": "A drill"})
    colleague.ok("post", f"{path}/pause")
    assert "A drill" in colleague.refusal("post", f"{path}/resume")
    assert "A drill" in colleague.refusal("patch", path, {"clip": 4})
    desk.trader.ok("post", f"{path}/resume")


def test_a_refusal_is_not_reported_once_its_delayed_twin_has_entered_the_algo(algo_desk, monkeypatch):
    user, spend = algo_desk.trader.user, IdempotencyKey.spend
    ticket = entry.read_ticket({"kind": "iceberg", "symbol": algo_desk.stack.vx} | ICEBERG)

    def after_the_twin(key, user, refusal: Refused):
        Account.objects.update(max_position=5)
        entry.enter_algo(user, ticket, "k")
        return spend(key, user, refusal)

    Account.objects.update(max_position=4)
    monkeypatch.setattr(IdempotencyKey, "spend", after_the_twin)
    assert entry.enter_algo(user, ticket, "k") == Algo.objects.get()


def test_rolls_that_share_a_position_never_work_more_than_is_left_of_it(algo_desk):
    desk = algo_desk
    desk.trade_by_hand("buy", 10)
    older, newer = (desk.enter("roll", to=desk.stack.symbol("VX", 1), quantity=5, price="1.00") for _ in range(2))
    desk.trade_by_hand("sell", 3)
    assert (desk.working(older), desk.working(newer)) == ({"spread": 5}, {"spread": 2})
    desk.outside("sell", 20, "1.00", desk.stack.symbol(legs=2))
    assert [desk.algo(each)["filled"] for each in (older, newer)] == [5, 2]


def test_a_missing_stop_is_said_before_an_earlier_bust(algo_desk):
    desk = algo_desk
    algo = part_filled(desk)
    desk.outside("sell", 2, "18.00")
    desk.stack.exchange.command("bust", exec_id=desk.trader.items("/executions")[-1]["exec_id"])
    desk.work()
    desk.act("delete", f"/orders/{desk.child(algo, 'stop')['id']}")
    reason = desk.algo(algo)["reason"]
    assert reason.startswith("UNPROTECTED: Long") and "CORRECTED: " in reason
