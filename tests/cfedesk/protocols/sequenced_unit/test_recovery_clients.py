import pytest

from cfedesk.protocols.capture import Capture, Segment
from cfedesk.protocols.pitch import messages as m
from cfedesk.protocols.pitch.codec import Framer, decode
from cfedesk.protocols.sequenced_unit.recovery_clients import (
    Credentials,
    GapAllowance,
    GapSession,
    SessionFailed,
    SpinSession,
)
from tests.support.market import add, packet

LOGIN = Credentials("0001", "FIRM", "ABCD00")


def from_server(*messages):
    return packet(0, *messages, unit=0)


def decoded(data):
    return [decode(raw) for block in Framer().feed(data) for raw in block.messages]


def logged_in(session):
    session.data_to_send(0)
    session.receive(bytes.fromhex("0b00 01 00 00000000 03 02 41"), 0)
    return session


def test_login_and_gap_request_are_the_specifications_bytes():
    session = GapSession(LOGIN, GapAllowance(), 0)
    assert session.data_to_send(0) == bytes.fromhex("1e00 01 00 00000000 16 01") + b"0001FIRM  ABCD00    "
    logged_in(session).request(1, 4155, 4205, 0)
    assert session.data_to_send(0) == bytes.fromhex("1100 01 00 00000000 09 03 01 3b100000 3200")


def test_quiet_session_sends_heartbeats_and_fails_when_the_server_is_silent():
    session = logged_in(GapSession(LOGIN, GapAllowance(), 0))
    assert session.data_to_send(0.5) == b""
    assert session.data_to_send(1) == bytes.fromhex("0800 00 00 00000000")
    with pytest.raises(SessionFailed, match="said nothing"):
        session.data_to_send(11)


@pytest.mark.parametrize(
    ("answer", "reason"), [(from_server(m.LoginResponse(status="N")), "wrong username"), (b"\x09\0\5" * 9, "not PITCH")]
)
def test_refusal_or_garbage_fails_the_session_with_the_reason(answer, reason):
    with pytest.raises(SessionFailed, match=reason):
        GapSession(LOGIN, GapAllowance(), 0).receive(answer, 0)


def test_endless_asking_keeps_to_100_messages_320_a_second_and_1500_a_minute():
    session = logged_in(GapSession(LOGIN, GapAllowance(), 0))
    times, sequence = [], 1
    for tick in range(1, 1300):
        now = tick / 10
        session.receive(from_server(), now)
        sequence = session.request(1, sequence, 10**9, now)
        requests = decoded(session.data_to_send(now))
        assert all(request.count == 100 for request in requests)
        times += [now] * len(requests)
    assert len(times) == 4500
    assert all(later - earlier > 0.999 for earlier, later in zip(times, times[320:], strict=False))
    assert all(later - earlier > 59.999 for earlier, later in zip(times, times[1500:], strict=False))


def test_proxy_saying_that_the_day_is_spent_stops_requests():
    session = logged_in(GapSession(LOGIN, GapAllowance(), 0))
    session.receive(from_server(m.GapResponse(unit=1, sequence=5, count=1, status="D")), 0)
    assert session.request(1, 5, 6, 3600) == 5


def test_spin_waits_for_an_image_that_reaches_the_held_packets():
    session = logged_in(SpinSession(LOGIN, 310_171, 0))
    session.receive(from_server(m.SpinImageAvailable(sequence=310_169)), 0)
    assert session.data_to_send(0) == b""
    session.receive(from_server(m.SpinImageAvailable(sequence=310_175)), 0)
    assert decoded(session.data_to_send(0)) == [m.SpinRequest(sequence=310_175)]


def test_spin_with_fewer_orders_than_promised_is_refused():
    session = logged_in(SpinSession(LOGIN, 5, 0))
    spin = from_server(m.SpinResponse(sequence=5, order_count=2, status="A"), add(1), m.SpinFinished(sequence=5))
    with pytest.raises(SessionFailed, match="promised 2 orders and held 1"):
        session.receive(spin, 0)


def conversation(path):
    """What the client sent, and the server's segments."""
    with Capture(str(path)) as capture:
        segments = {
            (each.source, each.sequence): each for each in capture if isinstance(each, Segment) and each.payload
        }
    client = next(each.source for each in segments.values() if each.payload[8:10] == b"\x16\x01")
    sent = b"".join(each.payload for each in segments.values() if each.source == client)
    return decoded(sent), [each.payload for each in segments.values() if each.destination == client]


def test_real_gap_proxy_conversation_logs_our_session_in_and_our_requests_match_its_clients(reference):
    sent, answers = conversation(reference / "samples/bats-equities-2014/gap-request-proxy.pcap")
    session = GapSession(LOGIN, GapAllowance(), 0)
    session.data_to_send(0)
    for data in answers:
        session.receive(data, 0)
    requests = [message for message in sent if isinstance(message, m.GapRequest)]
    for request in requests:
        session.request(request.unit, request.sequence, request.sequence + request.count, 0)
    assert session.logged_in
    assert decoded(session.data_to_send(0)) == requests != []
    responses = [message for message in decoded(b"".join(answers)) if isinstance(message, m.GapResponse)]
    assert [(each.sequence, each.count) for each in responses] == [(each.sequence, each.count) for each in requests]


def test_real_spin_conversation_gives_our_session_the_image_that_its_client_asked_for(reference):
    sent, answers = conversation(reference / "samples/bats-equities-2014/spin.pcap")
    request = next(message for message in sent if isinstance(message, m.SpinRequest))
    session = SpinSession(LOGIN, request.sequence, 0)
    session.data_to_send(0)
    for data in answers:
        session.receive(data, 0)
    assert decoded(session.data_to_send(0)) == [request]
    assert session.image.sequence == request.sequence == 312
