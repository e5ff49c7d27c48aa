"""A drop copy that overtakes its order's acknowledgement, modify or restatement."""

import random
from dataclasses import replace

import pytest

from orders.models import Order, Request
from orders.reports.verify import differences
from tests.support.drops import (
    NOW,
    copied_fill,
    either_first,
    order_modified,
    order_state,
    worst_case,
)

pytestmark = [pytest.mark.postgres, pytest.mark.usefixtures("verified")]


def test_a_drop_that_fills_an_unacknowledged_order_accepts_it_and_the_late_answers_change_nothing(
    scripted_exchange, drop
):
    number, sent = scripted_exchange.trading_stack.enter("buy", 10), scripted_exchange.send()
    drop.say(copied_fill(sent.cl_ord_id, 71, 4, leaves=6))
    assert (order_state(number), Request.objects.get().outcome, differences()) == (("working", 4, 6), "accepted", [])
    scripted_exchange.acknowledge(sent, 1000)
    assert (order_state(number), worst_case(scripted_exchange.trading_stack)) == (("working", 4, 6), 10)
    drop.say(copied_fill(sent.cl_ord_id, 72, 6, t38=10))
    assert (order_state(number), differences()) == (("filled", 10, 0), [])
    scripted_exchange.fill(sent, 71, 4, "18.00", leaves=6)
    assert (
        order_state(number),
        worst_case(scripted_exchange.trading_stack),
        Order.objects.get().exchange_order_id,
    ) == (
        ("filled", 10, 0),
        10,
        "RS",
    )


@pytest.mark.parametrize("seed", range(4))
def test_fills_around_a_modify_leave_the_order_right_at_every_step_of_any_interleaving(scripted_exchange, drop, seed):
    trading_stack = scripted_exchange.trading_stack
    number, sent = trading_stack.enter("buy", 10), scripted_exchange.send()
    trading_stack.trader.ok("patch", f"/orders/{number}", {"quantity": 20, "price": "18.05"})
    change = scripted_exchange.send()
    fills = [(sent, 71, 2, "18.00", 8, 10), (change, 72, 13, "18.05", 5, 20), (change, 73, 1, "18.05", 4, 20)]

    def on_port(message, exec_id, quantity, price, leaves, _):
        return lambda: scripted_exchange.fill(sent, exec_id, quantity, price, leaves, cl_ord_id=message.cl_ord_id)

    def on_drop(message, *fill):
        return lambda: drop.say(copied_fill(message.cl_ord_id, *fill[:4], t38=fill[4]))

    port = [on_port(*each) for each in fills]
    port[:1] = [
        lambda: scripted_exchange.acknowledge(sent, 1000),
        port[0],
        lambda: scripted_exchange.say(order_modified(sent, change, 18)),
    ]
    streams = [port if seed else [], [on_drop(*each) for each in fills]]
    chance = random.Random(seed)
    while streams := [each for each in streams if each]:
        chance.choice(streams).pop(0)()
        order = Order.objects.get()
        assert (order.filled + order.leaves, worst_case(trading_stack), differences()) == (order.quantity, 20, [])
    assert (order_state(number), order.price, order.cl_ord_id) == (("working", 16, 4), 180_500, change.cl_ord_id)
    assert set(Request.objects.values_list("outcome", flat=True)) == {"accepted"}


def test_a_carried_order_does_not_count_again_the_fill_that_only_the_drop_told(scripted_exchange, drop):
    number, sent = scripted_exchange.order("buy", 10, time_in_force="gtc")
    drop.say(copied_fill(sent.cl_ord_id, 71, 4, leaves=6))
    scripted_exchange.new_epoch()
    scripted_exchange.acknowledge(sent, 1000, leaves_qty=6, cum_qty=4, sub_liquidity_indicator="C")
    assert (order_state(number), scripted_exchange.trading_stack.alerts()) == (("working", 4, 6), [])


@either_first
@pytest.mark.parametrize(("copied", "held"), [((71, 4, 6), 4), ((72, 3, 3), 3)], ids=["before it", "after it"])
def test_a_carried_orders_total_and_a_fill_that_only_the_drop_told_add_up(scripted_exchange, drop, step, copied, held):
    number, sent = scripted_exchange.order("buy", 10, time_in_force="gtc")
    scripted_exchange.new_epoch()
    exec_id, quantity, leaves = copied
    reports = [
        lambda: scripted_exchange.acknowledge(sent, 1000, leaves_qty=6, cum_qty=4, sub_liquidity_indicator="C"),
        lambda: drop.say(copied_fill(sent.cl_ord_id, exec_id, quantity, leaves=leaves, t38=10, t14=10 - leaves)),
    ]
    for report in reports[::step]:
        report()
    assert (order_state(number), scripted_exchange.trading_stack.positions()) == (
        ("working", 10 - leaves, leaves),
        {("ACC1", "000VX1"): held},
    )


def test_the_exchanges_own_reduction_counts_though_a_drop_overtook_the_acknowledgement(scripted_exchange, drop):
    number, sent = scripted_exchange.trading_stack.enter("buy", 10), scripted_exchange.send()
    drop.say(copied_fill(sent.cl_ord_id, 71, 1, leaves=6))
    scripted_exchange.acknowledge(sent, 1000)
    sent.order_qty = 7
    scripted_exchange.say(order_modified(sent, sent, 7))
    assert (order_state(number), Order.objects.get().quantity) == (("working", 1, 6), 7)


@either_first
@pytest.mark.parametrize("how", ["carried", "modified"])
def test_our_order_is_still_filled_and_found_under_an_id_that_the_desk_did_not_give_it(
    scripted_exchange, drop, step, how
):
    trading_stack, (number, sent) = scripted_exchange.trading_stack, scripted_exchange.order("buy", 10, "18.00")
    renamed = replace(sent, cl_ord_id="Made-up")
    if how == "carried":
        scripted_exchange.new_epoch()
        scripted_exchange.acknowledge(renamed, 1000, sub_liquidity_indicator="C")
    else:  # As when the modify was sent after the backup that has been restored.
        scripted_exchange.say(order_modified(sent, renamed, 10))
    assert [each["id"] for each in trading_stack.ops.ok("get", "/records?id=made-UP")["orders"]["items"]] == [number]
    reports = [
        lambda: scripted_exchange.fill(renamed, 71, 4, "18.00", leaves=6, transaction_time=NOW),
        lambda: drop.say(copied_fill("Made-up", 71, 4, leaves=6, at=NOW)),
    ]
    for report in reports[::step]:
        report()
        assert (order_state(number), trading_stack.positions(), worst_case(trading_stack)) == (
            ("working", 4, 6),
            {("ACC1", "000VX1"): 4},
            10,
        )
