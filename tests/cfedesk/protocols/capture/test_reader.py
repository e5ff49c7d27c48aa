import gzip
import lzma
import random
import struct

import pytest

from cfedesk.protocols.capture import Capture, CaptureError, PcapWriter
from tests.support.captures import CLIENT, FEED, START, ethernet, ip, outside, pcap, tcp, udp

PAYLOADS = [b"one", b"two" * 30, b"three"]
FRAMES = [udp(payload) for payload in PAYLOADS]
IP_PACKET = FRAMES[1][14:]


def read(path):
    """The packets, and the fault that ended them."""
    packets = []
    with Capture(path) as capture:
        try:
            packets.extend(capture)
        except CaptureError as error:
            return packets, str(error).removeprefix(f"{path}, ")
    return packets, None


def payloads(path):
    packets, fault = read(path)
    return [packet.payload for packet in packets], fault


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    return struct.pack(order + "II", kind, len(body) + 12) + body + struct.pack(order + "I", len(body) + 12)


def pcapng(frames, order="<", options=b""):
    section = block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1), order)
    interface = block(1, struct.pack(order + "H2xI", 1, 0) + options, order)
    packets = [
        block(6, struct.pack(order + "5I", 0, 0, 1536, len(frame), len(frame)) + frame, order) for frame in frames
    ]
    return b"".join([section, interface, *packets])


def as_tshark_reads(path):
    names = "frame.number frame.time_epoch ip.src udp.srcport tcp.srcport udp.payload tcp.payload"
    rows = outside("tshark", "-r", path, "-T", "fields", *(f"-e{name}" for name in names.split())).decode()
    cells = (row.split() for row in rows.splitlines())
    return [
        (int(n), int(time.replace(".", "")), (host, int(port)), "".join(data)) for n, time, host, port, *data in cells
    ]


def as_we_read(path):
    packets, fault = read(path)
    assert fault is None
    return [(packet.number, packet.time, packet.source, packet.payload.hex()) for packet in packets]


@pytest.mark.parametrize("form", ["pcap", "nsecpcap", "pcapng"])
def test_all_real_captures_merged_by_mergecap_read_as_tshark_reads_them(reference, tmp_path, form):
    outside("mergecap", "-F", form, "-w", tmp_path / "all", *reference.glob("samples/*/*.pcap"))
    ours = as_we_read(tmp_path / "all")
    assert len(ours) > 900
    assert ours == as_tshark_reads(tmp_path / "all")


def test_what_the_writer_records_is_what_tshark_and_the_reader_find(tmp_path):
    with (tmp_path / "out").open("wb") as file:
        writer = PcapWriter(file)
        writer.write(START * 10**9 + 7, CLIENT, FEED, b"\1\2\3")
    assert (
        as_tshark_reads(tmp_path / "out") == as_we_read(tmp_path / "out") == [(1, START * 10**9 + 7, CLIENT, "010203")]
    )
    checked = "-o", "ip.check_checksum:TRUE", "-T", "fields", "-e", "ip.checksum.status", "-e", "eth.dst"
    assert outside("tshark", "-r", tmp_path / "out", *checked).split() == [b"1", b"01:00:5e:7c:00:01"]
    assert writer.size == (tmp_path / "out").stat().st_size


@pytest.mark.parametrize(
    ("link_type", "frame"),
    [
        pytest.param(1, FRAMES[1] + b"\xde\xad\xbe\xef", id="Ethernet with a checksum"),
        pytest.param(1, bytes(12) + b"\x81\0\0\5\x08\0" + IP_PACKET, id="VLAN"),
        pytest.param(1, bytes(12) + b"\x88\xa8\0\5\x81\0\0\6\x08\0" + IP_PACKET, id="two VLAN tags"),
        pytest.param(113, bytes(14) + b"\x08\0" + IP_PACKET, id="Linux cooked"),
        pytest.param(113, bytes(14) + b"\x81\0\0\5\x08\0" + IP_PACKET, id="Linux cooked with a VLAN tag"),
        pytest.param(276, b"\x08\0" + bytes(18) + IP_PACKET, id="Linux cooked v2"),
        pytest.param(0, b"\2\0\0\0" + IP_PACKET, id="BSD loopback"),
        pytest.param(101, IP_PACKET, id="raw IP"),
        pytest.param(101, b"\x46\0\0\x7a" + IP_PACKET[4:20] + b"\1\1\1\0" + IP_PACKET[20:], id="IP options"),
        pytest.param(101, b"\x45\0\0\0" + IP_PACKET[4:], id="length left to the network card"),
        pytest.param(101, b"\x60\0\0\0\0\x62\x11\x40" + bytes(32) + IP_PACKET[20:], id="IPv6"),
    ],
)
def test_a_datagram_is_found_under_any_link_layer(saved, link_type, frame):
    [packet], fault = read(saved(pcap([frame], link_type)))
    assert (packet.payload, packet.missing, packet.destination[1], fault) == (PAYLOADS[1], 0, 30_001, None)


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(pcap(FRAMES, order=">"), id="big-endian pcap"),
        pytest.param(pcapng(FRAMES, order=">"), id="big-endian pcapng"),
        pytest.param(gzip.compress(pcap(FRAMES)), id="gzip"),
        pytest.param(gzip.compress(pcapng(FRAMES)) + bytes(99), id="gzip with padding"),
        pytest.param(pcap(FRAMES[:1]) + pcap(FRAMES[1:], order=">"), id="pcaps joined with cat"),
        pytest.param(pcapng(FRAMES[:1]) + pcapng(FRAMES[1:], order=">"), id="pcapngs joined with cat"),
        pytest.param(gzip.compress(pcap(FRAMES[:1])) + gzip.compress(pcap(FRAMES[1:])), id="gzips joined with cat"),
        pytest.param(pcapng(FRAMES[:2]) + block(99, b"?") + block(3, b"<\0\0\0" + FRAMES[2]), id="other blocks"),
    ],
)
def test_every_form_of_file_gives_the_same_payloads_without_their_padding(saved, content):
    assert payloads(saved(content)) == (PAYLOADS, None)


def test_an_interfaces_own_resolution_and_offset_set_the_time(saved):
    options = struct.pack("<HHB3x", 9, 1, 0x8A) + struct.pack("<HHq", 14, 8, START)
    [packet], _ = read(saved(pcapng(FRAMES[:1], options=options)))
    assert packet.time == START * 10**9 + 1_500_000_000


def test_other_frames_are_passed_over_but_keep_their_numbers(saved):
    arp, ping = bytes(12) + b"\x08\x06" + bytes(46), ethernet(ip(1, bytes(8), CLIENT, FEED))
    later_fragment = FRAMES[0][:20] + b"\0\x10" + FRAMES[0][22:]
    packets, fault = read(saved(pcap([arp, ping, later_fragment, FRAMES[0][:30], tcp(5, b"x")])))
    assert ([(packet.number, packet.payload) for packet in packets], fault) == ([(5, b"x")], None)


def test_a_packet_cut_by_editcap_says_how_much_is_missing(saved, tmp_path):
    outside("editcap", "-s", 60, saved(pcap([FRAMES[1], tcp(1, bytes(90))])), tmp_path / "cut")
    assert [(len(packet.payload), packet.missing) for packet in read(tmp_path / "cut")[0]] == [(18, 72), (6, 84)]


@pytest.mark.parametrize("build", [pcap, pcapng])
def test_a_file_cut_anywhere_gives_its_whole_packets_and_the_place_of_the_cut_one(saved, build):
    whole, ends = build(FRAMES), [len(build(FRAMES[:count])) for count in range(4)]
    for size in range(ends[0], len(whole)):
        count = sum(end <= size for end in ends) - 1
        found, fault = payloads(saved(whole[:size]))
        assert found == PAYLOADS[:count]
        assert fault is None if size in ends else fault.startswith(f"byte {ends[count]}: the file ends in the middle")


def test_a_cut_or_damaged_gzip_gives_all_that_came_before_the_fault(saved):
    zipped = gzip.compress(pcap(FRAMES))
    assert payloads(saved(zipped[:-4])) == (PAYLOADS, "byte 324 after unzipping: the gzip data is cut short")
    assert payloads(saved(zipped[:-8] + bytes(8))) == (PAYLOADS, "byte 324 after unzipping: the gzip data is damaged")


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (b"", "byte 0: it is empty"),
        (b"%PDF-1.7", "byte 0: not a pcap or pcapng file: it starts with 25 50 44 46"),
        (lzma.compress(b"x"), "byte 0: this is a xz file: unpack it first"),
        (pcap(FRAMES, link_type=127), "byte 24: packet 1 has link type 127, which is not supported"),
        (pcap([]) + b"\xff" * 16, "byte 24: packet 1 claims 4294967295 bytes, so the file is damaged"),
        (pcap([]) + bytes(64), "byte 24: packet 1 is empty, so the file is damaged"),
        (
            pcapng([]) + block(6, b"\1" + bytes(19)),
            "byte 48: packet 1 is from an interface that the file does not list",
        ),
        (pcapng(FRAMES[:1])[:-1] + b"\1", "byte 48: a block's two lengths differ, so the file is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_foreign_or_damaged_file_is_refused_with_the_place_and_cause(saved, content, fault):
    assert payloads(saved(content)) == ([], fault)


def test_random_damage_ends_in_packets_or_a_capture_error_and_nothing_else(saved):
    chance, frames = random.Random(1), [*FRAMES, tcp(1, b"x")]
    faults = 0
    for whole in [pcap(frames), pcapng(frames, options=b"\x09\0\1\0\x09\0\0\0"), gzip.compress(pcap(frames))] * 300:
        damaged = bytearray(whole)
        for _ in range(3):
            damaged[chance.randrange(len(damaged))] = chance.choice([0, 255, chance.randrange(256)])
        faults += read(saved(damaged))[1] is not None
    assert 300 < faults < 900
