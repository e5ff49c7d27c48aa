"""Mass cancels, purges, lockouts and risk resets."""

import time

import pytest

from orders.models import Account
from orders.ports.features import Feature
from tests.support.floor import on_both_boes, on_every_protocol, on_protocols
from tests.support.waiting import wait_for

pytestmark = on_every_protocol


@pytest.fixture
def book(floor):
    """One order of each kind that a filter tells apart."""
    floor.open("vx-orders", "vx-purge")
    Account.objects.filter(name="ACC2").update(efid="ELSE")
    floor.named = {
        "day": floor.rest(),
        "gtc": floor.rest(time_in_force="gtc"),
        "spread": floor.rest(price="0.10", symbol=floor.symbol("VX", legs=2)),
        "mini": floor.rest(symbol=floor.symbol("VXM"), custom_group=7),
        "theirs": floor.rest(by=floor.other),
    }
    return floor


def still_open(floor):
    ids = {order["id"] for order in floor.ops.items("/orders?open=true")}
    return {name for name, order in floor.named.items() if order in ids}


def lockouts(floor, unit=1):
    shown = (each for each in floor.ops.items("/lockouts") if each["unit"] == unit)
    return [(each["cause"], each["level"], each["product"], each["custom_group"]) for each in shown]


@pytest.mark.parametrize(
    ("route", "filters", "spared"),
    [
        ("/mass-cancels", {}, set()),
        ("/mass-cancels", {"efid": "TEST", "acknowledgement": "each"}, {"theirs"}),
        ("/mass-cancels", {"product": "vxm", "acknowledgement": "summary"}, {"day", "gtc", "spread", "theirs"}),
        ("/mass-cancels", {"instruments": "outrights", "keep_gtc": True}, {"gtc", "spread"}),
        ("/purges", {"instruments": "spreads", "acknowledgement": "each"}, {"day", "gtc", "mini", "theirs"}),
        ("/purges", {"custom_groups": [7, 8]}, {"day", "gtc", "spread", "theirs"}),
        ("/purges", {"efid": "TEST", "keep_gtc": True, "acknowledgement": "summary"}, {"gtc", "theirs"}),
    ],
)
def test_each_filter_and_style_cancels_the_same_orders_on_both_sides(book, route, filters, spared):
    book.answer_to(book.ops.ok("post", route, filters))
    wait_for(lambda: still_open(book) == spared, spared)
    assert sum(order["status"] == "working" for order in book.at_exchange()) == len(spared)
    assert {order["status"] for order in book.ops.items("/orders?open=false")} == {"cancelled"}


@pytest.mark.parametrize("style", ["both", "summary"])
@pytest.mark.parametrize("route", ["/mass-cancels", "/purges"])
@on_both_boes
def test_quotes_are_cancelled_too(floor, route, style):
    floor.open("vx-quotes", "vx-purge")
    floor.answer_to(floor.trader.ok("post", "/quotes", {"quotes": [floor.ticket()]}))
    assert (
        floor.answer_to(floor.trader.ok("post", route, {"efid": "test", "acknowledgement": style}))["reason"]
        == "1 cancelled."
    )
    floor.quote("buy", status="off")


@pytest.mark.parametrize(
    ("route", "scope", "reset", "shown"),
    [
        ("/mass-cancels", {}, {"levels": ["firm"]}, ("firm", "", 0)),
        ("/mass-cancels", {"product": "VXM"}, {"levels": ["product"], "product": "VXM"}, ("product", "VXM", 0)),
        ("/purges", {"custom_groups": [7]}, {"levels": ["custom_group"], "custom_group": 7}, ("custom_group", "", 7)),
    ],
)
def test_a_lockout_is_visible_and_rejects_orders_until_its_reset(book, route, scope, reset, shown):
    locked = {"symbol": book.symbol("VXM"), "custom_group": 7}
    book.answer_to(book.trader.ok("post", route, {"efid": "TEST", "lockout": True, **scope}))
    assert "lockout holds" in book.until(book.enter(**locked), status="rejected")["reason"]
    assert lockouts(book) == [("lockout", *shown)]
    asked = book.trader.ok("post", "/risk-resets", {"efid": "TEST", **reset})
    if book.port().has(Feature.STANDALONE_RISK_RESET):
        book.answer_to(asked)
        assert lockouts(book) == []
    book.rest(**locked)
    book.answer_to(asked)
    assert lockouts(book) == []


@on_protocols("boe3")
def test_beside_a_fix_port_a_reset_goes_at_once_where_it_can_and_is_armed_for_the_other_unit(floor):
    floor.open("vx-orders", "fix-orders")
    floor.answer_to(floor.ops.ok("post", "/mass-cancels", {"efid": "TEST", "lockout": True, "port": "fix-orders"}))
    assert lockouts(floor, 1) == lockouts(floor, 2) == [("lockout", "firm", "", 0)]
    reset = {"efid": "TEST", "levels": ["firm"], "securities": "all"}
    floor.answer_to(floor.ops.ok("post", "/risk-resets", reset | {"unit": 1}))
    assert (len(lockouts(floor, 1)), len(lockouts(floor, 2))) == (0, 1)
    armed = floor.ops.ok("post", "/risk-resets", reset | {"unit": 2})
    assert floor.answer_to(armed, outcome="armed")["port"] == "fix-orders"
    time.sleep(1)  # The exchange takes one reset a second.
    floor.rest(symbol=floor.symbol("IBHY"), price="140.00")
    floor.answer_to(armed)
    assert floor.ops.items("/lockouts") == floor.exchange.command("status")["lockouts"] == []


def test_a_risk_trip_is_shown_once_and_ops_are_told(book):
    book.exchange.command("trip_risk", efid="TEST", product="VX")
    wait_for(lambda: still_open(book) == {"mini", "theirs"})
    assert lockouts(book) == [("risk_trip", "product", "VX", 0)]
    assert book.alerts() == ["Risk has tripped at the exchange for TEST VX."]
    reset = {"efid": "TEST", "levels": ["product"], "product": "VX"}
    asked = book.ops.ok("post", "/risk-resets", reset)
    book.rest()
    book.answer_to(asked)
    assert lockouts(book) == []


@on_protocols("boe3")
def test_a_second_reset_within_a_second_is_shown_as_the_exchange_answered_it(book):
    reset = {"efid": "TEST", "levels": ["product"], "product": "VX"}
    first, second = (book.ops.ok("post", "/risk-resets", reset) for _ in range(2))
    book.answer_to(first)
    wait_for(lambda: len(book.journal("ResetRiskAcknowledgement")) == 2)
    ignored = book.journal("ResetRiskAcknowledgement")[1].risk_reset_result == " "
    book.answer_to(second, outcome="rejected" if ignored else "accepted")


def test_a_lockout_that_the_exchange_lifted_goes_when_an_order_gets_through(book):
    book.exchange.command("trip_risk", efid="TEST")
    wait_for(lambda: lockouts(book))
    with book.reconnecting():
        book.exchange.command("restart")
    book.rest()
    assert lockouts(book) == []


def test_a_rejected_mass_cancel_leaves_no_lockout(book):
    book.exchange.command("set_port", port={"name": "vx-orders", "allowed_efids": ["ELSE"]})
    book.answer_to(book.ops.ok("post", "/mass-cancels", {"efid": "TEST", "lockout": True}), outcome="rejected")
    assert (lockouts(book), len(still_open(book))) == ([], 5)


@pytest.mark.parametrize("style", ["both", "each"])
def test_a_mass_cancel_lost_on_the_way_is_sent_again(floor, style):
    order = floor.open(cancel_on_disconnect="none").rest()
    floor.relay.hold_requests()
    floor.trader.ok("post", "/mass-cancels", {"acknowledgement": style})
    floor.wait_until_sent()
    floor.relay.cut()
    floor.until(order, status="cancelled")


def test_when_a_summary_is_lost_it_is_resent_or_the_desk_asks_about_each_order(floor):
    order = floor.open(cancel_on_disconnect="none").rest()
    floor.relay.hold_answers()
    sent = floor.trader.ok("post", "/mass-cancels", {"acknowledgement": "summary"})
    wait_for(lambda: floor.at_exchange()[0]["status"] == "cancelled")
    floor.relay.cut()
    floor.until(order, status="cancelled")
    floor.answer_to(sent, outcome="accepted" if floor.protocol == "fix" else "unanswered")


@on_protocols("boe3")
def test_a_trader_may_not_reach_anothers_account(book):
    assert "not yours" in book.trader.refusal("post", "/mass-cancels", {}, status=403)
    book.trader.refusal("post", "/purges", {"efid": "ELSE", "product": "VXM", "lockout": True}, status=403)
    book.trader.refusal("post", "/risk-resets", {"efid": "ELSE", "levels": ["firm"]}, status=403)
    nobody = book.add_user("nobody", "trader")
    assert "their own accounts" in nobody.refusal("post", "/purges", {"product": "VXT"}, status=403)
    nobody.refusal("post", "/risk-resets", {"efid": "NONE", "levels": ["firm"]}, status=403)
    assert len(still_open(book)) == 5


@on_protocols("boe3")
def test_a_purge_port_that_is_down_stops_no_other_and_is_named(floor):
    order = floor.open("vx-orders", "vx-purge", "unit2-purge").rest()
    floor.stop_gateway("unit2-purge")
    left_out, _ = floor.ops.ok("post", "/purges", {})["items"]
    assert (left_out["port"], left_out["outcome"]) == ("unit2-purge", "denied")
    floor.until(order, status="cancelled")


def test_a_summary_purge_does_not_cancel_an_order_entered_after_it(floor):
    earlier = floor.open("vx-purge", "vx-orders").rest()
    floor.relay.hold_answers()
    floor.ops.ok("post", "/purges", {"acknowledgement": "summary"})
    wait_for(lambda: floor.at_exchange()[0]["status"] == "cancelled")
    later = floor.rest(by=floor.other)
    floor.relay.release()
    floor.until(earlier, status="cancelled")
    floor.outside("sell", 1, "18.00")
    floor.until(later, status="working", leaves=9)


@on_protocols("boe3")
def test_a_request_that_cannot_work_is_refused_with_its_cause(floor):
    floor.open()
    for route, body, cause in [
        ("/mass-cancels", {"lockout": True}, "needs an EFID"),
        ("/mass-cancels", {"product": "NOPE"}, "none is called 'NOPE'"),
        ("/mass-cancels", {"custom_groups": [1]}, "no such field"),
        ("/purges", {}, "no purge port is enabled"),
        ("/purges", {"product": "VX", "custom_groups": [1]}, "not both"),
        ("/purges", {"custom_groups": list(range(1, 12))}, "at most 10"),
        ("/risk-resets", {"efid": "TEST", "levels": ["product"]}, "needs a product"),
    ]:
        assert cause in floor.ops.refusal("post", route, body)
