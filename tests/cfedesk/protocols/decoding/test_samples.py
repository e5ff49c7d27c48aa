"""The real captures, against the values that outside dissectors read from them."""

from collections import Counter

import pytest

from tests.support.captures import decode_file, outside

LEGS = [{"leg_ratio": -1, "leg_symbol": "0004R9"}, {"leg_ratio": 1, "leg_symbol": "0004yZ"}]
CFE_PACKETS = {
    "add-order": [
        (
            (1, 21396, "AddOrder"),
            {
                "order_id": 153037166714629361,
                "side_indicator": "B",
                "quantity": 1,
                "symbol": "0002aV",
                "price": "14.80",
            },
        )
    ],
    "delete-order": [((1, 21392, "DeleteOrder"), {"order_id": 153023972571059438})],
    "modify-order": [((1, 22005, "ModifyOrder"), {"order_id": 152936011645267795, "quantity": 35, "price": "16.45"})],
    "time-and-modify": [
        ((1, 36444, "Time"), {"time": 60309, "epoch_time": 1556747109}),
        ((1, 36445, "ModifyOrder"), {"order_id": 153037166714630372, "quantity": 1, "price": "15.90"}),
    ],
    "trading-status": [
        ((1, 35934, "TradingStatus"), {"symbol": "0003Gc", "trading_status": "Q"}),
        *(((1, sequence, "TradingStatus"), {}) for sequence in range(35935, 35950)),
    ],
    "heartbeat": [((1, 21134, "Heartbeat"), {})],
    "definition-2019": [
        (
            (2, 0, "FuturesInstrumentDefinition"),
            {
                "symbol": "0002Tt",
                "report_symbol": "ZVAO",
                "expiration_date": "2020-06-19",
                "price_increment": "0.05",
                "contract_date": None,
            },
        )
    ],
    "definition-spread": [
        (
            (2, 0, "FuturesInstrumentDefinition"),
            {"symbol": "0004yj", "report_symbol": "ZAMB1", "price_increment": "0.25", "legs": LEGS},
        )
    ],
}


def said(messages):
    return [(each["type"], *each["fields"].values()) for each in messages if each["type"] != "Heartbeat"]


def test_no_real_cfe_packet_is_left_out(reference):
    assert {path.stem for path in reference.glob("samples/cfe-pitch/*.pcap")} == set(CFE_PACKETS)


@pytest.mark.parametrize("name", CFE_PACKETS)
def test_a_real_cfe_packet_decodes_to_its_published_values(reference, name):
    messages, faults = decode_file(reference / f"samples/cfe-pitch/{name}.pcap")
    assert faults == []
    for message, (heading, fields) in zip(messages, CFE_PACKETS[name], strict=True):
        assert (message["unit"], message["sequence"], message["type"]) == heading
        assert {name: message["fields"][name] for name in fields} == fields


def test_the_real_gap_conversation_decodes(reference):
    messages, faults = decode_file(reference / "samples/bats-equities-2014/gap-request-proxy.pcap")
    assert (len(messages), faults) == (18, [])
    assert said(messages) == [
        ("Login", "0006", "MKDA", ""),
        ("LoginResponse", "A"),
        ("GapRequest", 1, 14, 1),
        ("GapResponse", 1, 14, 1, "A"),
    ]


def test_the_real_spin_conversation_decodes_with_its_short_time_message(reference):
    messages, faults = decode_file(reference / "samples/bats-equities-2014/spin.pcap")
    assert faults == []
    assert said(messages) == [
        ("Login", "0023", "BATS", "********"),
        ("LoginResponse", "A"),
        ("SpinImageAvailable", 312),
        *[("SpinRequest", 312)] * 2,
        ("SpinResponse", 312, 0, "A"),
        ("SpinResponse", 0, 0, "S"),
        ("Time", 75442),
        ("SpinFinished", 312),
        *[("SpinImageAvailable", 312)] * 3,
    ]


def test_the_equities_feed_is_framed_as_its_headers_say_though_its_messages_differ(reference):
    path = reference / "samples/bats-equities-2014/realtime.pcap"
    counts = [
        bytes.fromhex(row)[2] for row in outside("tshark", "-r", path, "-Tfields", "-eudp.payload").decode().split()
    ]
    messages, faults = decode_file(path)
    heartbeats = Counter(message["type"] for message in messages)["Heartbeat"]
    assert (heartbeats, len(messages) - heartbeats + len(faults)) == (counts.count(0), sum(counts))


@pytest.mark.parametrize("options", ["-x", "-x -P", "-x -V", "-q -z follow,tcp,hex,0", "-q -z follow,tcp,raw,0"])
def test_each_way_that_tshark_prints_a_conversation_decodes_as_the_capture_does(reference, saved, options):
    path = reference / "samples/bats-equities-2014/spin.pcap"
    messages, faults = decode_file(saved(outside("tshark", "-r", path, *options.split())))
    assert (said(messages), faults) == (said(decode_file(path)[0]), [])
