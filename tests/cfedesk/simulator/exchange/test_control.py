import json
import socket

import pytest

from cfedesk.simulator.config import PortConfig, split_address
from cfedesk.simulator.errors import ExchangeError
from cfedesk.simulator.exchange.control.socket import send_command
from tests.cfedesk.simulator.wire import Boe, names, new_order
from tests.support.waiting import free_port


def test_bad_lines_get_an_error_each_and_the_conversation_goes_on(exchange):
    lines = [b"{", b"\xff", b"[]", b'{"command": []}', b"[" * 5000, b'{"command": "status"}', b" " * 70_000]
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(str(exchange.config.control_socket))
        with connection.makefile("rb") as answers:
            outcomes = []
            for line in lines:
                connection.sendall(line + b"\n")
                outcomes.append(json.loads(answers.readline())["ok"])
    assert outcomes == [False] * 5 + [True, False]


def test_refused_command_names_the_cause(exchange):
    cases = [
        ("drop", {"port": "nope"}, "there is no port 'nope': the ports are vx-orders"),
        ("drop", {}, "port: Field required"),
        ("status", {"verbose": True}, "verbose: there is no such key"),
        ("set_status", {"product": "ES", "status": "halted"}, "there is no product 'ES'"),
        ("order", {"symbol": "VXF7", "side": "buy", "quantity": 1, "price": "18,05"}, "use a point"),
        ("order", {"symbol": "VXF7", "side": "buy", "quantity": 1, "price": "18.01"}, "tick of 0.05"),
        ("settle", {"price": "18"}, "needs the one future"),
        ("settle", {"product": "VXT"}, "no settlement of its own"),
        ("settle", {"symbol": "VXF7", "price": "-1"}, "must be from 0.01"),
        ("block_trade", {"symbol": "VXTF7", "quantity": 1, "price": "0"}, "name a future"),
        ("feed_faults", {"lose": 2}, "lose: Input should be less than or equal to 1"),
        ("set_port", {"port": {"name": "vx-quotes", "cancel_on_disconnect": "none"}}, "a quote port must cancel"),
        ("set_port", {"port": {"name": "vx-orders", "message_rate": 3001}}, "at most 3000"),
        ("set_port", {"port": {"name": "vx-orders", "dr_address": exchange.port("vx-purge").dr_address}}, "already"),
    ]
    for command, arguments, words in cases:
        with pytest.raises(ExchangeError, match=words):
            send_command(exchange.config.control_socket, command, **arguments)


def test_outside_orders_are_cancelled_and_the_ports_are_not(exchange, trader, outside, vx):
    trader.ask(new_order("A", vx))
    outside("buy", 1, "17")
    assert exchange.command("cancel_outside") == {"cancelled": 1}
    assert [level["price"] for level in exchange.command("books")["books"][vx]["bids"]] == ["18.00"]


def test_port_added_while_running_trades_survives_a_restart_and_can_be_removed(exchange, closing, vx):
    address = f"127.0.0.1:{free_port()}"
    values = {"name": "new", "addresses": [address], "session_id": "NEW", "session_sub_id": "1", "password": "P"}
    assert exchange.command("set_port", port=values) == {"added": True}
    exchange.stop()
    exchange.start()
    client = closing(Boe(PortConfig(**values))).log_in()
    client.ask(new_order("A", vx))
    exchange.command("remove_port", port="new")
    assert names(client.until_closed()) == ["OrderCancelled", "LogoutResponse"]
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(split_address(address))


def test_changed_attribute_applies_at_once_and_a_changed_password_logs_out(exchange, trader, vx):
    exchange.command("set_port", port={"name": "vx-orders", "max_order_size": 5})
    assert trader.ask_one(new_order("A", vx)).order_reject_reason == "m"
    exchange.command("set_port", port={"name": "vx-orders", "password": "OTHER"})
    assert [each.logout_reason for each in trader.until_closed()] == ["A"]


def test_changed_attribute_outlives_a_stop_until_the_file_changes_that_port(exchange, connect, vx):
    connect(max_order_size=5)
    exchange.stop()
    exchange.start()
    assert connect().log_in().ask_one(new_order("A", vx)).order_reject_reason == "m"
    exchange.stop()
    edited = exchange.port().model_copy(update={"cancel_on_reject": True})
    exchange.config = exchange.config.model_copy(update={"ports": (edited,)})
    exchange.start()
    assert connect().log_in().ask_one(new_order("A", vx)).leaves_qty == 10


def test_changed_port_whose_address_is_taken_still_fails_the_start(exchange):
    exchange.command("set_port", port={"name": "vx-orders", "max_order_size": 5})
    exchange.stop()
    with (
        socket.create_server(split_address(exchange.port().addresses[0])),
        pytest.raises(ExchangeError, match="in use"),
    ):
        exchange.start()


def test_move_to_a_taken_address_changes_nothing(exchange, trader, vx):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(ExchangeError, match="already in use"):
        exchange.command("set_port", port={"name": "vx-orders", "addresses": [f"127.0.0.1:{taken.getsockname()[1]}"]})
    assert names(trader.ask(new_order("A", vx))) == ["OrderAcknowledgement"]
