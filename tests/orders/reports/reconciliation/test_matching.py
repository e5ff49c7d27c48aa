"""Each execution against its order port, the drop copies and the feed."""

import time
from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from cfedesk.protocols.boe3 import messages
from cfedesk.protocols.pitch.market import MarketUpdates
from cfedesk.protocols.pitch.statistics import Sale
from cfedesk.protocols.values import parse_price
from marketdata.feeds.config import apply_feed
from marketdata.history.trades import KEPT_FOR, store_trades
from marketdata.models import FeedSpan, FeedTrade, Instrument
from orders.models import Match, Session
from orders.reports.reconciliation.matching import reconcile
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
from tests.support.records import DAY, signed_in


@pytest.fixture
def feed(scripted_exchange):
    apply_feed({"name": "feed", "units": [{"unit": 1, "addresses": ["127.0.0.1:9"]}]})


def printed(exec_id, quantity, price="18.00"):
    store_trades(
        1, MarketUpdates(trades={(DAY, exec_id): Sale("000VX1", 0, parse_price(price), quantity, exec_id, " ", "")})
    )


def heard_whole():
    store_trades(1, MarketUpdates(spans={time.time() - 600: time.time() + 600}))


def findings(trading_stack):
    reconcile()
    rows = trading_stack.ops.items("/reconciliation")
    return [tuple(each[name] for name in ("verdict", "order_port", "drop_copy", "feed")) for each in rows]


def raised(trading_stack):
    return [
        (each["kind"], each["text"].partition(") ")[2]) for each in trading_stack.ops.items("/exceptions?open=true")
    ]


def test_what_is_missing_after_the_wait_is_an_exception_that_clears_when_it_comes(scripted_exchange, drop, feed, later):
    trading_stack, (_, sent) = scripted_exchange.trading_stack, scripted_exchange.order("buy", 10)
    heard_whole()
    scripted_exchange.fill(sent, 71, 4, "18.00", leaves=6)
    drop.say(copied_fill(sent.cl_ord_id, 72, 6))
    printed(72, 6)
    assert findings(trading_stack) == [
        ("waiting", "agrees", "waiting", "waiting"),
        ("waiting", "waiting", "agrees", "agrees"),
    ]
    assert raised(trading_stack) == []

    later()
    missing = [("unmatched", "agrees", "missing", "missing"), ("unmatched", "missing", "agrees", "agrees")]
    assert findings(trading_stack) == missing
    assert raised(trading_stack) == [
        ("missing", "was not copied on drop."),
        ("missing", "is not on the feed."),
        ("missing", "was not reported on its order port, vx-orders. It is booked from the drop copy."),
    ]
    assert trading_stack.ops.call("post", f"/days/{DAY}/sign-off", {}).status_code == 422

    printed(71, 4)
    assert findings(trading_stack)[0] == ("unmatched", "agrees", "missing", "agrees")
    drop.say(copied_fill(sent.cl_ord_id, 71, 4, leaves=6))
    scripted_exchange.fill(sent, 72, 6, "18.00")
    assert findings(trading_stack) == [("matched", "agrees", "agrees", "agrees")] * 2
    assert [each["note"] for each in trading_stack.ops.items("/exceptions")] == ["It came late."] * 3


def test_a_difference_is_named_and_stays_resolved_once_ops_have_explained_it(scripted_exchange, drop, feed, later):
    trading_stack, (_, sent) = scripted_exchange.trading_stack, scripted_exchange.order("buy", 4)
    scripted_exchange.fill(sent, 71, 4, "18.00")
    drop.say(copied_fill(sent.cl_ord_id, 71, 5, "18.05"))
    printed(71, 3)
    later()
    assert findings(trading_stack) == [("unmatched", "agrees", "differs", "differs")]
    words = ["has size 5 and price 18.05 on drop port drop.", "has size 3 on the feed."]
    assert raised(trading_stack) == [("sources_differ", each) for each in words]
    for each in trading_stack.ops.items("/exceptions"):
        trading_stack.ops.ok("post", f"/exceptions/{each['id']}/resolve", {"note": "CFE confirms 4."})
    drop.say(copied_fill(sent.cl_ord_id, 71, 5, "18.05"))
    assert (findings(trading_stack)[0][0], raised(trading_stack)) == ("unmatched", [])
    assert (
        "differences that ops have explained"
        in signed_in(trading_stack.ops.user).get(f"/reconciliation?date={DAY}").text
    )


def test_a_break_that_only_the_feed_tells_is_an_exception_until_a_port_busts_the_trade(scripted_exchange, feed, later):
    trading_stack, (_, sent) = scripted_exchange.trading_stack, scripted_exchange.order("buy", 4)
    scripted_exchange.fill(sent, 71, 4, "18.00")
    printed(71, 4)
    assert findings(trading_stack) == [("matched", "agrees", "no_drop_port", "agrees")]
    store_trades(1, MarketUpdates(breaks={(DAY, 71): True}))
    assert findings(trading_stack)[0][3] == "waiting"
    later()
    assert (findings(trading_stack)[0][3], raised(trading_stack)) == (
        "differs",
        [("sources_differ", "has a break on the feed.")],
    )
    scripted_exchange.correct(sent, 71, "0")
    assert (findings(trading_stack)[0][0], raised(trading_stack)) == ("matched", [])


def test_a_source_that_cannot_have_it_says_why_and_raises_nothing(scripted_exchange, feed, later):
    trading_stack, (_, sent) = scripted_exchange.trading_stack, scripted_exchange.order("buy", 4)
    drop = DropLine(covers=["another"])
    DropLine("other firm", allowed_efids=["FARR"])
    Instrument.objects.filter(symbol="000VX2").update(is_option=True)
    Instrument.objects.filter(symbol="000VX3").update(unit=2)
    scripted_exchange.fill(sent, 71, 4, "18.00")
    drop.say(
        copied_fill("B", 72, 200, t828=1, t1="ACC1"),
        copied_fill("X", 73, 1, t48="000VX2", t1="ACC1"),
        copied_fill("X", 74, 1, t48="000VX3", t1="ACC1"),
        copied_fill("X", 75, 1, t442=2, t527="9", t1="ACC1"),
        copied_fill("X", 76, 1, t48="00cx01", t1="ACC1"),
    )
    printed(72, 200)
    store_trades(1, MarketUpdates(spans={time.time() - 600: time.time() - 30, time.time() + 20: time.time() + 600}))
    later()
    assert findings(trading_stack) == [
        ("one_source", "agrees", "no_drop_port", "stale"),
        ("matched", "no_order", "agrees", "agrees"),
        ("one_source", "other_system", "agrees", "not_carried"),
        ("one_source", "other_system", "agrees", "no_feed"),
        *[("one_source", "other_system", "agrees", "not_carried")] * 2,
    ]
    assert trading_stack.ops.items("/exceptions") == []
    assert trading_stack.ops.ok("get", f"/reconciliation/{DAY}").items() >= {"matched": 1, "one_source": 5}.items()


def test_the_markets_trades_are_forgotten_and_a_match_keeps_what_the_feed_said(scripted_exchange, drop, feed, later):
    trading_stack, (_, sent) = scripted_exchange.trading_stack, scripted_exchange.order("buy", 4)
    heard_whole()
    scripted_exchange.fill(sent, 71, 4, "18.00")
    printed(71, 4)
    printed(99, 1)
    reconcile()
    later(max(DAY - timezone.now().date(), timedelta()) + KEPT_FOR + timedelta(days=1))
    reconcile()
    assert (FeedTrade.objects.count(), FeedSpan.objects.count()) == (0, 0)
    drop.say(copied_fill(sent.cl_ord_id, 71, 4))
    assert (findings(trading_stack), Match.objects.get().feed_quantity) == (
        [("matched", "agrees", "agrees", "agrees")],
        4,
    )


def test_while_a_port_catches_up_a_round_matches_one_portion_and_leaves_it_the_database(
    scripted_exchange, drop, monkeypatch
):
    monkeypatch.setattr("orders.reports.reconciliation.matching._LONGEST_ROUND_SECONDS", 600)
    drop.say(*(copied_fill("X", each, 1) for each in range(100, 310)))
    for state, matched in (("replaying", 100), ("ready", 210)):
        Session.objects.update(state=state)
        reconcile()
        assert Match.objects.count() == matched


def test_the_page_and_the_api_are_for_staff_and_make_as_many_queries_for_more_executions(scripted_exchange, drop, feed):
    trading_stack, ops = scripted_exchange.trading_stack, signed_in(scripted_exchange.trading_stack.ops.user)

    def queries(exec_ids):
        drop.say(*(copied_fill("X", each, 1, t1="ACC1" if each % 2 else None) for each in exec_ids))
        with CaptureQueriesContext(connection) as matching:
            reconcile()
        counts = [len(matching)]
        for read in (
            lambda: ops.get(f"/reconciliation?date={DAY}"),
            lambda: trading_stack.ops.call("get", "/reconciliation"),
        ):
            read()
            with CaptureQueriesContext(connection) as made:
                assert read().status_code == 200
            counts.append(len(made))
        return counts

    assert queries(range(100, 102)) == queries(range(102, 120))
    assert [each["execution"]["exec_id"] for each in trading_stack.ops.items("/reconciliation?exec_id=0002s.b")] == [
        "2S"
    ]
    assert ops.get("/reconciliation?date=x&before=%C2%B2&show=x&id=%00").status_code == 200
    assert signed_in(trading_stack.trader.user).get("/reconciliation").status_code == 403
    assert {trading_stack.trader.call("get", f"/reconciliation{end}").status_code for end in ("", f"/{DAY}")} == {403}


def test_a_day_cannot_be_signed_off_while_a_source_still_has_time_to_tell(scripted_exchange, drop):
    trading_stack, (_, sent) = scripted_exchange.trading_stack, scripted_exchange.order("buy", 4)
    scripted_exchange.fill(sent, 71, 4, "18.00")
    assert "still being reconciled: 1." in trading_stack.ops.refusal("post", f"/days/{DAY}/sign-off", {})
    assert "Reconciling 1 execution" in signed_in(trading_stack.ops.user).get(f"/restatements?date={DAY}").text
    drop.say(copied_fill(sent.cl_ord_id, 71, 4))
    assert trading_stack.ops.ok("post", f"/days/{DAY}/sign-off", {})["signed_off"]


def test_a_new_difference_is_raised_though_ops_have_explained_an_earlier_one(scripted_exchange, feed, later):
    trading_stack, (_, sent) = scripted_exchange.trading_stack, scripted_exchange.order("buy", 4)
    scripted_exchange.fill(sent, 71, 4, "18.00")
    printed(71, 3)
    later()
    reconcile()
    trading_stack.ops.ok(
        "post", f"/exceptions/{trading_stack.ops.items('/exceptions')[0]['id']}/resolve", {"note": "It is 4."}
    )
    store_trades(1, MarketUpdates(breaks={(DAY, 71): True}))
    later()
    reconcile()
    assert raised(trading_stack) == [("sources_differ", "has a break and size 3 on the feed.")]


@either_first
@pytest.mark.parametrize(
    ("tags", "words"),
    [
        ({"t54": 2}, "side sell"),
        ({"t442": 3}, "kind spread"),
        ({"t75": "20261222"}, "trade date 2026-12-22"),
        ({"t128": "FARR"}, "EFID FARR"),
        ({"t32": 10, "t150": 2, "t151": 0}, "size 10"),
    ],
)
def test_a_copy_that_differs_is_still_that_fill_and_the_order_ports_word_stands(
    scripted_exchange, drop, step, tags, words
):
    trading_stack, (number, sent) = scripted_exchange.trading_stack, scripted_exchange.order("buy", 10)
    reports = [
        lambda: scripted_exchange.fill(sent, 71, 4, "18.00", leaves=6, transaction_time=NOW),
        lambda: drop.say(copied_fill(sent.cl_ord_id, 71, 4, leaves=6, at=NOW, **tags)),
    ]
    for report in reports[::step]:
        report()
        assert differences() == []
    order = trading_stack.trader.ok("get", f"/orders/{number}")
    assert (order["status"], order["filled"], order["leaves"]) == ("working", 4, 6)
    assert (trading_stack.positions(), len(findings(trading_stack))) == ({("ACC1", "000VX1"): 4}, 1)
    assert raised(trading_stack) == [("sources_differ", f"has {words} on drop port drop.")]


class Sequels:
    """A TAS fill that both ports have told, and ways for each to tell what became of it."""

    def __init__(self, scripted_exchange, drop):
        self.scripted_exchange, self.drop, self.at = scripted_exchange, drop, NOW + 10**9
        _, self.sent = scripted_exchange.order("buy", 4, "0.03", symbol="00VXT1")
        scripted_exchange.fill(self.sent, 71, 4, "0.03", transaction_time=NOW)
        drop.say(copied_fill(self.sent.cl_ord_id, 71, 4, "0.03", at=NOW, t48="00VXT1"))

    def on_port(self, what, price):
        if what != "restatement":
            return bust_or_correct(self.scripted_exchange, self.sent, 71, price or "0", self.at)
        traded = {"cl_ord_id": self.sent.cl_ord_id, "side": "1", "symbol": "00VXT1", "last_shares": 4, "last_px": 300}
        cleared = {"clearing_symbol": "000VX1", "clearing_price": parse_price(price), "transaction_time": self.at}
        return self.scripted_exchange.say(messages.TasRestatement(exec_id=71, trade_date=20261221, **traded, **cleared))

    def on_drop(self, what, price):
        if what == "restatement":
            return self.drop.say(copied_restatement(self.sent.cl_ord_id, 71, 4, "0.03", price, at=self.at))
        return self.drop.say(copied_correction(self.sent.cl_ord_id, 71, price, self.at, t55="VXT"))


@either_first
@pytest.mark.parametrize(("what", "price"), [("restatement", "18.03"), ("correction", "0.04")])
def test_a_restatement_or_correction_that_one_port_lacks_is_missing_until_it_comes(
    scripted_exchange, later, step, what, price
):
    trading_stack, trade = scripted_exchange.trading_stack, Sequels(scripted_exchange, DropLine(send_trade_breaks=True))
    first, second = [trade.on_port, trade.on_drop][::step]
    later()
    first(what, price)
    assert (findings(trading_stack)[0][0], raised(trading_stack)) == ("waiting", [])
    later()
    where = "its order port, vx-orders," if step < 0 else "drop port drop"
    said = f"a restatement as VX/F9 at {price}" if what == "restatement" else f"a correction to {price}"
    assert (findings(trading_stack)[0][0], raised(trading_stack)) == (
        "unmatched",
        [("missing", f"has {said} that {where} has not told.")],
    )
    second(what, price)
    assert (findings(trading_stack)[0][0], raised(trading_stack)) == ("matched", [])


@either_first
@pytest.mark.parametrize(
    ("what", "price", "copied"), [("restatement", "18.03", "18.08"), ("correction", "0.04", "0.05"), ("", "0.04", None)]
)
def test_where_the_ports_restate_or_correct_differently_the_order_port_stands(
    scripted_exchange, step, what, price, copied
):
    trading_stack, trade = scripted_exchange.trading_stack, Sequels(scripted_exchange, DropLine(send_trade_breaks=True))
    for report in [lambda: trade.on_port(what, price), lambda: trade.on_drop(what, copied)][::step]:
        report()
    held = [
        (each["quantity"], each["average_price"]) for each in trading_stack.ops.items("/positions") if each["quantity"]
    ]
    assert (held, findings(trading_stack)[0][:3], differences()) == (
        [(4, price)],
        ("unmatched", "agrees", "differs"),
        [],
    )
    [(kind, words)] = raised(trading_stack)
    assert (kind, words.endswith(f"{copied or 'a bust'} on drop port drop.")) == ("sources_differ", True)


@pytest.mark.parametrize(("sends", "days_later"), [(False, 0), (True, 7)])
def test_a_drop_port_is_not_asked_for_a_correction_that_it_need_not_send(scripted_exchange, later, sends, days_later):
    trade = Sequels(scripted_exchange, DropLine(send_trade_breaks=sends))
    trade.at += days_later * 86_400 * 10**9
    trade.on_port("correction", "0.04")
    later()
    assert (findings(scripted_exchange.trading_stack)[0][0], raised(scripted_exchange.trading_stack)) == ("matched", [])
