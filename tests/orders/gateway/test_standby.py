"""A and B: only the primary takes a login, and the standby may refuse one in any way."""

import contextlib
import socketserver
import struct
import threading

import pytest

from orders.gateway.reconnect import ReconnectPolicy
from orders.gateway.wire import ConnectionEnded
from orders.models import PortState
from tests.support.fix import wire
from tests.support.relay import Relay
from tests.support.trading_stack import on_every_protocol
from tests.support.waiting import wait_for

SILENT = ConnectionEnded("Nothing is answering.", may_be_standby=True)
DISABLED = ConnectionEnded("Login refused. Disabled.", PortState.REFUSED, may_be_standby=True)
WRONG_PASSWORD = ConnectionEnded("Login refused. Wrong password.", PortState.REFUSED, may_be_standby=True)


def dial(dialler, seconds, **endings):
    """The times at which each address was tried, and the states shown."""
    tried, shown = {address: [] for address in endings}, []
    for now in (tenth / 10 for tenth in range(seconds * 10)):
        if address := dialler.next_address(list(endings), now):
            tried[address].append(now)
            dialler.ended(address, endings[address], began=now, now=now, is_standby=address == "B")
            shown += [dialler.error_to_show(endings[address], list(endings))]
    return tried, [each and each.state for each in shown]


def test_a_standby_that_refuses_is_asked_every_two_seconds_at_first_and_twice_a_minute_in_the_end():
    tried, shown = dial(ReconnectPolicy(), 600, A=SILENT, B=DISABLED)
    waits = {earlier: later - earlier for earlier, later in zip(tried["B"], tried["B"][1:], strict=False)}
    assert max(wait for at, wait in waits.items() if at < 20) < 2.3
    assert 29 < max(waits.values()) < 31
    assert set(shown[1:]) == {PortState.DOWN}


def test_the_primarys_refusal_is_shown_once_the_standby_has_been_tried():
    tried, shown = dial(ReconnectPolicy(), 60, A=WRONG_PASSWORD, B=DISABLED)
    assert (len(tried["A"]), shown[0], set(shown[1:])) == (1, None, {PortState.REFUSED})


def test_a_login_that_has_never_worked_and_that_both_refuse_alike_is_tried_once_at_each():
    tried, _ = dial(ReconnectPolicy(), 60, A=WRONG_PASSWORD, B=WRONG_PASSWORD)
    assert tried == {"A": [0], "B": [0.1]}


def test_a_login_that_has_worked_is_still_tried_at_the_standby_while_both_refuse():
    dialler = ReconnectPolicy()
    dialler.logged_in()
    assert len(dial(dialler, 60, A=DISABLED, B=DISABLED)[0]["B"]) > 20


def test_a_login_at_b_frees_a_for_the_next_failover():
    dialler = ReconnectPolicy()
    dialler.ended("A", DISABLED, began=0, now=0)
    dialler.logged_in()
    assert (dialler.next_address(["A"], 1), dialler.refusal) == ("A", None)


@pytest.fixture
def refusing_address(trading_stack):
    """It answers every login with a refusal, in the bytes of the floor's protocol."""
    refusal = {
        "boe3": struct.pack("<2sHHBBIc60sIB", b"\xb0\xe3", 76, 501, 0, 0, 0, b"D", b"Not primary", 0, 0),
        "boe2-cfe": struct.pack("<2sHBBIc60sBIBB", b"\xba\xba", 76, 0x24, 0, 0, b"N", b"Not primary", 0, 0, 0, 0),
        "fix": wire("35=5|34=1|49=CFE|50=TEST|56=TEST|57=0001|52=20270115-08:00:00|58=Not primary"),
    }[trading_stack.protocol]

    class Refuser(socketserver.BaseRequestHandler):
        def handle(self):
            self.request.recv(4096)
            self.request.sendall(refusal)

    with socketserver.TCPServer(("127.0.0.1", 0), Refuser) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield f"127.0.0.1:{server.server_address[1]}"
        server.shutdown()


@on_every_protocol
def test_b_is_used_as_soon_as_it_is_promoted_although_it_refused_before(trading_stack, refusing_address):
    trading_stack.open(cancel_on_disconnect="none", cancel_on_me_disconnect="none")
    b = trading_stack.cleanup.enter_context(contextlib.closing(Relay(refusing_address)))
    with trading_stack.reconnecting():
        trading_stack.change_port(addresses=[trading_stack.relay.address, b.address])
    order = trading_stack.rest()

    trading_stack.exchange.command("failover", port="vx-orders")
    wait_for(lambda: trading_stack.status().state == "down" and len(trading_stack.messages("login")) > 5)
    assert b"Not primary" in b"".join(bytes(entry.raw) for entry in trading_stack.port().journal.all())
    b.target = trading_stack.exchange.port().addresses[1]

    assert trading_stack.wait_for_port().session.address == b.address
    assert (trading_stack.order(order)["status"], trading_stack.alerts()) == ("working", [])
