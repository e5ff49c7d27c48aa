import pytest

from cfedesk.protocols.boe import Phase, Violation
from cfedesk.protocols.boe3.client import Client

ACCEPTED = bytes.fromhex("b0e3 5100 f501 00 00 00000000 41" + "00" * 60 + "01000000 01 02 3f150000")
REPLAY_COMPLETE = bytes.fromhex("b0e3 0a00 f601 00 00 00000000")
SERVER_HEARTBEAT = bytes.fromhex("b0e3 0a00 f801 00 00 00000000")
LOGOUT = bytes.fromhex("b0e3 4700 f701 00 00 00000000 55" + "00" * 60)


def heard(client, data, now=0):
    return [frame.name for frame in client.receive(data, now)]


@pytest.fixture
def client():
    return Client(unit=2, last_received=5439, now=0)


def test_a_session_from_login_to_logout(client):
    assert client.login("TEST", "0001", "TESTING") == bytes.fromhex(
        "b0e3 2300 0100 00 00 00000000 54455354 30303031 54455354494e47000000 46 01 02 3f150000"
    )
    assert (heard(client, ACCEPTED), client.phase) == (["LoginResponse"], Phase.REPLAYING)
    assert (heard(client, SERVER_HEARTBEAT + REPLAY_COMPLETE), client.phase) == (["ReplayComplete"], Phase.READY)
    assert client.logout() == bytes.fromhex("b0e3 0a00 0200 00 00 00000000")
    assert (heard(client, LOGOUT + b"whatever follows"), client.phase) == (["LogoutResponse"], Phase.ENDED)


def test_a_heartbeat_is_due_after_a_quiet_second_but_never_before_the_login_is_accepted(client):
    assert client.heartbeat(2) == b""
    heard(client, ACCEPTED)
    client.sent(2)
    assert (client.heartbeat(2.9), client.heartbeat(3)) == (b"", bytes.fromhex("b0e3 0a00 0300 00 00 00000000"))


def test_a_trickle_that_never_makes_a_message_counts_as_silence(client):
    heard(client, ACCEPTED, now=1)
    heard(client, SERVER_HEARTBEAT[:5], now=5)
    client.check_silence(6)
    with pytest.raises(Violation, match="5 seconds"):
        client.check_silence(6.1)


def test_only_an_answer_to_the_login_may_come_first(client):
    with pytest.raises(Violation, match="out of turn"):
        heard(client, REPLAY_COMPLETE)
