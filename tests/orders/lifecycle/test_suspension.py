"""From the end of the cancel-only period until the reload, CFE refuses to cancel what it is carrying."""

from datetime import timedelta

import pytest

from desk.live.blotters.orders import Orders
from marketdata.snapshots.shapes import Market
from orders.halts.kill_switch import press_on
from orders.halts.progress import current_kill, progress_of
from orders.lifecycle import deferred_cancels
from orders.models import Order, Request
from simulator.ports.quotes import Result, Update
from tests.support.floor import on_both_boes, on_every_protocol, on_protocols
from tests.support.waiting import wait_for

pytestmark = on_every_protocol

either_time = pytest.mark.parametrize("restate_at", ["startup", "reload"])
NEVER = timedelta(days=1)


@pytest.fixture
def intervals(monkeypatch):
    """Sets how soon the oldest deferred cancel is repeated. No other is, by itself."""
    monkeypatch.setattr(deferred_cancels, "REPEAT_INTERVAL", NEVER)
    monkeypatch.setattr("orders.gateway.records.RESTATEMENT_GRACE_SECONDS", 0.1)

    def set_probe(interval):
        monkeypatch.setattr(deferred_cancels, "PROBE_INTERVAL", interval)

    set_probe(timedelta())
    return set_probe


@pytest.fixture
def feed_says(monkeypatch):
    def publish(status):
        monkeypatch.setattr(
            "orders.lifecycle.market_state.read_market", lambda symbol: Market(symbol=symbol, status=status)
        )

    return publish


def restart(floor, restate_at, name="vx-orders", holiday=False):
    if not holiday:
        floor.announce_next_day()
    with floor.reconnecting(name):
        floor.exchange.command("restart", suspended=True, restate_at=restate_at, holiday=holiday)


def wait_for_repeats(floor, count=2):
    before = floor.entries("cancel").count()
    wait_for(lambda: floor.entries("cancel").count() >= before + count, "the cancel to be repeated")


def live_at_exchange(floor, kind="orders"):
    return [each for each in floor.at_exchange(kind) if each["leaves"]]


@either_time
def test_a_refused_cancel_stays_pending_through_the_restart_and_is_taken_at_the_reload(floor, intervals, restate_at):
    floor.open()
    orders = [floor.rest(time_in_force="gtc") for _ in range(2)]
    floor.exchange.command("suspend")
    for order in orders:
        floor.trader.ok("delete", f"/orders/{order}")
        assert "Order known" in floor.until(order, cancel_deferred=True)["reason"]
    wait_for_repeats(floor)
    restart(floor, restate_at)
    wait_for_repeats(floor, 3)
    for order in orders:
        floor.until(order, status="working", open=True, cancelling=True, cancel_deferred=True)
    floor.exchange.command("reload")
    for order in orders:
        floor.until(order, status="cancelled", cancel_deferred=False)
    assert (live_at_exchange(floor), floor.alerts()) == ([], [])
    assert list(Request.objects.filter(kind="cancel").values_list("outcome", flat=True)) == ["accepted"] * 2


def test_a_restatement_at_the_reload_sends_the_cancel_without_waiting(floor, intervals):
    intervals(NEVER)
    order = floor.open().rest(time_in_force="gtc")
    restart(floor, "reload")
    floor.trader.ok("delete", f"/orders/{order}")
    floor.until(order, cancel_deferred=True)
    row = "".join(Orders(floor.trader.user, {}).lines(None))
    assert ">working<" in row and ">cancelling<" in row
    floor.exchange.command("reload")
    floor.until(order, status="cancelled")


def test_the_kill_switch_is_not_clear_until_the_reload(floor, intervals):
    order = floor.open().rest(time_in_force="gtc")
    restart(floor, "startup")
    floor.ops.ok("post", "/kill-switch", {"reason": "A drill", "lock_out": False})
    floor.until(order, cancel_deferred=True)
    wait_for_repeats(floor)
    press_on()
    assert progress_of(current_kill()).unconfirmed == "1 order"
    floor.exchange.command("reload")
    wait_for(lambda: not progress_of(current_kill()).unconfirmed, "the kill switch to be clear")
    assert live_at_exchange(floor) == []


@on_protocols("boe3")
@pytest.mark.parametrize(
    ("route", "style"),
    [("mass-cancels", "both"), ("mass-cancels", "each"), ("mass-cancels", "summary"), ("purges", "both")],
)
def test_what_a_mass_cancel_passes_over_is_cancelled_at_the_reload(floor, intervals, route, style):
    order = floor.open("vx-orders", "vx-purge").rest(time_in_force="gtc")
    with floor.reconnecting("vx-purge"):
        restart(floor, "reload")
    floor.ops.ok("post", f"/{route}", {"acknowledgement": style})
    floor.until(order, cancel_deferred=True)
    floor.exchange.command("reload")
    floor.until(order, status="cancelled")


def test_an_order_that_is_restated_only_at_the_reload_is_working_throughout(floor, intervals):
    order = floor.open().rest(time_in_force="gtc")
    restart(floor, "reload")
    assert "by the reload" in floor.until(order, status="working")["reason"]
    floor.exchange.command("reload")
    floor.until(order, status="working", reason="")
    floor.exchange.command("set_status", status="trading")
    floor.outside("sell", 10, "18.00")
    floor.until(order, status="filled")
    assert floor.alerts() == []


@on_protocols("boe3")
def test_a_desk_that_was_away_awaits_the_reload_and_doubts_only_what_is_not_restated(floor, intervals, feed_says):
    floor.open(cancel_on_disconnect="none")
    good, gone = floor.rest(time_in_force="gtc"), floor.rest("sell", 10, "19.00", time_in_force="gtc")
    floor.stop_gateway()
    floor.outside("buy", 10, "19.00")
    floor.announce_next_day()
    floor.exchange.command("restart", suspended=True, restate_at="reload")
    feed_says("S")
    with floor.reconnecting():
        floor.start_gateway()
    assert ([floor.order(each)["status"] for each in (good, gone)], floor.alerts()) == (["working"] * 2, [])
    floor.exchange.command("reload")
    floor.until(gone, status="unknown", open=True)
    assert floor.order(good)["status"] == "working"
    [alert] = floor.alerts()
    assert f"what became of orders {gone}." in alert


@on_protocols("boe3")
def test_an_order_that_is_not_restated_is_unknown_once_its_product_opens(floor, intervals, feed_says):
    order = floor.open().rest(time_in_force="gtc")
    restart(floor, "reload")
    feed_says("Q")
    floor.until(order, status="unknown", open=True)


@on_protocols("boe2-cfe")
def test_boe2s_unknown_order_closes_nothing_that_may_be_carried(floor, intervals, monkeypatch):
    monkeypatch.setattr("orders.gateway.codes.says_order_is_known", lambda *_: False)
    order = floor.open().rest(time_in_force="gtc")
    floor.exchange.command("suspend")
    floor.trader.ok("delete", f"/orders/{order}")
    wait_for_repeats(floor, 3)
    restart(floor, "reload")
    wait_for_repeats(floor, 3)
    floor.until(order, status="unknown", open=True, cancelling=True)
    floor.exchange.command("reload")
    floor.until(order, status="cancelled")


def quote(floor, price="18.00"):
    return floor.trader.ok("post", "/quotes", {"quotes": [floor.ticket(price=price)]})


@on_both_boes
@either_time
def test_a_quote_is_carried_over_a_holiday_and_its_pull_waits_for_the_reload(floor, intervals, restate_at):
    floor.answer_to(quote(floor.open("vx-quotes")))
    restart(floor, restate_at, "vx-quotes", holiday=True)
    floor.quote("buy", status="working", leaves=10, cancel_deferred=False)
    pull = floor.trader.ok("delete", "/quotes")
    floor.answer_to(pull, outcome="deferred")
    with floor.reconnecting("vx-quotes"):
        floor.exchange.command("drop", port="vx-quotes")
    floor.quote("buy", status="working", leaves=10, cancel_deferred=True)
    floor.exchange.command("reload")
    floor.quote("buy", status="off", cancel_deferred=False)
    assert live_at_exchange(floor, "quotes") == []


@on_protocols("boe3")
def test_a_quote_that_is_restated_at_the_reload_trades_on(floor, intervals):
    floor.answer_to(quote(floor.open("vx-quotes")))
    restart(floor, "reload", "vx-quotes", holiday=True)
    floor.exchange.command("set_status", status="trading")
    floor.outside("sell", 4, "18.00")
    floor.quote("buy", status="working", leaves=6, filled=4)
    assert not Order.objects.exists()


@on_protocols("boe3")
def test_a_change_refused_before_the_reload_leaves_a_pull_that_spares_the_next_quote(floor, intervals):
    intervals(NEVER)
    floor.answer_to(quote(floor.open("vx-quotes")))
    restart(floor, "startup", "vx-quotes", holiday=True)
    quote(floor, "17.90")
    floor.quote("buy", price="18.00", leaves=10, cancel_deferred=True)
    floor.exchange.command("set_status", status="trading")
    floor.answer_to(quote(floor, "17.80"))
    floor.quote("buy", status="working", price="17.80", cancel_deferred=False)
    assert not Request.objects.filter(outcome__in=["deferred", "queued", "sent"]).exists()


@on_protocols("boe3")
@pytest.mark.parametrize(
    ("target", "refusal"),
    [("apply", lambda _: [Result("O", 0)]), ("rejection", lambda _: "a")],
    ids=["as unknown", "whole"],
)
def test_a_carried_quote_outlives_a_pull_however_it_is_refused(floor, intervals, monkeypatch, target, refusal):
    floor.answer_to(quote(floor.open("vx-quotes")))
    restart(floor, "startup", "vx-quotes", holiday=True)
    with monkeypatch.context() as patch:
        patch.setattr(Update, target, refusal)
        floor.trader.ok("delete", "/quotes")
        floor.quote("buy", status="working", leaves=10, cancel_deferred=True)
    floor.exchange.command("reload")
    floor.quote("buy", status="off", cancel_deferred=False)
    assert live_at_exchange(floor, "quotes") == []
