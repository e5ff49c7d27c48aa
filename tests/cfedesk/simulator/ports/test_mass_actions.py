import pytest

from cfedesk.protocols.boe3 import messages as m
from tests.cfedesk.simulator.wire import BUY, GTC, OPERATOR, modify, names, new_order, quotes


def mass_cancel(instruction, **fields):
    return m.MassCancelOrder(**OPERATOR | {"mass_cancel_id": "M1", "mass_cancel_inst": instruction} | fields)


def purge(instruction, groups=(), **fields):
    groups = tuple(m.CustomGroup(custom_group_id=group) for group in groups)
    return m.PurgeOrders(mass_cancel_id="P1", mass_cancel_inst=instruction, custom_groups=groups, **OPERATOR | fields)


def reset(levels, **fields):
    return m.ResetRisk(**{"risk_status_id": "R1", "risk_reset": levels, "clearing_firm": "TEST"} | fields)


@pytest.fixture
def purger(connect):
    return connect("vx-purge").log_in()


@pytest.fixture
def resting(exchange, trader, quoter, vx):
    trader.ask(
        new_order("day", vx, custom_group_id=7),
        new_order("gtc", vx, time_in_force=GTC),
        new_order("other", vx, clearing_firm="ELSE"),
        new_order("mini", exchange.symbol("VXM")),
        new_order("spread", exchange.symbol(legs=2), price="1"),
    )
    quoter.ask(quotes((vx, BUY, 1, "17"), custom_group_id=7))


@pytest.mark.parametrize(
    ("instruction", "product", "cancelled"),
    [
        ("A", "", "day gtc other mini spread"),
        ("F", "", "day gtc mini spread"),
        ("F", "VXM", "mini"),
        ("FMNS", "VX", "day gtc"),
        ("FMNC", "", "spread"),
        ("FMNBPA", "", "day mini spread"),
        ("AMNBCO", "", ""),
    ],
)
def test_mass_cancel_takes_only_its_own_ports_matching_orders(resting, trader, quoter, instruction, product, cancelled):
    assert [each.cl_ord_id for each in trader.ask(mass_cancel(instruction, product_name=product))] == cancelled.split()
    assert quoter.ask() == []


@pytest.mark.parametrize(("style", "each"), [("S", 0), ("B", 5)])
def test_acknowledgement_comes_last_and_counts_the_orders(resting, trader, style, each):
    *cancelled, acknowledgement = trader.ask(mass_cancel(f"A{style}"))
    assert (len(cancelled), acknowledgement.cancelled_order_count) == (each, 5)


def test_purge_of_a_group_reaches_every_port_of_its_unit_and_locks_it_out(resting, purger, trader, quoter, vx):
    assert purger.ask_one(purge("FBL", [7])).cancelled_order_count == 2
    assert (trader.ask_one().cl_ord_id, quoter.ask_one().cancel_reason) == ("day", "U")
    locked, free = trader.ask(new_order("A", vx, custom_group_id=7), new_order("B", vx, custom_group_id=8))
    assert (locked.order_reject_reason, free.leaves_qty) == ("f", 10)
    assert purger.ask_one(reset("C", custom_group_id=7)).risk_reset_result == "Y"
    assert trader.ask_one(new_order("A", vx, custom_group_id=7)).leaves_qty == 10


def test_purge_leaves_the_other_unit_alone(resting, connect):
    assert connect("unit2-purge").log_in().ask_one(purge("AS")).cancelled_order_count == 0


def test_invalid_mass_actions_are_rejected(trader, purger, vx):
    cancels = [
        mass_cancel(""),
        mass_cancel("AX"),
        mass_cancel("AML"),
        mass_cancel("AS", mass_cancel_id=""),
        mass_cancel("F", clearing_firm=""),
        mass_cancel("A", product_name="NOPE"),
    ]
    assert "".join(each.mass_cancel_reject_reason for each in trader.ask(*cancels)) == "ZZZZAC"
    purges = [purge("A", [1], product_name="VX"), purge("A", range(1, 12))]
    assert names(purger.ask(*purges) + trader.ask(purge("A"))) == ["PurgeRejected"] * 3
    assert names(purger.ask(mass_cancel("A"), new_order("A", vx))) == ["MassCancelRejected", "OrderRejected"]


def test_twenty_first_identical_request_in_a_second_is_rejected(trader):
    answers = trader.ask(*[mass_cancel("AS")] * 21, mass_cancel("FS"))
    assert names(answers[19:]) == ["MassCancelAcknowledgement", "MassCancelRejected", "MassCancelAcknowledgement"]


def test_product_lockout_stops_orders_modifies_and_quotes_until_a_product_reset(resting, trader, quoter, vx):
    trader.ask(mass_cancel("FSLBP", product_name="VX"), reset("F"))
    order, change = trader.ask(new_order("A", vx), modify("B", "gtc", 5))
    quote = quoter.ask_one(quotes((vx, BUY, 2, "17"))).quotes[0]
    assert (order.order_reject_reason, change.modify_reject_reason, quote.quote_result) == ("s", "s", "s")
    assert trader.ask(reset("S", product_name="VX"), new_order("A", vx))[1].leaves_qty == 10


@pytest.mark.parametrize(
    ("scope", "reason", "cancelled"),
    [({}, "f", "day gtc mini spread"), ({"product": "VX"}, "s", "day gtc spread"), ({"custom_group": 7}, "f", "day")],
)
def test_risk_trip_cancels_and_locks_out_its_scope(exchange, resting, trader, vx, scope, reason, cancelled):
    exchange.command("trip_risk", efid="TEST", **scope)
    *cancels, rejected = trader.ask(new_order("A", vx, custom_group_id=7))
    assert [(each.cl_ord_id, each.cancel_reason) for each in cancels] == [(name, reason) for name in cancelled.split()]
    assert rejected.order_reject_reason == reason


def test_missing_risk_limits_reject_orders_through_a_reset_and_a_stop_until_they_are_set(exchange, connect, vx):
    exchange.command("risk_setup", efid="TEST", product="VX", complete=False)
    exchange.stop()
    exchange.start()
    client = connect().log_in()
    _, rejected, mini = client.ask(reset("F"), new_order("A", vx), new_order("B", exchange.symbol("VXM")))
    assert (rejected.order_reject_reason, mini.leaves_qty) == ("n", 10)
    exchange.command("risk_setup", efid="TEST", complete=True)
    assert client.ask_one(new_order("A", vx)).leaves_qty == 10


def test_reset_applies_to_its_own_unit_once_a_second(exchange, trader, clock):
    exchange.command("trip_risk", efid="TEST")
    requests = [reset("F"), reset("F"), reset(""), reset("F", clearing_firm=""), reset("S", product_name="NOPE")]
    assert "".join(each.risk_reset_result for each in trader.ask(*requests)) == "Y EcU"
    assert [each["unit"] for each in exchange.command("status")["lockouts"]] == [2]
    clock.advance(1)
    assert trader.ask_one(reset("FI")).risk_reset_result == "Y"
