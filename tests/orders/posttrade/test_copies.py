"""What the order port and the drop ports both tell counts once, whichever is first."""

import random
import threading
from contextlib import closing
from dataclasses import replace

import pytest
from django.db import connection, transaction

from cfedesk.protocols.boe3 import messages
from cfedesk.protocols.fix.values import format_timestamp
from marketdata.refdata.config import apply_instruments
from orders.models import Account, Correction, DropCopy, Execution, Exposure, Order, Quote, Request, Restatement
from orders.reports.verify import differences
from tests.support.drops import (
    NOW,
    DropLine,
    bust_or_correct,
    copied_correction,
    copied_fill,
    copied_restatement,
    either_first,
)
from tests.support.records import DAY, csv_rows, signed_in


@pytest.fixture(autouse=True)
def _verified(dialogue):
    yield
    assert differences() == []


def state(number):
    order = Order.objects.get(pk=number)
    return order.status, order.filled, order.leaves


def worst_case(trading_stack):
    return sum(trading_stack.positions().values()) + sum(Exposure.objects.values_list("buying", flat=True))


def modified(first, change, leaves):
    same = {name: getattr(change, name) for name in ("cl_ord_id", "order_qty", "price", "ord_type")}
    return messages.OrderModified(orig_cl_ord_id=first.cl_ord_id, order_id=1000, leaves_qty=leaves, **same)


@either_first
def test_a_fill_on_the_order_port_and_two_drops_counts_once_through_resends(dialogue, drop, step):
    trading_stack, other = dialogue.trading_stack, DropLine("odrop", "odrop")
    number, sent = dialogue.order("buy", 10, "18.00")
    copy = copied_fill(sent.cl_ord_id, 71, 4, leaves=6, at=NOW)
    reports = [
        lambda: dialogue.fill(sent, 71, 4, "18.00", leaves=6, transaction_time=NOW, fee_code="AB"),
        lambda: other.say(copy.replace("17=00000001Z", "17=1Z.B")),
        lambda: (drop.say(copy, copy), drop.restart(), drop.say(copy)),
    ]
    for report in reports[::step]:
        report()
        assert (state(number), trading_stack.positions(), worst_case(trading_stack)) == (
            ("working", 4, 6),
            {("ACC1", "000VX1"): 4},
            10,
        )
    [row] = Execution.objects.all()
    assert (row.origin, row.port.name, row.fee_code, row.executed_at.microsecond) == ("desk", "vx-orders", "AB", 123456)
    assert (DropCopy.objects.count(), trading_stack.alerts()) == (2, [])


@either_first
def test_both_sides_of_a_self_trade_are_kept(dialogue, drop, step):
    (_, buy), (_, sell) = (
        dialogue.order("buy", 3),
        dialogue.order("sell", 3, exchange_order_id=1001, by=dialogue.trading_stack.other),
    )
    copies = copied_fill(buy.cl_ord_id, 71, 3, t17="1Z.B"), copied_fill(sell.cl_ord_id, 71, 3, t17="1Z.S", t54=2)
    reports = [lambda: [dialogue.fill(each, 71, 3, "18.00") for each in (buy, sell)], lambda: drop.say(*copies)]
    for report in reports[::step]:
        report()
        assert dialogue.trading_stack.positions() == {("ACC1", "000VX1"): 3, ("ACC2", "000VX1"): -3}


def test_a_drop_that_fills_an_unacknowledged_order_accepts_it_and_the_late_answers_change_nothing(dialogue, drop):
    number, sent = dialogue.trading_stack.enter("buy", 10), dialogue.send()
    drop.say(copied_fill(sent.cl_ord_id, 71, 4, leaves=6))
    assert (state(number), Request.objects.get().outcome, differences()) == (("working", 4, 6), "accepted", [])
    dialogue.acknowledge(sent, 1000)
    assert (state(number), worst_case(dialogue.trading_stack)) == (("working", 4, 6), 10)
    drop.say(copied_fill(sent.cl_ord_id, 72, 6, t38=10))
    assert (state(number), differences()) == (("filled", 10, 0), [])
    dialogue.fill(sent, 71, 4, "18.00", leaves=6)
    assert (state(number), worst_case(dialogue.trading_stack), Order.objects.get().exchange_order_id) == (
        ("filled", 10, 0),
        10,
        "RS",
    )


@pytest.mark.parametrize("seed", range(4))
def test_fills_around_a_modify_leave_the_order_right_at_every_step_of_any_interleaving(dialogue, drop, seed):
    trading_stack = dialogue.trading_stack
    number, sent = trading_stack.enter("buy", 10), dialogue.send()
    trading_stack.trader.ok("patch", f"/orders/{number}", {"quantity": 20, "price": "18.05"})
    change = dialogue.send()
    fills = [(sent, 71, 2, "18.00", 8, 10), (change, 72, 13, "18.05", 5, 20), (change, 73, 1, "18.05", 4, 20)]

    def on_port(message, exec_id, quantity, price, leaves, _):
        return lambda: dialogue.fill(sent, exec_id, quantity, price, leaves, cl_ord_id=message.cl_ord_id)

    def on_drop(message, *fill):
        return lambda: drop.say(copied_fill(message.cl_ord_id, *fill[:4], t38=fill[4]))

    port = [on_port(*each) for each in fills]
    port[:1] = [lambda: dialogue.acknowledge(sent, 1000), port[0], lambda: dialogue.say(modified(sent, change, 18))]
    streams = [port if seed else [], [on_drop(*each) for each in fills]]
    chance = random.Random(seed)
    while streams := [each for each in streams if each]:
        chance.choice(streams).pop(0)()
        order = Order.objects.get()
        assert (order.filled + order.leaves, worst_case(trading_stack), differences()) == (order.quantity, 20, [])
    assert (state(number), order.price, order.cl_ord_id) == (("working", 16, 4), 180_500, change.cl_ord_id)
    assert set(Request.objects.values_list("outcome", flat=True)) == {"accepted"}


def test_a_carried_order_does_not_count_again_the_fill_that_only_the_drop_told(dialogue, drop):
    number, sent = dialogue.order("buy", 10, time_in_force="gtc")
    drop.say(copied_fill(sent.cl_ord_id, 71, 4, leaves=6))
    dialogue.new_epoch()
    dialogue.acknowledge(sent, 1000, leaves_qty=6, cum_qty=4, sub_liquidity_indicator="C")
    assert (state(number), dialogue.trading_stack.alerts()) == (("working", 4, 6), [])


@either_first
def test_a_quotes_fill_and_its_restatement_count_once_though_its_port_gives_no_date_or_side(dialogue, drop, step):
    update = dialogue.quote({"symbol": "00VXT1", "side": "buy", "quantity": 5, "price": "0.03"})
    named = {"quote_update_id": update.quote_update_id, "quote_symbol": "00VXT1", "exec_id": 71}
    traded = {"side": "1", "last_px": 300, "last_shares": 2, "leaves_qty": 3, "transaction_time": NOW}
    cleared = {"clearing_symbol": "000VX1", "clearing_price": 180_300, "transaction_time": NOW + 10**9}
    reports = [
        lambda: dialogue.say(
            messages.QuoteExecution(**named, **traded), messages.TasQuoteRestatement(**named, **cleared)
        ),
        lambda: drop.say(
            copied_fill(update.quote_update_id, 71, 2, "0.03", 3, at=NOW, t48="00VXT1", t75=None),
            copied_restatement(update.quote_update_id, 71, 2, "0.03", "18.03", at=NOW + 10**9, t75=None),
        ),
    ]
    for report in reports[::step]:
        report()
        assert Quote.objects.values_list("filled", "leaves").get() == (2, 3)
        assert (dialogue.trading_stack.positions()["ACC1", "000VX1"], Restatement.objects.get().repeats) == (2, 0)


@either_first
@pytest.mark.parametrize("size", [40, None])
def test_a_variance_restatement_counts_once_in_its_units_whether_or_not_its_copy_has_them(dialogue, drop, step, size):
    future = {"expiration": "2099-01-16", "tick": "0.05", "contract_size": 1, "unit": 1}
    apply_instruments([future | {"symbol": "000VA1", "product": "VA"}])
    _, sent = dialogue.order("buy", 2, "20.00", symbol="000VA1")
    dialogue.fill(sent, 71, 2, "20.00", pending_status="P")
    traded = {"cl_ord_id": sent.cl_ord_id, "side": "1", "symbol": "000VA1", "last_shares": 2, "last_px": 200_000}
    cleared = {"clearing_symbol": "000VA1", "clearing_price": 2_588_743, "clearing_size": 40, "trade_date": 20261221}
    copy = {"t48": "000VA1", "t21053": None, "t21051": size}
    reports = [
        lambda: dialogue.say(messages.VarianceRestatement(exec_id=71, **traded, **cleared)),
        lambda: drop.say(copied_restatement(sent.cl_ord_id, 71, 2, "20", "258.8743", **copy)),
    ]
    for report in reports[::step]:
        report()
    assert Restatement.objects.values_list("kind", "clearing_quantity").get() == ("variance", 40)


@either_first
def test_corrections_and_a_bust_count_once_and_a_late_old_one_undoes_nothing(dialogue, drop, step):
    _, sent = dialogue.order("buy", 10)
    dialogue.fill(sent, 71, 4, "18.00", leaves=6, transaction_time=NOW)
    dialogue.fill(sent, 72, 6, "18.00", transaction_time=NOW)
    said = [(71, "18.10", NOW + 10**9), (71, "18.20", NOW + 2 * 10**9), (72, "0", NOW + 3 * 10**9)]
    copies = [copied_correction(sent.cl_ord_id, each, None if price == "0" else price, at) for each, price, at in said]
    reports = [lambda: [bust_or_correct(dialogue, sent, *each) for each in said], lambda: drop.say(*copies[1:])]
    for report in reports[::step]:
        report()
        [position] = dialogue.trading_stack.ops.items("/positions")
        assert (position["quantity"], position["average_price"]) == (4, "18.20")
    assert Correction.objects.count() == 3


@either_first
@pytest.mark.parametrize(("meant", "held"), [("0", 10), (None, 0)])
def test_a_drop_says_whether_a_price_of_zero_on_the_order_port_was_a_bust(dialogue, drop, step, meant, held):
    _, sent = dialogue.order("buy", 10, "0.03", symbol="00VXT1")
    dialogue.fill(sent, 71, 10, "0.03", transaction_time=NOW)
    copy = copied_correction(sent.cl_ord_id, 71, meant, NOW + 10**9, t55="VXT")
    for report in [lambda: bust_or_correct(dialogue, sent, 71, "0", NOW + 10**9), lambda: drop.say(copy)][::step]:
        report()
    assert (dialogue.trading_stack.positions()["ACC1", "00VXT1"], Correction.objects.count()) == (held, 1)
    assert dialogue.trading_stack.ops.items("/exceptions?open=true") == []


@either_first
def test_where_the_two_disagree_the_order_port_is_booked_and_only_once(dialogue, drop, step):
    number, sent = dialogue.order("buy", 10)
    reports = [
        lambda: dialogue.fill(sent, 71, 4, "18.00", leaves=6),
        lambda: drop.say(copied_fill("GARBLED", 71, 5, "18.05", leaves=5)),
    ]
    for report in reports[::step]:
        report()
    held = [
        (each["account"], each["quantity"], each["average_price"])
        for each in dialogue.trading_stack.ops.items("/positions")
    ]
    assert ([each for each in held if each[1]], state(number)) == ([("ACC1", 4, "18.00")], ("working", 4, 6))
    assert dialogue.trading_stack.ops.items("/exceptions?open=true") == []


@pytest.mark.parametrize("size", [4, 9], ids=["ended by it", "left working"])
def test_an_order_that_a_copy_named_by_mistake_is_whole_again_once_the_order_port_speaks(dialogue, drop, size):
    (number, sent), (mistaken, named) = dialogue.order("buy", 4), dialogue.order("buy", size, exchange_order_id=7)
    drop.say(copied_fill(named.cl_ord_id, 71, 4, leaves=size - 4, t37="7"))
    dialogue.fill(sent, 71, 4, "18.00")
    assert (state(number), state(mistaken)) == (("filled", 4, 0), ("working", 0, size))
    assert worst_case(dialogue.trading_stack) == 4 + size


def test_other_systems_orders_on_an_order_by_order_drop_are_not_adopted_even_under_a_namesakes_id(dialogue):
    trading_stack, odrop = dialogue.trading_stack, DropLine("odrop", "odrop")
    ours = {"cl_ord_id": "A1", "side": "1", "price": 180_000, "symbol": "000VX1", "account": "ACC1", "order_qty": 9}
    dialogue.say(messages.OrderAcknowledgement(order_id=5, leaves_qty=9, **ours))
    theirs = "20=0|17=1|11=A1|37=RS|54=1|55=VX|48=000VX1|38=5|44=18|1=ACC2"
    odrop.say(
        f"35=8|150=0|39=0|151=5|{theirs}",
        f"35=8|150=5|39=5|151=5|41=A0|{theirs}",
        copied_fill("A1", 71, 2, leaves=3, t1="ACC2"),
        f"35=8|150=4|39=4|151=0|{theirs}",
        "35=9|11=A2|41=A1|37=NONE|39=8|434=1|102=1",
        "35=8|20=3|150=M|7695=X|7696=4",
    )
    assert (state(Order.objects.get().pk), trading_stack.positions()) == (("working", 0, 9), {("ACC2", "000VX1"): 2})
    odrop.say(copied_fill("A1", 72, 4, leaves=5, t37="5"))
    assert state(Order.objects.get().pk) == ("working", 4, 5)


def test_blocks_ecrps_and_other_systems_trades_go_to_the_account_that_fits_and_are_marked(dialogue, drop):
    trading_stack = dialogue.trading_stack
    Account.objects.create(name="ACC3", efid="TEST", clearing_account="C3")
    Account.objects.create(name="FAR", efid="FARR")
    drop.say(
        copied_fill(None, 71, 200, t828=1, t1="ACC1", t37=None, t151=None),
        copied_fill("E1", 72, 30, t828=2, t440="C3"),
        copied_fill("X1", 73, 4, t128="FARR", t1="ACC1"),
        copied_fill("X2", 74, 5),
        copied_fill("X3", 75, 6, t128="NOPE"),
    )
    booked = [(each["origin"], each["account"]) for each in trading_stack.ops.items("/executions")]
    strays = [("external", "UNASSIGNED")] * 2
    assert booked == [("block", "ACC1"), ("ecrp", "ACC3"), ("external", "FAR"), *strays]
    assert sum(trading_stack.positions().values()) == 245
    assert [each["exec_id"] for each in trading_stack.ops.items("/executions?origin=block")] == ["1Z"]
    assert [each["kind"] for each in trading_stack.ops.items("/exceptions")] == ["unassigned"] * 2
    ops = signed_in(trading_stack.ops.user)
    exported = csv_rows(b"".join(ops.get("/records/exports/executions.csv").streaming_content))
    assert [row["Origin"] for row in exported] == [origin for origin, _ in booked]
    assert b'<span class="badge">block</span>' in signed_in(trading_stack.trader.user).get("/orders").content
    assert b"Filled, by a drop copy" in ops.get(f"/records/executions/{Execution.objects.earliest('id').pk}").content


def test_ops_assign_a_stray_spread_with_its_legs_and_cannot_move_the_desks_own_fill(dialogue, drop):
    trading_stack, whole = dialogue.trading_stack, {"t527": "1Z", "t128": "NOPE"}
    drop.say(
        copied_fill("X1", 71, 3, "0.50", t48="SPREAD", t442=3, **whole),
        copied_fill("X1", 72, 3, "18.00", t54=2, t442=2, **whole),
        copied_fill("X1", 73, 3, "18.50", t48="000VX2", t442=2, **whole),
    )
    path = f"/executions/{Execution.objects.latest('id').pk}/assign"
    assert trading_stack.trader.call("post", path, {"account": "ACC1"}).status_code == 403
    assert "No account is called" in trading_stack.ops.refusal("post", path, {"account": "nobody"})
    assert trading_stack.ops.call("post", f"/executions/{2**63}/assign", {"account": "ACC1"}).status_code == 404
    assert "3 to resolve" in trading_stack.ops.refusal("post", f"/days/{DAY}/sign-off", {})
    for _ in range(2):
        assert trading_stack.ops.ok("post", path, {"account": "acc2", "note": "Theirs."})["account"] == "ACC2"
    held = {key: quantity for key, quantity in trading_stack.positions().items() if quantity}
    assert held == {("ACC2", "000VX1"): -3, ("ACC2", "000VX2"): 3}
    assert [each["note"] for each in trading_stack.ops.items("/exceptions")] == ["Assigned to ACC2. Theirs."] * 3

    own = dialogue.fill(dialogue.order("buy", 1)[1], 80, 1, "18.00")
    assert "own orders" in trading_stack.ops.refusal("post", f"/executions/{own.pk}/assign", {"account": "ACC2"})
    Execution.objects.filter(exec_id="1Z").update(account=trading_stack.account)
    assert differences() == [f"Execution 1Z (number {own.pk - 3}): its account is ACC1, but the journal gives ACC2."]
    Execution.objects.filter(exec_id="1Z").update(account=Account.objects.get(name="ACC2"))


def test_an_options_spread_of_another_systems_is_held_by_its_legs(dialogue, drop):
    series = {"product": "UX", "expiration": "2099-01-21", "put_call": "call", "unit": 1}
    apply_instruments([series | {"symbol": "000u01", "strike": "20"}, series | {"symbol": "000u02", "strike": "25"}])
    option = {"t48": None, "t200": None, "t205": None, "t527": "1Z", "t1": "ACC1"}
    drop.say(
        copied_fill("X1", 71, 3, "0.50", t55="00cx01", t442=3, **option),
        copied_fill("X1", 72, 3, "1.50", t55="000u01", t442=2, **option),
        copied_fill("X1", 73, 3, "1.00", t55="000u02", t54=2, t442=2, **option),
    )
    assert dialogue.trading_stack.positions() == {("ACC1", "000u01"): 3, ("ACC1", "000u02"): -3}


@either_first
@pytest.mark.parametrize(("copied", "held"), [((71, 4, 6), 4), ((72, 3, 3), 3)], ids=["before it", "after it"])
def test_a_carried_orders_total_and_a_fill_that_only_the_drop_told_add_up(dialogue, drop, step, copied, held):
    number, sent = dialogue.order("buy", 10, time_in_force="gtc")
    dialogue.new_epoch()
    exec_id, quantity, leaves = copied
    reports = [
        lambda: dialogue.acknowledge(sent, 1000, leaves_qty=6, cum_qty=4, sub_liquidity_indicator="C"),
        lambda: drop.say(copied_fill(sent.cl_ord_id, exec_id, quantity, leaves=leaves, t38=10, t14=10 - leaves)),
    ]
    for report in reports[::step]:
        report()
    assert (state(number), dialogue.trading_stack.positions()) == (
        ("working", 10 - leaves, leaves),
        {("ACC1", "000VX1"): held},
    )


def test_the_exchanges_own_reduction_counts_though_a_drop_overtook_the_acknowledgement(dialogue, drop):
    number, sent = dialogue.trading_stack.enter("buy", 10), dialogue.send()
    drop.say(copied_fill(sent.cl_ord_id, 71, 1, leaves=6))
    dialogue.acknowledge(sent, 1000)
    sent.order_qty = 7
    dialogue.say(modified(sent, sent, 7))
    assert (state(number), Order.objects.get().quantity) == (("working", 1, 6), 7)


@either_first
def test_a_legs_or_a_quotes_copy_with_the_wrong_side_is_no_self_trade(dialogue, drop, step):
    _, sent = dialogue.order("buy", 3, "0.50", symbol="SPREAD")
    update = dialogue.quote({"symbol": "000VX2", "side": "buy", "quantity": 5, "price": "18.00"})
    leg = {"side": "2", "symbol": "000VX1", "secondary_exec_id": 71, "multileg_reporting_type": "2"}
    quoted = {"quote_update_id": update.quote_update_id, "quote_symbol": "000VX2", "side": "1", "exec_id": 80}
    traded = {"last_px": 180_000, "last_shares": 2, "leaves_qty": 3, "transaction_time": NOW}
    reports = [
        lambda: (dialogue.fill(sent, 72, 3, "18.00", **leg), dialogue.say(messages.QuoteExecution(**quoted, **traded))),
        lambda: drop.say(
            copied_fill(sent.cl_ord_id, 72, 3, t442=2, t527="1Z"),
            copied_fill(update.quote_update_id, 80, 2, leaves=3, at=NOW, t48="000VX2", t54=2, t75=None),
        ),
    ]
    for report in reports[::step]:
        report()
        assert differences() == []
    assert dialogue.trading_stack.positions() == {("ACC1", "000VX1"): -3, ("ACC1", "000VX2"): 2}


@either_first
@pytest.mark.parametrize("limit", ["18.00", None], ids=["with its price", "without"])
def test_a_two_sided_quotes_copy_with_the_wrong_side_is_one_fill_of_the_right_one(dialogue, drop, step, limit):
    sides = [("buy", "18.00"), ("sell", "18.10")]
    update = dialogue.quote(*({"symbol": "000VX1", "side": side, "quantity": 5, "price": at} for side, at in sides))
    quoted = {"quote_update_id": update.quote_update_id, "quote_symbol": "000VX1", "side": "1", "exec_id": 80}
    traded = {"last_px": 180_000, "last_shares": 2, "leaves_qty": 3, "transaction_time": NOW}
    copy = copied_fill(update.quote_update_id, 80, 2, leaves=3, at=NOW, t54=2, t44=limit, t75=None)
    for report in [lambda: dialogue.say(messages.QuoteExecution(**quoted, **traded)), lambda: drop.say(copy)][::step]:
        report()
        assert (dialogue.trading_stack.positions(), differences()) == ({("ACC1", "000VX1"): 2}, [])
        assert sorted(Quote.objects.values_list("side", "filled", "leaves")) == [("buy", 2, 3), ("sell", 0, 5)]


@either_first
def test_a_quotes_copy_that_is_wrong_in_both_side_and_price_is_still_one_fill(dialogue, drop, step):
    sides = [("buy", "18.00"), ("sell", "18.10")]
    update = dialogue.quote(*({"symbol": "000VX1", "side": side, "quantity": 5, "price": at} for side, at in sides))
    quoted = {"quote_update_id": update.quote_update_id, "quote_symbol": "000VX1", "side": "1", "exec_id": 80}
    traded = {"last_px": 180_000, "last_shares": 2, "leaves_qty": 3, "transaction_time": NOW}
    copy = copied_fill(update.quote_update_id, 80, 2, "18.10", leaves=3, at=NOW, t54=2, t75=None)
    for report in [lambda: dialogue.say(messages.QuoteExecution(**quoted, **traded)), lambda: drop.say(copy)][::step]:
        report()
    assert (dialogue.trading_stack.positions(), Execution.objects.count()) == ({("ACC1", "000VX1"): 2}, 1)
    assert sorted(Quote.objects.values_list("side", "filled", "leaves")) == [("buy", 2, 3), ("sell", 0, 5)]


def test_a_bust_that_comes_before_its_fill_spares_another_days_trade_with_the_same_ids(dialogue, drop):
    block, week = {"t828": 1, "t1": "ACC1"}, 7 * 86_400 * 10**9
    drop.say(copied_fill(None, 71, 200, at=NOW - week, t75="20261214", **block))
    drop.say(copied_correction(None, 71, None, NOW + 10**9, t42=format_timestamp(NOW)))
    assert dialogue.trading_stack.positions() == {("ACC1", "000VX1"): 200}
    drop.say(copied_fill(None, 71, 300, at=NOW, **block))
    assert [each["status"] for each in dialogue.trading_stack.ops.items("/executions")] == ["final", "busted"]


@either_first
def test_another_systems_trade_goes_to_the_account_that_either_drop_port_names(dialogue, drop, step):
    other = DropLine("odrop", "odrop")
    for line, account in [(drop, None), (other, "ACC2")][::step]:
        line.say(copied_fill("X1", 71, 4, at=NOW, t1=account))
    held = {key: size for key, size in dialogue.trading_stack.positions().items() if size}
    assert (held, dialogue.trading_stack.ops.items("/exceptions?open=true")) == ({("ACC2", "000VX1"): 4}, [])


def test_a_trade_that_fits_no_account_and_is_busted_in_the_same_read_needs_none(dialogue, drop):
    drop.say(copied_fill("X1", 71, 4, at=NOW), copied_correction("X1", 71, None, NOW + 10**9))
    assert dialogue.trading_stack.ops.items("/exceptions?open=true") == []


@either_first
@pytest.mark.parametrize("price", [None, "20.05"], ids=["bust", "correction"])
@pytest.mark.parametrize("seconds", [1, 3], ids=["before the restatement", "after it"])
def test_the_exchanges_clock_says_whether_a_restatement_followed_a_correction(dialogue, drop, step, price, seconds):
    future = {"expiration": "2099-01-16", "tick": "0.05", "contract_size": 1, "unit": 1}
    apply_instruments([future | {"symbol": "000VA1", "product": "VA"}])
    _, sent = dialogue.order("buy", 2, "20.00", symbol="000VA1")
    dialogue.fill(sent, 71, 2, "20.00", pending_status="P", transaction_time=NOW)
    traded = {"cl_ord_id": sent.cl_ord_id, "side": "1", "symbol": "000VA1", "last_shares": 2, "last_px": 200_000}
    cleared = {"clearing_symbol": "000VA1", "clearing_price": 2_588_743, "clearing_size": 40, "trade_date": 20261221}
    restatement = messages.VarianceRestatement(exec_id=71, transaction_time=NOW + 2 * 10**9, **traded, **cleared)
    correction = copied_correction(sent.cl_ord_id, 71, price, NOW + seconds * 10**9, t48="000VA1")
    for report in [lambda: dialogue.say(restatement), lambda: drop.say(correction)][::step]:
        report()
    is_wrong = seconds == 1 if price is None else seconds == 3
    assert [each["kind"] for each in dialogue.trading_stack.ops.items("/exceptions?open=true")] == [
        "mismatch"
    ] * is_wrong


def test_the_restatements_export_gives_the_occ_what_the_drop_said_of_another_systems_trade(dialogue, drop):
    drop.say(
        copied_fill("X1", 71, 4, "0.03", t48="00VXT1", t1="THEIR-ACCOUNT-7", t37="00ABC", t439=792),
        copied_restatement("X1", 71, 4, "0.03", "18.03"),
    )
    exported = signed_in(dialogue.trading_stack.ops.user).get("/records/exports/restatements.csv")
    [row] = csv_rows(b"".join(exported.streaming_content))
    told = [row[name] for name in ("Exec Broker", "Account #", "CM Data", "Exchange Data", "CMTA CM#")]
    assert told == ["TEST", "THEIR-ACCO", "THEIR-ACCOUNT-7", "ABC", "792"]


@pytest.mark.postgres
def test_three_gateways_that_commit_the_same_fills_at_once_book_each_once(transactional_db, dialogue, drop):
    other, rounds = DropLine("second"), range(100, 112)
    number, sent = dialogue.order("buy", len(rounds))
    together = threading.Barrier(3)

    def tell(report):
        try:
            for exec_id in rounds:
                together.wait(30)
                report(exec_id, rounds[-1] - exec_id)
        finally:
            connection.close()

    def copying(line):
        def report(exec_id, leaves):
            line.say(copied_fill(sent.cl_ord_id, exec_id, 1, leaves=leaves))
            line.say(
                copied_fill("X", exec_id + 100, 1, t1="ACC2"), copied_correction("X", exec_id + 100, "19", NOW * 2)
            )

        return report

    reports = [lambda exec_id, leaves: dialogue.fill(sent, exec_id, 1, "18.00", leaves), copying(drop), copying(other)]
    threads = [threading.Thread(target=tell, args=[each]) for each in reports]
    for action in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            action(thread)
    assert dialogue.trading_stack.positions() == {("ACC1", "000VX1"): 12, ("ACC2", "000VX1"): 12}
    assert (state(number), DropCopy.objects.count(), Correction.objects.count()) == (("filled", 12, 0), 48, 12)
    assert dialogue.trading_stack.alerts() == []


@pytest.mark.postgres
@pytest.mark.skipif(connection.vendor == "sqlite", reason="its one writer has every account's lock")
@either_first
def test_a_fill_that_a_copy_puts_in_another_account_is_changed_only_under_both_locks(
    transactional_db, dialogue, drop, step
):
    (_, sent), (_, theirs) = (
        dialogue.order("buy", 4),
        dialogue.order("buy", 9, exchange_order_id=7, by=dialogue.trading_stack.other),
    )
    garbled = copied_fill(theirs.cl_ord_id, 71, 4, leaves=5)
    first, second = [lambda: dialogue.fill(sent, 71, 4, "18.00"), lambda: drop.say(garbled)][::step]
    first()
    with transaction.atomic(), closing(connection.copy()) as other, other.cursor() as cursor:
        second()
        cursor.execute("SELECT name FROM orders_account FOR NO KEY UPDATE SKIP LOCKED")
        assert {name for (name,) in cursor.fetchall()} & {"ACC1", "ACC2"} == set()
    assert {key: size for key, size in dialogue.trading_stack.positions().items() if size} == {("ACC1", "000VX1"): 4}


@either_first
@pytest.mark.parametrize("how", ["carried", "modified"])
def test_our_order_is_still_filled_and_found_under_an_id_that_the_desk_did_not_give_it(dialogue, drop, step, how):
    trading_stack, (number, sent) = dialogue.trading_stack, dialogue.order("buy", 10, "18.00")
    renamed = replace(sent, cl_ord_id="Made-up")
    if how == "carried":
        dialogue.new_epoch()
        dialogue.acknowledge(renamed, 1000, sub_liquidity_indicator="C")
    else:  # As when the modify was sent after the backup that has been restored.
        dialogue.say(modified(sent, renamed, 10))
    assert [each["id"] for each in trading_stack.ops.ok("get", "/records?id=made-UP")["orders"]["items"]] == [number]
    reports = [
        lambda: dialogue.fill(renamed, 71, 4, "18.00", leaves=6, transaction_time=NOW),
        lambda: drop.say(copied_fill("Made-up", 71, 4, leaves=6, at=NOW)),
    ]
    for report in reports[::step]:
        report()
        assert (state(number), trading_stack.positions(), worst_case(trading_stack)) == (
            ("working", 4, 6),
            {("ACC1", "000VX1"): 4},
            10,
        )
