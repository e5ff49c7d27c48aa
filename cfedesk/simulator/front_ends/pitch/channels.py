"""One UDP destination: its framing, its heartbeats and the faults that it is told to have."""

import contextlib
import ipaddress
import random
import socket
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cfedesk.protocols.pitch.codec import HEADER_SIZE, encode_block
from cfedesk.simulator.config import split_address
from cfedesk.simulator.errors import ExchangeError

LOOPBACK = "127.0.0.1"
LARGEST_PACKET = 1472
"""What fits in an MTU of 1,500 bytes."""


def open_sender(*, multicast: bool) -> socket.socket:
    """A UDP socket whose multicast never leaves the machine."""
    sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sender.setblocking(False)
    if multicast:
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(LOOPBACK))
    return sender


def batches(messages: Sequence[bytes], largest: int = LARGEST_PACKET) -> Iterator[list[bytes]]:
    """Runs of messages that each fit one block. No message is so short that the count could pass 255."""
    batch: list[bytes] = []
    size = HEADER_SIZE
    for message in messages:
        if size + len(message) > largest:
            yield batch
            batch, size = [], HEADER_SIZE
        batch.append(message)
        size += len(message)
    if batch:
        yield batch


@dataclass(frozen=True)
class Faults:
    """The chance of each fault, for each packet."""

    lose: float = 0
    repeat: float = 0
    reorder: float = 0


class Channel:
    """One UDP destination of a unit's feed."""

    def __init__(self, address: str, unit: int, side: str) -> None:
        host, port = split_address(address)
        try:
            self._destination = socket.gethostbyname(host), port
            self._socket = open_sender(multicast=ipaddress.ip_address(self._destination[0]).is_multicast)
        except OSError as error:
            raise ExchangeError(f"the paper exchange cannot send to {address}: {error.strerror}") from None
        self._unit = unit
        self.side = side
        self.faults = Faults()
        self._random = random.Random()
        self._delayed: list[bytes] = []

    def set_faults(self, faults: Faults, seed: int | None) -> None:
        self.faults = faults
        self._random = random.Random(None if seed is None else f"{seed} {self._unit} {self.side}")

    def send(self, messages: Sequence[bytes], sequence: int) -> None:
        """Send messages in as many packets as they need.

        A and B cut the same messages at different places. Sequence 0 is for unsequenced messages.
        """
        runs = batches(messages) if self.side == "A" else (messages[:1], *batches(messages[1:], LARGEST_PACKET // 2))
        for run in runs:
            self._send_packet(encode_block(run, unit=self._unit, sequence=sequence))
            sequence += len(run) if sequence else 0

    def heartbeat(self, next_sequence: int) -> None:
        self._send_packet(encode_block((), unit=self._unit, sequence=next_sequence))

    def _send_packet(self, packet: bytes) -> None:
        if self._random.random() < self.faults.lose:
            return
        copies = [packet] * (2 if self._random.random() < self.faults.repeat else 1)
        if self._random.random() < self.faults.reorder:
            self._delayed += copies
        else:
            self._delayed[:0] = copies
            self.release_delayed()

    def release_delayed(self) -> None:
        for packet in self._delayed:
            # A datagram that the kernel cannot take is lost, as on any network.
            with contextlib.suppress(OSError):
                self._socket.sendto(packet, self._destination)
        self._delayed.clear()

    def close(self) -> None:
        self._socket.close()
