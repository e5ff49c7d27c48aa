import pytest

from cfedesk.protocols.boe import Phase, Violation
from cfedesk.protocols.boe2.client import Client
from cfedesk.protocols.boe2.dialects import CFE
from cfedesk.protocols.boe2.messages.parameters import ReturnBitfields
from tests.support.boe2 import REPLAY_COMPLETE, SERVER_HEARTBEAT, framed, login_response, logout, padded


def cancelled(unit, sequence):
    return framed(0x2A, "00" * 31, unit=unit, sequence=sequence)


def heard(client, *messages):
    return [(frame.name, frame.unit, frame.sequence) for frame in client.receive(b"".join(messages), now=0)]


@pytest.fixture
def client():
    return Client(CFE, last_received={2: 7, 1: 3, 4: 0}, now=0)


def test_the_login_names_each_unit_heard_from_and_the_fields_wanted(client):
    assert client.login("TEST", "0001", "PASS", [ReturnBitfields(0x25, b"\x01")]) == framed(
        0x37, padded("0001TESTPASS", 18), "02", "0f00 80 00 02 01 03000000 02 07000000", "0600 81 25 01 01"
    )


def test_each_unit_is_counted_by_itself(client):
    heard(client, login_response(), cancelled(1, 4), SERVER_HEARTBEAT, REPLAY_COMPLETE)
    assert [each[1:] for each in heard(client, cancelled(2, 8), cancelled(3, 1), cancelled(1, 5))] == [
        (2, 8),
        (3, 1),
        (1, 5),
    ]
    with pytest.raises(Violation, match="Message 9 came after 5"):
        heard(client, cancelled(1, 9))


def test_a_heartbeat_is_due_only_after_a_quiet_second_in_a_session(client):
    assert client.heartbeat(now=2) == b""
    heard(client, login_response())
    client.sent(now=2)
    assert [client.heartbeat(now) for now in (2.9, 3)] == [b"", bytes.fromhex("baba0800030000000000")]


@pytest.mark.parametrize("said", [[login_response("F")], [login_response(), REPLAY_COMPLETE, logout("E")]])
def test_a_refusal_or_a_logout_ends_the_session_and_nothing_after_it_is_read(client, said):
    assert len(heard(client, *said, b"garbage")) == len(said)
    assert client.phase is Phase.ENDED


def test_a_message_before_the_login_is_answered_is_a_violation(client):
    with pytest.raises(Violation, match="OrderCancelled out of turn"):
        heard(client, cancelled(1, 4))
