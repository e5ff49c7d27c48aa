import socket
import threading

import pytest

from orders.models import Port, PortState, Session
from orders.ports import probe
from orders.ports.status import PortStatus


@pytest.fixture
def listener():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(5)
        yield server


@pytest.fixture
def closed_address():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield address_of(bound)


def address_of(server):
    return f"127.0.0.1:{server.getsockname()[1]}"


def results(*addresses, state=PortState.DOWN):
    status = PortStatus(Port(addresses=list(addresses)), Session(address=addresses[0]), state, "")
    return [(each.outcome, each.is_healthy) for each in probe.probe_port(status)]


def test_it_connects_sends_nothing_and_hangs_up(listener, closed_address):
    assert results(address_of(listener), closed_address) == [("open", True), ("refused", True)]
    with listener.accept()[0] as connection:
        assert connection.recv(1) == b""


def test_a_refusal_with_no_primary_is_a_fault(closed_address):
    assert results(closed_address) == [("refused", False)]


def test_the_address_of_a_live_session_is_left_alone(listener, closed_address):
    assert results(address_of(listener), closed_address, state=PortState.READY) == [("in use", True), ("refused", True)]
    listener.setblocking(False)
    with pytest.raises(BlockingIOError):
        listener.accept()


@pytest.mark.parametrize(
    ("error", "outcome"), [(TimeoutError, "no answer"), (socket.gaierror, "unknown host"), (OSError, "unreachable")]
)
def test_each_failure_is_named(monkeypatch, closed_address, error, outcome):
    def fail(*_):
        raise error

    monkeypatch.setattr(socket, "create_connection", fail)
    assert results(closed_address) == [(outcome, False)]


def test_a_lookup_that_hangs_does_not_hold_up_the_answer(monkeypatch, closed_address):
    released = threading.Event()
    monkeypatch.setattr(probe, "TIMEOUT_SECONDS", 0.05)
    monkeypatch.setattr(socket, "create_connection", lambda *_: released.wait(30))
    assert results(closed_address) == [("no answer", False)]
    released.set()


def test_the_demo_tries_no_other_machine(monkeypatch, settings):
    settings.DEMO = True
    monkeypatch.setattr(socket, "create_connection", lambda *_: pytest.fail("it tried to connect"))
    assert results("a.example:1") == [("not tried", False)]
