import pytest

from cfedesk.protocols.boe3 import codec
from cfedesk.protocols.boe3 import messages as m
from cfedesk.simulator.front_ends.boe3.connection import Boe3Connection
from tests.cfedesk.simulator.wire import GTC, cancel, names, new_order
from tests.support.waiting import wait_for

LOGIN = bytes.fromhex("b0e3 1e00 0100 00 00 00000000") + b"TEST0001TESTING\0\0\0R\0"


def hang_up(exchange, client):
    client.socket.close()
    wait_for(lambda: not exchange.command("status")["ports"][0]["connected"])


def test_literal_login_sent_byte_by_byte_gets_literal_answers(connect):
    client = connect()
    for byte in LOGIN:
        client.socket.sendall(bytes([byte]))
    client.until(m.ReplayComplete)
    assert [frame.raw for frame in client.frames[:2]] == [
        bytes.fromhex("b0e3 5100 f501 00 00 00000000") + b"AAccepted".ljust(61, b"\0") + bytes(4) + b"\1\1" + bytes(4),
        bytes.fromhex("b0e3 0a00 f601 00 00 00000000"),
    ]


@pytest.mark.parametrize(
    ("fields", "status"),
    [
        ({"session_id": "ELSE"}, "S"),
        ({"session_sub_id": "0002"}, "S"),
        ({"password": "WRONG"}, "N"),
        ({"replay_unspecified_unit": "X"}, "M"),
        ({"units": (m.UnitSequence(unit_number=1),) * 2}, "M"),
        ({"units": (m.UnitSequence(unit_number=2),)}, "I"),
        ({"after": 1}, "Q"),
    ],
)
def test_bad_login_is_refused_with_its_status_and_closed(connect, fields, status):
    client = connect()
    client.send(client.login_request(**fields))
    (refusal,) = client.until_closed()
    assert (refusal.login_response_status, refusal.units) == (status, ())


def test_login_to_a_disabled_port_is_refused(connect):
    client = connect(enabled=False)
    client.send(client.login_request())
    assert client.receive().login_response_status == "D"


def test_second_login_is_refused_and_leaves_the_first_alone(connect, trader, vx):
    trader.ask(new_order("A", vx))
    second = connect()
    second.send(second.login_request())
    assert [each.login_response_status for each in second.until_closed()] == ["B"]
    assert trader.ask_one(cancel("A")).cancel_reason == "U"


def test_order_before_login_is_refused_as_an_invalid_message(connect, vx):
    client = connect()
    client.send(new_order("A", vx))
    assert [each.login_response_status for each in client.until_closed()] == ["M"]


@pytest.mark.parametrize(
    "data",
    [
        b"GET / HTTP/1.1\r\n\r\n",
        bytes.fromhex("b0e3 0a00 6300 00 00 00000000"),
        bytes.fromhex("b0e3 0b00 0300 00 00 00000000 00"),
        bytes.fromhex("b0e3 0a00 eb03 00 00 01000000"),
        bytes.fromhex("b0e3 0a00 0300 01 00 00000000"),
        codec.encode(m.ServerHeartbeat()),
        codec.encode(cancel("A"), sequence=0),
        codec.encode(new_order("A", "X", form=m.NewOrderV1), sequence=1),
        LOGIN,
    ],
    ids=["garbage", "type", "long", "short", "unit", "direction", "sequence 0", "retired 1001", "second login"],
)
def test_invalid_header_ends_the_session_as_a_violation(trader, data):
    trader.socket.sendall(data)
    assert [each.logout_reason for each in trader.until_closed()] == ["!"]


def test_revision_1_0_takes_1001_and_not_1008(connect, vx):
    client = connect(revision="1.0").log_in()
    assert client.ask_one(new_order("A", vx, form=m.NewOrderV1)).leaves_qty == 10
    client.send(new_order("B", vx))
    assert names(client.until_closed()) == ["LogoutResponse"]


def test_sequence_may_jump_forward_but_not_repeat(trader, connect, vx):
    trader.sequence = 100
    assert names(trader.ask(new_order("A", vx))) == ["OrderAcknowledgement"]
    trader.sequence -= 1
    trader.send(new_order("B", vx))
    assert trader.until_closed()[0].logout_reason == "!"
    assert connect().log_in().response.client_sequence == 102


def test_logout_is_answered_and_later_orders_are_ignored(exchange, trader, vx):
    trader.send(m.LogoutRequest(), new_order("A", vx))
    assert [each.logout_reason for each in trader.until_closed()] == ["U"]
    assert exchange.command("record")["orders"] == []


def test_silent_client_gets_heartbeats_then_a_logout(monkeypatch, trader):
    while trader.frames[-1].name != "ServerHeartbeat":
        trader._messages(trader.socket.recv(100))
    monkeypatch.setattr(Boe3Connection, "silence_limit", 0.2)
    assert "Nothing was received" in trader.until_closed()[0].logout_reason_text


def test_login_replays_what_was_missed_without_rejections(exchange, connect, outside, vx):
    first = connect(cancel_on_disconnect="none").log_in()
    first.ask(new_order("A", vx), new_order("A", vx))
    hang_up(exchange, first)
    outside("sell", 3, "18.00")
    second = connect().log_in(after=1)
    assert (names(second.replayed), second.response.units[0].unit_sequence) == (["OrderExecution"], 2)
    assert (second.frames[1].unit, second.frames[1].sequence) == (1, 2)
    hang_up(exchange, second)
    assert names(connect().log_in().replayed) == ["OrderAcknowledgement", "OrderExecution"]


def test_unspecified_unit_is_skipped_or_fails_as_asked(exchange, connect, trader, vx):
    trader.ask(new_order("A", vx))
    hang_up(exchange, trader)
    failing = connect()
    failing.send(failing.login_request(replay_unspecified_unit="F"))
    assert failing.receive().login_response_status == "I"
    assert connect().log_in(replay_unspecified_unit="S").replayed == []


def test_long_replay_comes_whole_and_in_order(exchange, connect, trader, vx):
    trader.ask(*(new_order(f"O{number}", vx) for number in range(1200)))
    hang_up(exchange, trader)
    client = connect().log_in()
    assert [frame.sequence for frame in client.frames if frame.sequence] == list(range(1, 2401))


def test_order_sent_before_replay_complete_is_rejected(connect, vx):
    client = connect()
    client.send(client.login_request(), new_order("A", vx))
    assert client.until(m.ReplayComplete)[1].order_reject_reason == "y"


@pytest.mark.parametrize(("scope", "cancelled"), [("all", ["DAY", "GTC"]), ("day", ["DAY"]), ("none", [])])
@pytest.mark.parametrize("attribute", ["cancel_on_disconnect", "cancel_on_me_disconnect"])
def test_failover_cancels_by_each_attribute_and_b_continues(exchange, connect, vx, attribute, scope, cancelled):
    client = connect(**{"cancel_on_disconnect": "none", "cancel_on_me_disconnect": "none", attribute: scope}).log_in()
    assert client.ask(new_order("DAY", vx), new_order("GTC", vx, time_in_force=GTC))[0].request_received_time
    with pytest.raises(OSError, match=r"refused|timed out"):
        connect(site="B")
    exchange.command("failover")
    assert client.until_closed() == []
    standby = connect(site="B").log_in(after=2)
    assert ([each.cl_ord_id for each in standby.replayed], standby.response.client_sequence) == (cancelled, 3)
    assert standby.ask_one(new_order("NEW", vx)).request_received_time == 0
    assert exchange.command("failover", port="vx-orders")["active"] == {"vx-orders": "A"}
    assert connect().log_in().response.client_sequence == 5


def test_dropped_port_refuses_connections_for_the_time_given(exchange, connect, trader):
    assert exchange.command("drop", port="vx-orders", seconds=60)["was_connected"]
    assert trader.until_closed() == []
    with pytest.raises(OSError, match=r"refused|timed out"):
        connect()
    exchange.command("drop", port="vx-orders")
    assert connect().log_in().response.login_response_status == "A"


def test_disaster_recovery_rejects_until_promoted_then_counts_from_zero(exchange, connect, vx):
    main = connect(cancel_on_disconnect="day", cancel_on_me_disconnect="none").log_in()
    main.ask(new_order("DAY", vx), new_order("GTC", vx, time_in_force=GTC))
    recovery = connect(site="C").log_in()
    assert (recovery.response.client_sequence, recovery.response.units[0].unit_sequence) == (0, 0)
    assert recovery.ask_one(new_order("A", vx)).order_reject_reason == "I"
    exchange.command("promote_dr")
    assert main.until_closed() == []
    cancelled, carried, accepted = recovery.ask(new_order("A", vx))
    assert (cancelled.cl_ord_id, carried.sub_liquidity_indicator, accepted.request_received_time) == ("DAY", "C", 0)
    assert [frame.sequence for frame in recovery.frames if frame.sequence] == [1, 2, 3]


def test_lost_drop_port_cancels_at_once_and_rejects_after_the_timeout(exchange, connect, clock, vx):
    client = connect(reject_on_drop_disconnect=True, cancel_on_drop_disconnect="day", drop_timeout=10).log_in()
    client.ask(new_order("DAY", vx), new_order("GTC", vx, time_in_force=GTC))
    exchange.command("drop_port", connected=False)
    assert names(client.ask(new_order("A", vx))) == ["OrderCancelled", "OrderAcknowledgement"]
    clock.advance(10)
    assert client.ask_one(new_order("B", vx)).order_reject_reason == "A"
    exchange.command("drop_port", connected=True)
    assert names(client.ask(new_order("B", vx))) == ["OrderAcknowledgement"]
