"""The options feeds' messages, against bytes written out from their layouts."""

import json

import pytest
from click.testing import CliRunner

from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.options_feeds import messages as m
from cfedesk.protocols.options_feeds.codec import decode, shortest
from cfedesk.protocols.options_feeds.messages import CFE_OPTIONS_TYPES as CFE
from cfedesk.protocols.options_feeds.messages import COMPLEX_TOP_TYPES as COMPLEX
from cfedesk.protocols.options_feeds.messages import TOP_TYPES as TOP
from cfedesk.protocols.pitch.codec import encode, encode_block
from desk.cli.decode import decode as decode_command


def wire(*parts):
    """Hex, and text as bytes."""
    return b"".join(part if isinstance(part, bytes) else bytes.fromhex(part) for part in parts)


P102_50 = "E8A30F0000000000"
BOTH = (TOP, COMPLEX)
# The feeds, the bytes, the type's name, and its fields' values in order.
EXAMPLES = [
    (BOTH, wire("0684 00000000"), "InstrumentDefinitionRequest", [0]),
    (BOTH, wire("0B85 00000000 B80B0000 41"), "InstrumentDefinitionResponse", [0, 3000, "A"]),
    (BOTH, wire("0286"), "InstrumentDefinitionFinished", []),
    (BOTH, wire("0B82 3B100000 00000000 41"), "SpinResponse", [4155, 0, "A"]),
    (BOTH, wire("12B1 D08B3460 00E10000 00000000 2F623401"), "TimeReference", [1614056400, 57600, 0, "2021-02-23"]),
    (BOTH, wire("0620 98850000"), "Time", [34200]),
    (BOTH, wire("0A20 98850000 68113560"), "Time", [34200, 1614090600]),
    (BOTH, wire("0697 18D20600"), "UnitClear", [447000]),
    (BOTH, wire("062D 18D20600"), "EndOfSession", [447000]),
    (
        BOTH,
        wire("14D4 30FAD329", b"012345B", "00 7B00 6400 6400"),
        "SingleSideUpdateExpanded",
        [701758000, "012345", "B", 0, "1.23", 100, 100],
    ),
    (
        BOTH,
        wire("1ED5 30FAD329", b"012345B", "00 E0F48F0400000000 64000000 64000000"),
        "SingleSideUpdateExpanded",
        [701758000, "012345", "B", 0, "7654.32", 100, 100],
    ),
    (
        BOTH,
        wire("19D6 30FAD329", b"012345", "08 4101 6400 3200 4301 C800 6400"),
        "TwoSideUpdateExpanded",
        [701758000, "012345", 8, "3.21", 100, 50, "3.23", 200, 100],
    ),
    (
        BOTH,
        wire("2DD7 30FAD329", b"012345", "00 647D000000000000 00000100 64000000 2C7E000000000000 C8000000 64000000"),
        "TwoSideUpdateExpanded",
        [701758000, "012345", 0, "3.21", 65536, 100, "3.23", 200, 100],
    ),
    (
        BOTH,
        wire("25B8 1084D423", b"654321", "BC020000 08E2010000000000 342B46E0BB000000 843F0F00", b"X"),
        "TopTrade",
        [601130000, "654321", 700, "12.34", int("0AAP09VEC", 36), 999300, "X"],
    ),
    (
        BOTH,
        wire("40D1 18D20600", b"00mEVO  V", P102_50, "64000000 C8000000", P102_50, P102_50, b"O")
        + wire("50690F0000000000 70B70F0000000000"),
        "OptionsAuctionUpdate",
        [447000, "00mEVO", "V", "102.50", 100, 200, "102.50", "102.50", "O", "101.00", "103.00"],
    ),
    (
        BOTH,
        wire("1B96 18D20600", b"C00012  O", P102_50, "4B000000"),
        "AuctionSummary",
        [447000, "C00012", "O", "102.50", 75],
    ),
    (
        BOTH,
        wire("262E", b"00mEVO", b"MSFT  190920C00150000", b"NMSFT    "),
        "SymbolMapping",
        ["00mEVO", "MSFT  190920C00150000", "N", "MSFT"],
    ),
    (BOTH, wire("1231 18D20600", b"998877  T H "), "TradingStatus", [447000, "998877", "T", "H"]),
    ([TOP], wire("13D2 18D20600", b"ZVZZT   R", "0F000000"), "WidthUpdate", [447000, "ZVZZT", "R", "1.5"]),
    (
        [TOP],
        wire("2A9D 18D20600", b"VXS".ljust(20), "4066030100000000 0048E80100000000"),
        "SoqStrikeRangeUpdate",
        [447000, "VXS", "1700.00", "3200.00"],
    ),
    (
        [TOP],
        wire("3A9E", b"00mEVO", b"SPXW  190927C02390000", b"NSPX     ", b"VXS".ljust(20)),
        "ConstituentSymbolMapping",
        ["00mEVO", "SPXW  190927C02390000", "N", "SPX", "VXS"],
    ),
    (
        [COMPLEX, CFE],
        wire("339A 18D20600", b"C00012ZVZZT   O   ", "02", b"000001  ", "FFFFFFFF 4F", b"000002  ", "01000000 4F"),
        "ComplexInstrumentDefinitionExpanded",
        [447000, "C00012", "ZVZZT", "O", 2, [["000001", -1, "O"], ["000002", 1, "O"]]],
    ),
    (
        [COMPLEX],
        wire("539F 18D20600", b"EDCI01ZVZZT   ", b"QSB".ljust(20), b"JELLY_ROLL".ljust(20), "0000 02")
        + wire(b"000001", "FFFFFFFF", b"000002", "01000000"),
        "ExchangeDesignatedComplexInstrumentDefinition",
        [447000, "EDCI01", "ZVZZT", "QSB", "JELLY_ROLL", 2, [["000001", -1], ["000002", 1]]],
    ),
    (
        [CFE],
        wire("3CF9 18D20600", b"00AC20VX      ", "E0DA3401", b"0003i4", "400D030000000000", b"C", "D0DA3401")
        + wire(b"UX1A/X4 C2000   N"),
        "SymbolMapping",
        [447000, "00AC20", "VX", "2024-11-20", "0003i4", "20.00", "C", "2024-11-04", "UX1A/X4 C2000", "N"],
    ),
]


@pytest.mark.parametrize(("feeds", "raw", "name", "values"), EXAMPLES, ids=[each[2] for each in EXAMPLES])
def test_a_message_decodes_to_its_values_and_encodes_to_its_bytes(feeds, raw, name, values):
    for types in feeds:
        message = decode(raw, types)
        shown = [
            [list(leg.values()) for leg in value] if isinstance(value, list) else value
            for value in message.describe().values()
        ]
        assert (message.type_name, shown) == (name, values)
        assert encode(message) == raw


def test_a_short_price_is_unsigned_for_a_series_and_signed_for_a_spread():
    raw = wire("14D4 00000000", b"012345B", "00 409C 0100 0000")
    assert decode(raw, TOP).describe()["price"] == "400.00"
    assert decode(raw, COMPLEX).describe()["price"] == "-255.36"


@pytest.mark.parametrize(
    ("types", "price", "quantity", "length"),
    [
        (TOP, 4_000_000, 1, 20),
        (COMPLEX, 4_000_000, 1, 30),
        (COMPLEX, -100, 1, 20),
        (TOP, 150, 1, 30),
        (TOP, 100, 65536, 30),
    ],
)
def test_an_update_is_short_only_where_its_values_fit(types, price, quantity, length):
    raw = encode(shortest(m.SingleSideUpdateExpanded(side="B", price=price, quantity=quantity), types))
    assert (len(raw), decode(raw, types).price, decode(raw, types).quantity) == (length, price, quantity)


def test_a_longer_message_is_read_and_a_shorter_one_is_refused():
    raw = encode(m.TopTrade(symbol="654321", quantity=7))
    assert decode(raw + b"new", TOP).quantity == 7
    with pytest.raises(DecodeError):
        decode(raw[:-1], TOP)


def decoded(path, protocol):
    result = CliRunner().invoke(decode_command, [str(path), "--protocol", protocol, "--json"], catch_exceptions=False)
    assert result.exit_code == 0
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_real_packets_decode_to_their_stated_values(reference):
    def sample(name):
        return decoded(reference / f"samples/us-options-complex-pitch/{name}.pcap", "us-options-complex-top")[0]

    mapping, definition = sample("symbol-mapping"), sample("complex-definition")
    assert (mapping["protocol"], mapping["unit"], mapping["sequence"]) == ("us-options-complex-top", 33, 0)
    assert list(mapping["fields"].values()) == ["027wuE", "SPX   200619P00500000", "N", "SPX"]
    assert list(definition["fields"].values())[1:3] == ["T01uVj", "SPX"]
    assert [(leg["leg_symbol"], leg["leg_ratio"]) for leg in definition["fields"]["legs"]] == [
        ("021FXz", 1),
        ("021FXv", -1),
    ]
    assert sample("time")["fields"] == {"time": 33969}
    assert sample("auction-update")["fields"]["symbol"] == "T026qL"


def test_a_spin_servers_raw_stream_is_decoded(tmp_path):
    messages = [m.InstrumentDefinitionResponse(status="A"), m.SymbolMapping(), m.InstrumentDefinitionFinished()]
    (tmp_path / "spin").write_bytes(b"".join(encode_block([encode(each)]) for each in messages))
    assert [each["type"] for each in decoded(tmp_path / "spin", "us-options-top")] == [
        each.type_name for each in messages
    ]


def test_decoding_an_options_feed_as_pitch_suggests_its_protocol(reference):
    result = CliRunner().invoke(
        decode_command, [str(reference / "samples/us-options-complex-pitch/symbol-mapping.pcap")]
    )
    assert "--protocol us-options-top or us-options-complex-top" in result.stderr
