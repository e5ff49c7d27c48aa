import gc
import random
import socket
import sys

import pytest

from marketdata.feeds.bursts import BurstReader

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="recvmmsg is Linux's")


@pytest.fixture
def loopback_socket():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        udp.connect(udp.getsockname())
        yield udp


def test_datagrams_of_every_size_come_whole_in_order_and_no_more_than_asked_for(loopback_socket):
    reader = BurstReader(loopback_socket, 3)
    gc.collect()
    sent = [random.Random(size).randbytes(size) for size in (65_507, 0, 1500, 1, 8)]
    for datagram in sent:
        loopback_socket.send(datagram)
    assert [reader.read(), reader.read(), reader.read()] == [sent[:3], sent[3:], []]


def test_reading_a_closed_socket_raises(loopback_socket):
    reader = BurstReader(loopback_socket, 3)
    loopback_socket.close()
    with pytest.raises(OSError, match="Bad file descriptor"):
        reader.read()
