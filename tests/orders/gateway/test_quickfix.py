"""The desk's API and gateway, trading with real QuickFIX as the exchange's session layer."""

import contextlib
import json
import socket
import subprocess
import sys

import pytest

from marketdata.refdata.config import apply_instruments
from orders.models import JournalEntry
from tests.support.quickfix import in_namespace, quickfix_environment
from tests.support.relay import Relay
from tests.support.waiting import wait_for

ORDER = "37=A1|1=ACC1|55=0003i4|54=1|38=10|44=18.00|60=20261221-18:00:00.000|75=20261221"


@pytest.fixture
def quickfix(trading_stack, tmp_path, pytestconfig):
    """Tell it a message to send, or nothing. It answers with what it knows."""
    usual = quickfix_environment()
    prefix, environment = in_namespace()
    listener = trading_stack.cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
    program = [sys.executable, "-m", "tests.orders.gateway.quickfix_exchange", str(listener.fileno()), tmp_path]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "pass_fds": [listener.fileno()]}
    process = subprocess.Popen([*prefix, *program], cwd=pytestconfig.rootpath, env=usual | environment, **pipes)
    trading_stack.cleanup.enter_context(process)

    def tell(message=""):
        print(message, file=process.stdin, flush=True)
        return json.loads(process.stdout.readline())

    tell()
    relay = Relay(f"127.0.0.1:{listener.getsockname()[1]}")
    trading_stack.relays["vx-orders"] = trading_stack.cleanup.enter_context(contextlib.closing(relay))
    future = {"product": "VX", "expiration": "2099-01-21", "tick": "0.05", "unit": 1, "contract_size": 1000}
    apply_instruments([future | {"symbol": "0003i4"}])
    trading_stack.vx = "0003i4"
    trading_stack.add_port(protocol="fix", addresses=[relay.address])
    return tell


def test_the_desk_logs_on_trades_and_recovers_a_missed_fill_without_resending_an_order(trading_stack, quickfix):
    def settle():
        trading_stack.wait_for_port(state="replaying")
        wait_for(lambda: quickfix()["logged_on"])
        quickfix("0")  # CFE's first Heartbeat, of which QuickFIX knows nothing.
        trading_stack.wait_for_port()

    settle()
    order = trading_stack.enter()
    [cl_ord_id] = wait_for(lambda: quickfix()["received"])
    quickfix(f"8 11={cl_ord_id}|20=0|150=0|39=0|17=E1|151=10|14=0|{ORDER}")
    quickfix(f"8 11={cl_ord_id}|20=0|150=1|39=1|17=E2|151=7|14=3|32=3|31=18.00|{ORDER}")
    trading_stack.until(order, status="working", filled=3)

    trading_stack.relay.hold_requests()
    trading_stack.relay.hold_answers()
    lost = trading_stack.enter()
    trading_stack.wait_until_sent()
    quickfix(f"8 11={cl_ord_id}|20=0|150=2|39=2|17=E3|151=0|14=10|32=7|31=17.95|{ORDER}")
    trading_stack.relay.cut()
    settle()
    trading_stack.until(order, status="filled", filled=10)
    assert "never became live" in trading_stack.until(lost, status="unknown", open=False)["reason"]
    assert [(each["exec_id"], each["price"]) for each in trading_stack.trader.items("/executions")] == [
        ("E2", "18.00"),
        ("E3", "17.95"),
    ]

    last = trading_stack.order(trading_stack.enter())["client_id"]
    assert wait_for(lambda: quickfix()["received"][1:]) == [last]
    trading_stack.stop_gateway()
    names = list(JournalEntry.objects.values_list("direction", "message_name"))
    assert {("in", "ResendRequest"), ("out", "ResendRequest"), ("in", "Logout")} <= set(names)
    assert ([name for _, name in names if name == "Reject"], trading_stack.alerts()) == ([], [])
