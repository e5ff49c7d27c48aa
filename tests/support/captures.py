"""Capture files built byte by byte, and the outside programs that witness them."""

import shutil
import socket
import struct
import subprocess

from cfedesk.protocols.capture import CaptureError
from cfedesk.protocols.capture.source import Source
from cfedesk.protocols.decoding import RECOGNISED, Decoded, FileDecoder
from tests.support.needs import skip_without

CLIENT, SERVER, FEED = ("192.0.2.1", 50_000), ("192.0.2.2", 19_001), ("233.252.0.1", 30_001)
FIN, SYN, RST, ACK = 0x01, 0x02, 0x04, 0x10
START = 1_800_000_000


def ip(protocol, body, source, destination):
    hosts = socket.inet_aton(source[0]) + socket.inet_aton(destination[0])
    return struct.pack(">BxH4xBB2x", 0x45, 20 + len(body), 64, protocol) + hosts + body


def ethernet(packet):
    return (bytes(range(1, 13)) + b"\x08\x00" + packet).ljust(60, b"\0")


def udp(payload, source=CLIENT, destination=FEED):
    header = struct.pack(">HHH2x", source[1], destination[1], 8 + len(payload))
    return ethernet(ip(17, header + payload, source, destination))


def tcp(sequence, payload=b"", flags=ACK, source=CLIENT, destination=SERVER, acknowledged=0):
    header = struct.pack(">HHIIBBH4x", source[1], destination[1], sequence % 2**32, acknowledged, 0x50, flags, 65_535)
    return ethernet(ip(6, header + payload, source, destination))


def pcap(frames, link_type=1, order="<", microseconds_apart=1):
    parts = [struct.pack(order + "IHH8xII", 0xA1B2C3D4, 2, 4, 262_144, link_type)]
    for number, frame in enumerate(frames):
        time = divmod(START * 10**6 + number * microseconds_apart, 10**6)
        parts += struct.pack(order + "IIII", *time, len(frame), len(frame)), frame
    return b"".join(parts)


def outside(program, *arguments):
    """What another program prints."""
    if not shutil.which(program):
        skip_without(f"{program} is not installed")
    return subprocess.run([program, *map(str, arguments)], capture_output=True, check=True).stdout


def decode_file(path):
    """The messages as `desk decode --json` shows them, and every fault as text."""
    messages, faults = [], []
    with Source(path) as source:
        try:
            for finding in FileDecoder(source, RECOGNISED):
                messages.append(finding.describe()) if isinstance(finding, Decoded) else faults.append(str(finding))
        except CaptureError as error:
            faults.append(str(error).removeprefix(f"{path}, "))
    return messages, faults
