"""Disaster recovery and back: each site has its own sequence numbers."""

from datetime import date, datetime

import pytest
import time_machine

from orders.models import Execution, JournalEntry, Port, Session
from orders.ports.actions import allow_new_sequence
from orders.ports.hours import was_heard_to_the_close
from protocols.calendar import CHICAGO
from tests.support.floor import on_every_protocol, on_protocols
from tests.support.waiting import wait_for

KEEPS_ORDERS = {"cancel_on_disconnect": "none", "cancel_on_me_disconnect": "none"}


def promote(floor, site):
    floor.exchange.command("promote_dr", promoted=site == "dr")


def move(floor, site):
    for name in floor.gateways:
        floor.change_port(name, site=site)

    def have_arrived():
        statuses = [floor.status(name) for name in floor.gateways]
        return all(each.is_ready and each.session.identity.endswith(site) for each in statuses)

    wait_for(have_arrived, f"the ports to be ready at {site}")


def fill(floor, order, quantity, total):
    floor.outside("sell", quantity, "18.00")
    floor.until(order, filled=total)


@on_every_protocol
def test_two_round_trips_raise_no_alert_and_book_each_fill_once(floor):
    order = floor.open("vx-orders", "fix-drop", **KEEPS_ORDERS).rest("buy", 20, time_in_force="gtc")
    fill(floor, order, 1, 1)
    for visit, site in enumerate(["dr", "primary", "dr", "primary"], 1):
        wait_for(lambda: Execution.objects.filter(copies=None).count() == 0, "the drop port's copies")
        promote(floor, site)
        floor.outside("sell", 2, "18.00")  # Before the desk has followed.
        move(floor, site)
        fill(floor, order, 1, 1 + 3 * visit)
        floor.trader.ok("delete", f"/orders/{(another := floor.rest(price='17.00'))}")
        floor.until(another, status="cancelled")
    floor.until(order, status="working", leaves=7)
    assert (Execution.objects.count(), floor.positions()) == (9, {("ACC1", floor.vx): 13})
    assert floor.alerts() == []


@on_every_protocol
def test_the_return_goes_on_from_the_primarys_numbers_even_after_the_desk_restarts(floor):
    floor.open().rest()
    sent = floor.status().session.last_sent
    promote(floor, "dr")
    move(floor, "dr")
    floor.stop_gateway()
    promote(floor, "primary")
    floor.start_gateway()
    move(floor, "primary")
    floor.rest()
    assert floor.entries("new").last().sequence > sent
    assert not any(b"too low" in bytes(entry.raw) for entry in JournalEntry.objects.all())
    assert floor.alerts() == []


@on_every_protocol
@pytest.mark.parametrize(("acknowledged", "drops"), [(True, []), (False, []), (True, ["fix-drop"])])
def test_a_fill_that_the_primary_never_delivered_is_booked_once_on_the_return(floor, acknowledged, drops):
    floor.open("vx-orders", *drops, **KEEPS_ORDERS)
    order = floor.rest(time_in_force="gtc") if acknowledged else None
    for relay in floor.relays.values():
        relay.hold_answers()
    order = order or floor.enter(time_in_force="gtc")
    wait_for(floor.at_exchange)
    floor.outside("sell", 3, "18.00")
    promote(floor, "dr")
    for relay in floor.relays.values():
        relay.cut()
    move(floor, "dr")
    fill(floor, order, 2, 5)
    [alert] = floor.alerts()
    assert "carried with 3 filled" in alert

    promote(floor, "primary")
    move(floor, "primary")
    floor.until(order, status="working", filled=5, leaves=5)
    assert (floor.positions(), floor.alerts()) == ({("ACC1", floor.vx): 5}, [alert])


@on_every_protocol
def test_a_return_on_a_new_day_that_is_longer_than_the_old_one_loses_no_fill(floor):
    order = floor.open(**KEEPS_ORDERS).rest(time_in_force="gtc")
    promote(floor, "dr")
    move(floor, "dr")
    floor.announce_next_day()
    with floor.reconnecting():
        floor.exchange.command("restart")
    promote(floor, "primary")
    for _ in range(4):
        floor.outside("sell", 1, "18.00")
    move(floor, "primary")
    floor.until(order, filled=4, leaves=6)
    assert (floor.positions(), floor.alerts()) == ({("ACC1", floor.vx): 4}, [])


@on_every_protocol
@pytest.mark.parametrize("visits", [["dr", "primary"], ["dr", "primary", "dr"]])
def test_a_site_that_has_started_again_from_zero_is_followed_without_an_alert(floor, visits):
    order = floor.open(**KEEPS_ORDERS).rest(time_in_force="gtc")
    for visit, site in enumerate(visits, 1):
        promote(floor, site)
        if visit == len(visits):
            floor.exchange.command("reset_sequence", port="vx-orders")
        floor.outside("sell", 1, "18.00")
        move(floor, site)
        fill(floor, order, 1, 2 * visit)
    floor.rest()
    assert (floor.positions(), floor.alerts()) == ({("ACC1", floor.vx): 2 * len(visits)}, [])


@on_every_protocol
def test_numbers_that_start_again_once_the_port_is_back_are_a_sequence_fault(floor):
    order = floor.open(**KEEPS_ORDERS).rest(time_in_force="gtc")
    for site in ("dr", "primary"):
        promote(floor, site)
        move(floor, site)
    floor.exchange.command("reset_sequence", port="vx-orders")
    floor.wait_for_port(state="sequence_fault")
    allow_new_sequence(floor.port())
    floor.wait_for_port()
    fill(floor, order, 1, 1)


@on_protocols("boe3")
def test_another_session_gets_none_of_the_numbers(floor):
    floor.open().rest()
    promote(floor, "dr")
    move(floor, "dr")
    assert floor.status().session.other_site["last_sent"] == 1
    floor.change_port(session_sub_id="9999")
    assert floor.wait_for_port(state="refused").session.other_site == {}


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
        assert was_heard_to_the_close(Port(environment=environment), session) is heard_all
