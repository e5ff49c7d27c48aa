"""Lost connections, restarts and failover."""

import pytest
from django.core.exceptions import ValidationError

from marketdata.models import AnnouncedTradeDate
from orders.gateway import numbering
from orders.models import Execution, JournalEntry, Order, Request, Session
from orders.ports.actions import allow_new_sequence
from orders.records.journal import events_in
from orders.vocabulary.events import Filled
from tests.support.floor import on_every_protocol
from tests.support.waiting import wait_for

pytestmark = on_every_protocol

KEEPS_ORDERS = {"cancel_on_disconnect": "none", "cancel_on_me_disconnect": "none"}


@pytest.fixture
def at_noon(monkeypatch):
    """Whenever the tests run, it is not the time of the daily restart."""
    monkeypatch.setattr(numbering, "restart_may_lie_between", lambda *_: False)


def numbered_by_the_session(floor, epoch):
    """In FIX, a session's own messages take numbers too."""
    own = JournalEntry.objects.filter(protocol="fix", epoch=epoch, direction="out", sequence=0)
    return own.count()


def test_fills_made_while_the_desk_was_stopped_arrive_once(floor):
    order = floor.open(**KEEPS_ORDERS).rest("buy", 10)
    floor.outside("sell", 3, "18.00")
    floor.until(order, filled=3)
    with floor.reconnecting():
        floor.stop_gateway()
        assert floor.messages("logout") and floor.messages("logout answer")
        floor.outside("sell", 2, "18.00")
        floor.start_gateway()
    assert (floor.order(order)["filled"], floor.positions()) == (5, {("ACC1", floor.vx): 5})
    assert floor.alerts() == []


def test_a_whole_day_replayed_again_counts_no_fill_twice(floor):
    order = floor.open(**KEEPS_ORDERS).rest("buy", 10)
    floor.outside("sell", 3, "18.00")
    floor.until(order, filled=3)
    with floor.reconnecting():
        floor.have_the_day_replayed()
    told = (event for entry in JournalEntry.objects.all() for event in events_in(entry))
    assert sum(isinstance(event, Filled) for event in told) == 2
    assert (Execution.objects.count(), floor.positions()) == (1, {("ACC1", floor.vx): 3})
    floor.until(order, status="working", filled=3, leaves=7)


@pytest.mark.parametrize(
    ("scope", "statuses"),
    [("all", ["cancelled", "cancelled"]), ("day", ["cancelled", "working"]), ("none", ["working", "working"])],
)
def test_cancel_on_disconnect_shows_after_the_replay(floor, scope, statuses):
    floor.open(cancel_on_disconnect=scope)
    orders = [floor.rest(), floor.rest(time_in_force="gtc")]
    with floor.reconnecting():
        floor.exchange.command("drop", port="vx-orders")
    assert [floor.order(order)["status"] for order in orders] == statuses


def test_an_order_lost_on_the_way_is_unknown_and_never_sent_again(floor):
    floor.open().relay.hold_requests()
    order = floor.enter()
    floor.wait_until_sent()
    with floor.reconnecting():
        floor.relay.cut()
    assert "never became live" in floor.until(order, status="unknown", open=False)["reason"]
    floor.rest()
    assert len(floor.at_exchange()) == 1


def test_an_order_whose_answer_was_lost_is_unknown_until_the_replay_brings_it(floor):
    floor.open(**KEEPS_ORDERS).relay.hold_answers()
    order = floor.enter()
    wait_for(floor.at_exchange)
    floor.outside("sell", 4, "18.00")
    target, floor.relay.target = floor.relay.target, floor.exchange.port().addresses[1]
    floor.relay.cut()
    floor.until(order, status="unknown", open=True)
    floor.relay.target = target
    floor.until(order, status="working", filled=4, leaves=6, reason="")


def test_a_cancel_lost_on_the_way_is_sent_again_but_a_modify_is_not(floor):
    floor.open(**KEEPS_ORDERS)
    cancelled, modified = floor.rest(), floor.rest()
    floor.relay.hold_requests()
    floor.trader.ok("delete", f"/orders/{cancelled}")
    floor.trader.ok("patch", f"/orders/{modified}", {"price": "17.00"})
    floor.wait_until_sent()
    floor.relay.cut()
    floor.until(cancelled, status="cancelled")
    assert floor.until(modified, price="18.00", modifying=False)["reason"].startswith("Modify unanswered.")


def test_with_its_port_down_an_order_is_denied_and_a_cancel_waits(floor):
    resting = floor.open(**KEEPS_ORDERS).rest()
    floor.stop_gateway()
    assert "none is ready (vx-orders: no worker)" in floor.trader.refusal("post", "/orders", floor.ticket())
    assert "none is ready" in floor.trader.refusal("patch", f"/orders/{resting}", {"price": "17.00"})
    floor.trader.ok("delete", f"/orders/{resting}")
    floor.start_gateway()
    floor.until(resting, status="cancelled")
    assert len(floor.at_exchange()) == 1


def test_failover_to_address_b_goes_on_with_the_same_numbers(floor):
    order = floor.open(**KEEPS_ORDERS).rest()
    with floor.reconnecting():
        floor.exchange.command("failover", port="vx-orders")
    session = floor.status().session
    assert (session.address, session.epoch) == (floor.exchange.port().addresses[1], 1)
    floor.trader.ok("delete", f"/orders/{order}")
    floor.until(order, status="cancelled")


def test_disaster_recovery_is_used_only_on_an_admins_order_and_starts_from_zero(floor):
    order = floor.open(**KEEPS_ORDERS).rest(time_in_force="gtc")
    floor.exchange.command("promote_dr")
    floor.wait_for_port(state="down")
    assert floor.status().session.epoch == 1
    with floor.reconnecting():
        floor.change_port(site="dr")
    assert (floor.status().session.address, floor.status().session.epoch) == (floor.port().dr_address, 2)
    floor.until(order, status="working")
    floor.rest()
    assert Request.objects.latest("id").sequence == 1 + numbered_by_the_session(floor, 2)


def test_disaster_recovery_that_is_not_promoted_rejects_in_words(floor):
    floor.open()
    with floor.reconnecting():
        floor.change_port(site="dr")
    assert "not the active data centre" in floor.until(floor.enter(), status="rejected")["reason"]


def test_the_daily_restart_expires_day_orders_and_carries_the_rest_with_one_login(floor):
    floor.open()
    lasting = floor.rest(time_in_force="gtc")
    floor.outside("sell", 3, "18.00")
    floor.until(lasting, filled=3)
    day = floor.rest()
    floor.announce_next_day()
    with floor.reconnecting():
        floor.exchange.command("restart")
    floor.until(day, status="expired")
    floor.until(lasting, status="working", leaves=7)
    assert len(floor.messages("login answer")) == 2

    floor.outside("sell", 7, "18.00")
    floor.until(lasting, status="filled")
    assert len({each["trade_date"] for each in floor.trader.items("/executions")}) == 2
    assert (floor.status().session.epoch, floor.alerts()) == (2, [])


def test_a_new_day_that_is_already_longer_than_the_old_one_is_not_mistaken_for_it(floor):
    order = floor.open(**KEEPS_ORDERS).rest(time_in_force="gtc")
    floor.stop_gateway()
    floor.announce_next_day()
    floor.exchange.command("restart")
    floor.outside("sell", 1, "18.00")
    # Even the count of our own messages agrees, as it would if none of them had been answered.
    Session.objects.update(last_confirmed=0)
    floor.start_gateway()
    floor.until(order, filled=1, leaves=9)
    assert floor.status().session.epoch == 2


def test_a_desk_restarted_at_noon_on_the_second_day_resumes_that_days_numbers(floor, at_noon):
    floor.open(**KEEPS_ORDERS).rest()
    floor.announce_next_day()
    with floor.reconnecting():
        floor.exchange.command("restart")
    floor.rest()
    with floor.reconnecting():
        floor.stop_gateway()
        floor.start_gateway()
    floor.rest()
    assert list(floor.entries("new").values_list("epoch", flat=True)) == [1, 2, 2]
    _, before, after = floor.entries("new")
    between = JournalEntry.objects.filter(protocol="fix", direction="out", id__gt=before.pk, id__lt=after.pk)
    assert after.sequence == before.sequence + 1 + between.count()
    if floor.protocol == "boe3":
        assert floor.journal("LoginRequest")[-1].units[0].unit_sequence == 1


def test_a_day_that_ended_while_the_desk_was_away_leaves_its_orders_unknown_and_tells_ops(floor):
    order = floor.open(**KEEPS_ORDERS).rest()
    floor.stop_gateway()
    floor.announce_next_day()
    floor.exchange.command("restart")
    floor.start_gateway()
    assert "may have filled" in floor.until(order, status="unknown", open=False)["reason"]
    assert f"what became of orders {order}." in floor.alerts()[0]


def test_a_holiday_restart_keeps_day_orders(floor):
    order = floor.open().rest()
    with floor.reconnecting():
        floor.exchange.command("restart", holiday=True)
    floor.until(order, status="working")
    floor.outside("sell", 10, "18.00")
    floor.until(order, status="filled")


def test_numbers_that_restart_for_no_reason_hold_the_port_until_an_admin_accepts_them(floor, at_noon):
    order = floor.open(**KEEPS_ORDERS).rest(time_in_force="gtc")
    floor.stop_gateway()
    floor.exchange.command("restart")
    assert not AnnouncedTradeDate.objects.exists()
    floor.start_gateway()
    assert "trade date has not changed" in floor.wait_for_port(state="sequence_fault").detail
    assert "Messages may be missing" in floor.alerts()[0]
    allow_new_sequence(floor.port())
    assert floor.wait_for_port().session.epoch == 2
    floor.until(order, status="working")
    assert not floor.status().session.new_sequence_allowed


def test_a_carried_order_that_the_desk_does_not_know_is_adopted_and_can_be_cancelled(floor):
    floor.open().rest("sell", 6, "19.00", time_in_force="gtc")
    Request.objects.all().delete()
    Order.objects.update(is_open=False, state="cancelled", leaves=0, client_id="", exchange_id="", at_risk=0)
    floor.account.exposures.all().delete()
    with floor.reconnecting():
        floor.exchange.command("restart")
    [adopted] = floor.trader.items("/orders?open=true")
    assert (adopted["side"], adopted["leaves"], adopted["price"], adopted["time_in_force"]) == (
        "sell",
        6,
        "19.00",
        "gtc",
    )
    assert any("did not send: sell 6" in alert for alert in floor.alerts())
    floor.trader.ok("patch", f"/orders/{adopted['id']}", {"quantity": 5})
    floor.until(adopted["id"], leaves=5)
    floor.trader.ok("delete", f"/orders/{adopted['id']}")
    floor.until(adopted["id"], status="cancelled")
    assert not Request.objects.filter(outcome__in=["queued", "sent"]).exists()


def test_an_order_that_filled_while_the_desk_was_away_is_never_called_cancelled(floor):
    order = floor.open(**KEEPS_ORDERS).rest(time_in_force="gtc")
    floor.stop_gateway()
    floor.outside("sell", 10, "18.00")
    floor.announce_next_day()
    floor.exchange.command("restart")
    floor.start_gateway()
    floor.until(order, status="unknown", open=True)
    floor.trader.ok("delete", f"/orders/{order}")
    assert "may have filled" in floor.until(order, status="unknown", open=False)["reason"]


def test_a_desk_with_paper_fills_cannot_go_live(floor):
    floor.open().outside("sell", 10, "18.00")
    floor.until(floor.enter(), status="filled")
    port = floor.port()
    port.environment = "live"
    with pytest.raises(ValidationError, match="new data folder"):
        port.clean()
