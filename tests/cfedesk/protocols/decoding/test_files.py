import gzip
import itertools
import random
import tracemalloc

import pytest

from cfedesk.protocols.boe3 import codec as boe3
from cfedesk.protocols.boe3 import messages as b
from cfedesk.protocols.capture.source import Source
from cfedesk.protocols.decoding import RECOGNISED, FileDecoder
from cfedesk.protocols.pitch import codec as pitch
from cfedesk.protocols.pitch import messages as p
from tests.support.captures import CLIENT, FEED, FIN, SERVER, SYN, decode_file, outside, pcap, tcp, udp

# A size of 8 is followed by zeros, as a PITCH heartbeat is. The price holds BOEv3's start mark.
ORDERS = [
    boe3.encode(b.NewOrderV2(cl_ord_id=f"order{number}", order_qty=8, price=0xE3B0), sequence=number)
    for number in range(1, 7)
]
BLOCKS = [
    pitch.encode_block([pitch.encode(p.AddOrder(order_id=8, quantity=8, price=0xE3B0))], unit=1, sequence=number)
    for number in range(1, 7)
]
ALL = [1, 2, 3, 4, 5, 6]
ROUTE = "192.0.2.1:50000 > 192.0.2.2:19001"
both = pytest.mark.parametrize("frames", [ORDERS, BLOCKS], ids=["boe3", "pitch"])


@pytest.fixture
def sequences(saved):
    def decode(content):
        messages, faults = decode_file(saved(content))
        return [message["sequence"] for message in messages], faults

    return decode


def segments(stream, size, first=1, **route):
    return [tcp(first + start, stream[start : start + size], **route) for start in range(0, len(stream), size)]


@both
@pytest.mark.parametrize("size", [1, 7, 100, 1460])
def test_messages_split_or_joined_by_tcp_come_out_whole(sequences, frames, size):
    assert sequences(pcap([tcp(0, flags=SYN), *segments(b"".join(frames), size)])) == (ALL, [])


@both
@pytest.mark.parametrize("size", [1, 8, 50, 1460])
def test_a_capture_that_starts_at_any_byte_of_a_message_begins_with_the_next(sequences, frames, size):
    for start in range(1, len(frames[0]) + 1):
        assert sequences(pcap(segments(b"".join(frames[:3])[start:], size))) == ([2, 3], [])


def test_a_quiet_stream_joined_in_the_middle_is_known_by_its_heartbeats(sequences):
    heartbeat = pitch.encode_block([])
    assert sequences(pcap([tcp(1, b"\x38\1\0\0"), tcp(5, heartbeat), tcp(13, heartbeat)])) == ([0, 0], [])


def test_several_connections_shuffled_and_retransmitted_among_other_traffic_are_kept_apart(saved):
    other, web = ("192.0.2.1", 50_001), ("192.0.2.3", 80)
    frames = [
        *segments(b"".join(ORDERS), 90, first=2**32 - 300),
        *segments(b"".join(ORDERS), 70, source=SERVER, destination=CLIENT),
        *segments(b"".join(BLOCKS), 60, source=other),
        *segments(b"GET / HTTP/1.1\r\n" * 9, 50, destination=web),
    ] * 2 + [udp(b"\x12\x34\1\0\0\1\0\0\0\0\0\0", destination=("192.0.2.3", 53))]
    random.Random(1).shuffle(frames)
    messages, faults = decode_file(saved(pcap(frames)))
    found = sorted(messages, key=lambda message: message["source"])
    routes = [("192.0.2.1:50000", "boe3"), ("192.0.2.1:50001", "pitch"), ("192.0.2.2:19001", "boe3")]
    assert [((m["source"], m["protocol"]), m["sequence"]) for m in found] == list(itertools.product(routes, ALL))
    assert faults == []


def test_a_lost_segment_is_a_fault_and_no_message_is_made_from_both_sides_of_it(sequences):
    sent = segments(b"".join(ORDERS), 143)
    straddling = segments(b"".join(ORDERS)[:200], 200) + segments(b"".join(ORDERS)[343:], 999, first=344)
    lacks = "the capture lacks 143 bytes of this connection"
    assert sequences(pcap(straddling)) == ([1, 4, 5, 6], [f"byte 294 (packet 2, {ROUTE}): {lacks}"])
    assert sequences(pcap([tcp(0, flags=SYN), *sent[1:]])) == (ALL[1:], [f"byte 100 (packet 2, {ROUTE}): {lacks}"])


def test_a_connection_that_closes_inside_a_message_is_a_fault(sequences):
    content = pcap([tcp(1, ORDERS[0]), tcp(144, ORDERS[1][:50], flags=FIN)])
    assert sequences(content) == ([1], [f"byte 237 (packet 2, {ROUTE}): the data ends 50 bytes into a message"])


def test_messages_waiting_behind_a_hole_still_come_out_of_a_cut_file(sequences):
    found, faults = sequences(pcap([tcp(1, ORDERS[0]), tcp(287, ORDERS[2]), tcp(430, ORDERS[3])])[:-9])
    assert (found, faults[-1]) == ([1, 3], "byte 450: the file ends in the middle of packet 3")


def test_a_damaged_datagram_of_a_feed_is_a_fault_and_other_datagrams_are_not(sequences):
    elsewhere = udp(b"not PITCH at all", destination=(FEED[0], 53))
    short = pitch.encode_block([b"\x06\x29\0\0\0\0", pitch.encode(p.UnitClear())], unit=1, sequence=3)
    found, faults = sequences(pcap([udp(BLOCKS[0]), elsewhere, udp(BLOCKS[1][:-1]), udp(short), udp(BLOCKS[4])[:60]]))
    assert found == [1, 4]
    assert [fault.split("): ")[1] for fault in faults] == [
        "the unit header claims 41 bytes, and there are 40",
        "DeleteOrder is cut short: 4 bytes of fields, 12 needed",
        "the capture kept only 18 of the datagram's 41 bytes",
    ]


@pytest.mark.parametrize(("transport", "frames"), [("-T", ORDERS), ("-u", BLOCKS)], ids=["boe3", "pitch"])
@pytest.mark.parametrize("network", [[], ["-6", "2001:db8::1,2001:db8::2"]], ids=["IPv4", "IPv6"])
def test_a_capture_made_by_text2pcap_decodes(saved, sequences, transport, frames, network):
    dump = saved("".join(f"000000 {frame.hex(' ')}\n" for frame in frames))
    assert sequences(outside("text2pcap", "-q", *network, transport, "50000,19001", dump, "-")) == (ALL, [])


@both
@pytest.mark.parametrize("form", [bytes, gzip.compress, bytes.hex, lambda raw: gzip.compress(raw.hex(" ").encode())])
def test_a_raw_stream_or_its_hex_decodes_zipped_or_not(sequences, frames, form):
    assert sequences(form(b"".join(frames))) == (ALL, [])


def tcpdump(frame):
    rows = (f"\t0x{start:04x}:  {frame[start : start + 16].hex(' ', -2)}\n" for start in range(0, len(frame), 16))
    return "04:00:01.000001 IP 192.0.2.1.50000 > 192.0.2.2.19001: Flags [.], seq 1:144, length 143\n" + "".join(rows)


@pytest.mark.parametrize("form", [tcpdump, lambda frame: tcpdump(frame[14:]), lambda frame: frame.hex() + "\n"])
def test_a_dump_of_whole_frames_decodes_as_a_capture_would(sequences, form):
    frames = [*reversed(segments(b"".join(ORDERS[:3]), 100)), *map(udp, BLOCKS[3:])]
    assert sequences("".join(map(form, frames))) == (ALL, [])


@both
def test_a_raw_stream_cut_anywhere_gives_its_whole_messages_and_the_place_of_the_cut_one(sequences, frames):
    size = len(frames[0])
    for kept in range(1, size):
        fault = f"byte {size}: the data ends {kept} bytes into a message"
        assert sequences(frames[0] + frames[1][:kept]) == ([1], [fault])


@both
@pytest.mark.parametrize("garbage", [bytes(5), b"\xff" * 300, b"\xb0\xe3\xff\x0f"])
def test_garbage_in_a_stream_is_one_fault_and_decoding_goes_on_after_it(sequences, frames, garbage):
    found, [fault] = sequences(frames[0] + garbage + b"".join(frames[1:]))
    assert (found, fault.split(":")[0]) == (ALL, f"byte {len(frames[0])}")


def test_a_raw_stream_that_starts_inside_a_message_says_so(sequences):
    assert sequences(b"".join(ORDERS)[100:]) == (ALL[1:], ["byte 0: the first 43 bytes are no message"])


def test_a_fault_in_a_hex_dump_is_placed_by_its_line(sequences):
    lines = ["Orders", ORDERS[0].hex(), ORDERS[1].hex()[:-2]]
    assert sequences("\n".join(lines)) == ([1], ["line 3: the data ends 142 bytes into a message"])
    assert sequences("\n".join(lines) + "0")[1][0].startswith("line 3: this is not whole bytes in hex")


def test_an_unknown_type_is_shown_without_its_bytes_even_at_the_start(saved):
    for raw, kind, length in [
        (b"\xb0\xe3\x0b\0\x63\0" + bytes(7), 99, 13),
        (pitch.encode_block([b"\3\xee!"]), 0xEE, 3),
    ]:
        [message], faults = decode_file(saved(raw))
        assert (message["type"], message["fields"], faults) == ("Unknown", {"message_type": kind, "length": length}, [])


@pytest.mark.parametrize(
    "content",
    [
        random.Random(1).randbytes(400_000),
        bytes(5000),
        b"\x7fELF\2\1\1\0" + (8).to_bytes(8, "little") * 9,
        "Product,Symbol\nVX,VX/F7\n",
        "We speak 8=FIX.4.2 here.\n",
        "\n",
    ],
    ids=["random", "zeros", "program", "csv", "prose", "blank"],
)
def test_a_foreign_file_gives_no_message_and_one_fault(sequences, content):
    fault = "byte 0: not a capture, nor a raw stream or hex dump of boe3, boe2, fix or pitch messages"
    assert sequences(content) == ([], [fault])


def test_random_damage_to_any_kind_of_file_never_raises_and_spares_most_messages(sequences):
    chance, stream = random.Random(1), b"".join(ORDERS)
    wholes = [stream, b"".join(BLOCKS), pcap(segments(stream, 100)), stream.hex("\n", 16).encode()]
    wholes.append("".join(map(tcpdump, segments(stream, 100))).encode())
    found = 0
    for whole in wholes * 200:
        damaged = bytearray(whole)
        for _ in range(2):
            at = chance.randrange(len(damaged))
            damaged[at : at + chance.randrange(3)] = chance.choice([b"", b"\0", b"\n*\n", b"0", chance.randbytes(2)])
        found += len(sequences(damaged)[0])
    assert found > 3000


@pytest.mark.parametrize(
    "form", [bytes, bytes.hex, lambda raw: gzip.compress(pcap([tcp(0, flags=SYN), *segments(raw, 1400)]))]
)
def test_memory_does_not_grow_with_the_file(saved, form):
    def peak(count):
        path = saved(form((b"\xb0\xe3\xe6\x03\x63\0" + bytes(994)) * count))
        tracemalloc.start()
        with Source(path) as source:
            assert sum(1 for _ in FileDecoder(source, RECOGNISED)) == count
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(4000) < peak(400) + 300_000
