"""Trades that the desk did not make, which only a drop port reports."""

import pytest

from cfedesk.protocols.boe3 import messages
from marketdata.refdata.config import apply_instruments
from orders.models import Account, Execution, Order
from orders.reports.verify import differences
from tests.support.drops import (
    NOW,
    DropLine,
    copied_correction,
    copied_fill,
    copied_restatement,
    either_first,
    order_state,
)
from tests.support.records import DAY, csv_rows, signed_in

pytestmark = [pytest.mark.postgres, pytest.mark.usefixtures("verified")]


def test_other_systems_orders_on_an_order_by_order_drop_are_not_adopted_even_under_a_namesakes_id(scripted_exchange):
    trading_stack, odrop = scripted_exchange.trading_stack, DropLine("odrop", "odrop")
    ours = {"cl_ord_id": "A1", "side": "1", "price": 180_000, "symbol": "000VX1", "account": "ACC1", "order_qty": 9}
    scripted_exchange.say(messages.OrderAcknowledgement(order_id=5, leaves_qty=9, **ours))
    theirs = "20=0|17=1|11=A1|37=RS|54=1|55=VX|48=000VX1|38=5|44=18|1=ACC2"
    odrop.say(
        f"35=8|150=0|39=0|151=5|{theirs}",
        f"35=8|150=5|39=5|151=5|41=A0|{theirs}",
        copied_fill("A1", 71, 2, leaves=3, t1="ACC2"),
        f"35=8|150=4|39=4|151=0|{theirs}",
        "35=9|11=A2|41=A1|37=NONE|39=8|434=1|102=1",
        "35=8|20=3|150=M|7695=X|7696=4",
    )
    assert (order_state(Order.objects.get().pk), trading_stack.positions()) == (
        ("working", 0, 9),
        {("ACC2", "000VX1"): 2},
    )
    odrop.say(copied_fill("A1", 72, 4, leaves=5, t37="5"))
    assert order_state(Order.objects.get().pk) == ("working", 4, 5)


def test_blocks_ecrps_and_other_systems_trades_go_to_the_account_that_fits_and_are_marked(scripted_exchange, drop):
    trading_stack = scripted_exchange.trading_stack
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


def test_ops_assign_a_stray_spread_with_its_legs_and_cannot_move_the_desks_own_fill(scripted_exchange, drop):
    trading_stack, whole = scripted_exchange.trading_stack, {"t527": "1Z", "t128": "NOPE"}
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

    own = scripted_exchange.fill(scripted_exchange.order("buy", 1)[1], 80, 1, "18.00")
    assert "own orders" in trading_stack.ops.refusal("post", f"/executions/{own.pk}/assign", {"account": "ACC2"})
    Execution.objects.filter(exec_id="1Z").update(account=trading_stack.account)
    assert differences() == [f"Execution 1Z (number {own.pk - 3}): its account is ACC1, but the journal gives ACC2."]
    Execution.objects.filter(exec_id="1Z").update(account=Account.objects.get(name="ACC2"))


def test_an_options_spread_of_another_systems_is_held_by_its_legs(scripted_exchange, drop):
    series = {"product": "UX", "expiration": "2099-01-21", "put_call": "call", "unit": 1}
    apply_instruments([series | {"symbol": "000u01", "strike": "20"}, series | {"symbol": "000u02", "strike": "25"}])
    option = {"t48": None, "t200": None, "t205": None, "t527": "1Z", "t1": "ACC1"}
    drop.say(
        copied_fill("X1", 71, 3, "0.50", t55="00cx01", t442=3, **option),
        copied_fill("X1", 72, 3, "1.50", t55="000u01", t442=2, **option),
        copied_fill("X1", 73, 3, "1.00", t55="000u02", t54=2, t442=2, **option),
    )
    assert scripted_exchange.trading_stack.positions() == {("ACC1", "000u01"): 3, ("ACC1", "000u02"): -3}


@either_first
def test_another_systems_trade_goes_to_the_account_that_either_drop_port_names(scripted_exchange, drop, step):
    other = DropLine("odrop", "odrop")
    for line, account in [(drop, None), (other, "ACC2")][::step]:
        line.say(copied_fill("X1", 71, 4, at=NOW, t1=account))
    held = {key: size for key, size in scripted_exchange.trading_stack.positions().items() if size}
    assert (held, scripted_exchange.trading_stack.ops.items("/exceptions?open=true")) == ({("ACC2", "000VX1"): 4}, [])


def test_a_trade_that_fits_no_account_and_is_busted_in_the_same_read_needs_none(scripted_exchange, drop):
    drop.say(copied_fill("X1", 71, 4, at=NOW), copied_correction("X1", 71, None, NOW + 10**9))
    assert scripted_exchange.trading_stack.ops.items("/exceptions?open=true") == []


def test_the_restatements_export_gives_the_occ_what_the_drop_said_of_another_systems_trade(scripted_exchange, drop):
    drop.say(
        copied_fill("X1", 71, 4, "0.03", t48="00VXT1", t1="THEIR-ACCOUNT-7", t37="00ABC", t439=792),
        copied_restatement("X1", 71, 4, "0.03", "18.03"),
    )
    exported = signed_in(scripted_exchange.trading_stack.ops.user).get("/records/exports/restatements.csv")
    [row] = csv_rows(b"".join(exported.streaming_content))
    told = [row[name] for name in ("Exec Broker", "Account #", "CM Data", "Exchange Data", "CMTA CM#")]
    assert told == ["TEST", "THEIR-ACCO", "THEIR-ACCOUNT-7", "ABC", "792"]
