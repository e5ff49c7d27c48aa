"""Disaster recovery and back: each site has its own sequence numbers."""

from datetime import date, datetime

import pytest
import time_machine

from cfedesk.protocols.calendar import CHICAGO
from orders.models import Execution, JournalEntry, Port, Session
from orders.ports.actions import allow_new_sequence
from orders.ports.hours import was_connected_at_close
from tests.support.trading_stack import in_memory, on_every_protocol, on_protocols
from tests.support.waiting import wait_for

pytestmark = in_memory

KEEPS_ORDERS = {"cancel_on_disconnect": "none", "cancel_on_me_disconnect": "none"}


def promote(trading_stack, site):
    trading_stack.exchange.command("promote_dr", promoted=site == "dr")


def move(trading_stack, site):
    for name in trading_stack.gateways:
        trading_stack.change_port(name, site=site)

    def have_arrived():
        statuses = [trading_stack.status(name) for name in trading_stack.gateways]
        return all(each.is_ready and each.session.identity.endswith(site) for each in statuses)

    wait_for(have_arrived, f"the ports to be ready at {site}")


def fill(trading_stack, order, quantity, total):
    trading_stack.outside("sell", quantity, "18.00")
    trading_stack.until(order, filled=total)


@on_every_protocol
def test_two_round_trips_raise_no_alert_and_book_each_fill_once(trading_stack):
    order = trading_stack.open("vx-orders", "fix-drop", **KEEPS_ORDERS).rest("buy", 20, time_in_force="gtc")
    fill(trading_stack, order, 1, 1)
    for visit, site in enumerate(["dr", "primary", "dr", "primary"], 1):
        wait_for(lambda: Execution.objects.filter(copies=None).count() == 0, "the drop port's copies")
        promote(trading_stack, site)
        trading_stack.outside("sell", 2, "18.00")  # Before the desk has followed.
        move(trading_stack, site)
        fill(trading_stack, order, 1, 1 + 3 * visit)
        trading_stack.trader.ok("delete", f"/orders/{(another := trading_stack.rest(price='17.00'))}")
        trading_stack.until(another, status="cancelled")
    trading_stack.until(order, status="working", leaves=7)
    assert (Execution.objects.count(), trading_stack.positions()) == (9, {("ACC1", trading_stack.vx): 13})
    assert trading_stack.alerts() == []


@on_every_protocol
def test_the_return_goes_on_from_the_primarys_numbers_even_after_the_desk_restarts(trading_stack):
    trading_stack.open().rest()
    sent = trading_stack.status().session.last_sent
    promote(trading_stack, "dr")
    move(trading_stack, "dr")
    trading_stack.stop_gateway()
    promote(trading_stack, "primary")
    trading_stack.start_gateway()
    move(trading_stack, "primary")
    trading_stack.rest()
    assert trading_stack.entries("new").last().sequence > sent
    assert not any(b"too low" in bytes(entry.raw) for entry in JournalEntry.objects.all())
    assert trading_stack.alerts() == []


@on_every_protocol
@pytest.mark.parametrize(("acknowledged", "drops"), [(True, []), (False, []), (True, ["fix-drop"])])
def test_a_fill_that_the_primary_never_delivered_is_booked_once_on_the_return(trading_stack, acknowledged, drops):
    trading_stack.open("vx-orders", *drops, **KEEPS_ORDERS)
    order = trading_stack.rest(time_in_force="gtc") if acknowledged else None
    for relay in trading_stack.relays.values():
        relay.hold_answers()
    order = order or trading_stack.enter(time_in_force="gtc")
    wait_for(trading_stack.at_exchange)
    trading_stack.outside("sell", 3, "18.00")
    promote(trading_stack, "dr")
    for relay in trading_stack.relays.values():
        relay.cut()
    move(trading_stack, "dr")
    fill(trading_stack, order, 2, 5)
    [alert] = trading_stack.alerts()
    assert "carried with 3 filled" in alert

    promote(trading_stack, "primary")
    move(trading_stack, "primary")
    trading_stack.until(order, status="working", filled=5, leaves=5)
    assert (trading_stack.positions(), trading_stack.alerts()) == ({("ACC1", trading_stack.vx): 5}, [alert])


@on_every_protocol
def test_a_return_on_a_new_day_that_is_longer_than_the_old_one_loses_no_fill(trading_stack):
    order = trading_stack.open(**KEEPS_ORDERS).rest(time_in_force="gtc")
    promote(trading_stack, "dr")
    move(trading_stack, "dr")
    trading_stack.announce_next_day()
    with trading_stack.reconnecting():
        trading_stack.exchange.command("restart")
    promote(trading_stack, "primary")
    for _ in range(4):
        trading_stack.outside("sell", 1, "18.00")
    move(trading_stack, "primary")
    trading_stack.until(order, filled=4, leaves=6)
    assert (trading_stack.positions(), trading_stack.alerts()) == ({("ACC1", trading_stack.vx): 4}, [])


@on_every_protocol
@pytest.mark.parametrize("visits", [["dr", "primary"], ["dr", "primary", "dr"]])
def test_a_site_that_has_started_again_from_zero_is_followed_without_an_alert(trading_stack, visits):
    order = trading_stack.open(**KEEPS_ORDERS).rest(time_in_force="gtc")
    for visit, site in enumerate(visits, 1):
        promote(trading_stack, site)
        if visit == len(visits):
            trading_stack.exchange.command("reset_sequence", port="vx-orders")
        trading_stack.outside("sell", 1, "18.00")
        move(trading_stack, site)
        fill(trading_stack, order, 1, 2 * visit)
    trading_stack.rest()
    assert (trading_stack.positions(), trading_stack.alerts()) == ({("ACC1", trading_stack.vx): 2 * len(visits)}, [])


@on_every_protocol
def test_numbers_that_start_again_once_the_port_is_back_are_a_sequence_fault(trading_stack):
    order = trading_stack.open(**KEEPS_ORDERS).rest(time_in_force="gtc")
    for site in ("dr", "primary"):
        promote(trading_stack, site)
        move(trading_stack, site)
    trading_stack.exchange.command("reset_sequence", port="vx-orders")
    trading_stack.wait_for_port(state="sequence_fault")
    allow_new_sequence(trading_stack.port())
    trading_stack.wait_for_port()
    fill(trading_stack, order, 1, 1)


@on_protocols("boe3")
def test_another_session_gets_none_of_the_numbers(trading_stack):
    trading_stack.open().rest()
    promote(trading_stack, "dr")
    move(trading_stack, "dr")
    assert trading_stack.status().session.other_site["last_sent"] == 1
    trading_stack.change_port(session_sub_id="9999")
    assert trading_stack.wait_for_port(state="refused").session.other_site == {}


@pytest.mark.parametrize(
    ("environment", "heard_at", "today", "heard_all"),
    [
        ("live", "2027-01-12 16:06", 13, True),
        ("live", "2027-01-12 15:59", 13, False),
        ("live", "2027-01-12 16:06", 14, False),
        ("paper", "2027-01-12 16:06", 13, False),
    ],
)
def test_a_cfe_session_that_outlasted_the_close_missed_nothing(db, environment, heard_at, today, heard_all):
    session = Session(trade_date=date(2027, 1, 12), heard_at=datetime.fromisoformat(heard_at).replace(tzinfo=CHICAGO))
    with time_machine.travel(datetime(2027, 1, today, 9, tzinfo=CHICAGO).timestamp()):
        assert was_connected_at_close(Port(environment=environment), session) is heard_all
