"""Every declaration against the reference table, and some against bytes written out from it."""

import csv
import itertools
from collections import defaultdict

import pytest

from cfedesk.protocols.boe3 import messages as m
from cfedesk.protocols.boe3.codec import decode, encode
from cfedesk.protocols.boe3.message import MESSAGE_TYPES

UNSEQUENCED = {1, 2, 3, 501, 502, 503, 504, 1502, 1504, 1507, 1508, 1509, 1510, 1511, 1515, 1516, 1519, 1522, 1527}


@pytest.fixture(scope="module")
def table(reference):
    by_type = defaultdict(list)
    with (reference / "tables/boe3-layouts.tsv").open() as file:
        for row in csv.DictReader(file, delimiter="\t"):
            by_type[int(row["type"])].append(row)
    return by_type


def is_count(row):
    return row["field"].endswith("Cnt") or row["field"] == "NumberOfUnits"


def sample(row, number):
    """Bytes that fill a field and differ from its neighbours', and how they must be shown."""
    length = int(row["length"])
    if is_count(row):
        return b"\x02", 2
    match row["data_type"]:
        case "Binary":
            raw = bytes(range(0x80 + number, 0x80 + number + length))
            return raw, int.from_bytes(raw, "little")
        case "BinaryPrice":
            return (-number * 10_000 - 1234).to_bytes(8, "little", signed=True), f"-{number}.1234"
        case "Date":
            return (20_000_131 + number * 10_000).to_bytes(4, "little"), f"{2000 + number}-01-31"
        case "DateTime":
            return (1_294_909_373 * 10**9 + number).to_bytes(8, "little"), f"2011-01-13T09:02:53.{number:09}Z"
    word = "".join(chr(65 + (number + index) % 58) for index in range(length))
    return word.encode(), "********" if row["field"] == "Password" else word


def flattened(fields):
    for name, value in fields.items():
        if isinstance(value, list):
            yield from itertools.chain.from_iterable(map(flattened, value))
        else:
            yield name.replace("_", ""), value


def test_the_declared_types_are_the_tables_45_and_all_are_exported(table):
    names = {kind: declared.__name__ for kind, declared in MESSAGE_TYPES.items()}
    assert names == {kind: rows[0]["message"] for kind, rows in table.items()}
    assert len(names) == 45
    assert set(names.values()) <= set(m.__all__)


@pytest.mark.parametrize("kind", sorted(MESSAGE_TYPES))
def test_a_message_built_from_the_table_decodes_field_by_field_and_encodes_back(table, kind):
    rows = [row for row in table[kind] if row["field"]]
    entry = list(itertools.dropwhile(lambda row: not is_count(row), rows))[1:]
    body, expected = b"", []
    for number, row in enumerate(rows + entry):
        assert number >= len(rows) or int(row["offset"]) == 12 + len(body)
        raw, shown = sample(row, number)
        body += raw
        expected.append((row["field"].lower(), shown))
    raw = b"\xb0\xe3" + (10 + len(body)).to_bytes(2, "little") + kind.to_bytes(2, "little") + b"\x03\0\1\2\3\x84" + body
    frame = decode(raw)
    assert list(flattened(frame.message.describe())) == expected
    assert (frame.unit, frame.sequence) == (3, 0x84030201)
    assert encode(frame.message, unit=3, sequence=0x84030201) == raw


def test_session_messages_rejections_and_some_acknowledgements_are_unsequenced():
    assert {kind for kind, declared in MESSAGE_TYPES.items() if not declared.sequenced} == UNSEQUENCED


def padded(word, length):
    return word.encode().ljust(length, b"\0").hex()


LITERALS = [
    (
        "b0e3 2300 0100 00 00 00000000 54455354 30303031 54455354494e47000000 46 01 02 3f150000",
        m.LoginRequest(
            session_id="TEST",
            session_sub_id="0001",
            password="TESTING",
            replay_unspecified_unit="F",
            units=(m.UnitSequence(unit_number=2, unit_sequence=5439),),
        ),
    ),
    (
        f"b0e3 5100 f501 00 00 00000000 41 {padded('TESTING', 60)} 01000000 01 02 3f150000",
        m.LoginResponse(
            login_response_status="A",
            login_response_text="TESTING",
            client_sequence=1,
            units=(m.UnitSequence(unit_number=2, unit_sequence=5439),),
        ),
    ),
    ("b0e3 0a00 0200 00 00 00000000", m.LogoutRequest()),
    ("b0e3 0a00 0300 00 00 00000000", m.ClientHeartbeat()),
    ("b0e3 0a00 f601 00 00 00000000", m.ReplayComplete()),
    ("b0e3 0a00 f801 00 00 00000000", m.ServerHeartbeat()),
    (
        f"b0e3 4700 f701 00 00 00000000 55 {padded('TESTING', 60)}",
        m.LogoutResponse(logout_reason="U", logout_reason_text="TESTING"),
    ),
    (
        f"b0e3 8d00 f003 00 00 07000000 {padded('A1', 20)} 32 f4010000 54455354 00000000 f81dfeffffffffff 32 36"
        f"02000000 3030303369340000 46 {padded('ACC1', 16)} 4e4600 0100000000000001 00000000 4f 00000000"
        f"0000000000000000 0102 32 59 {padded('OP001', 18)} 000000000000 59 5553",
        m.NewOrderV2(
            cl_ord_id="A1",
            side="2",
            order_qty=500,
            clearing_firm="TEST",
            price=-123_400,
            ord_type="2",
            time_in_force="6",
            min_qty=2,
            symbol="0003i4",
            capacity="F",
            account="ACC1",
            prevent_match="NF",
            expire_time=2**56 + 1,
            open_close="O",
            custom_group_id=513,
            cti_code="2",
            manual_order_indicator="Y",
            oeoid="OP001",
            cust_order_handling_inst="Y",
            country_code="US",
        ),
    ),
    (
        f"b0e3 6500 e105 01 00 07000000 0100000000000000 {padded('A1', 20)} ffffffffffffffff 03000000 08e2010000000000"
        "07000000 41 00 31 3030303369340000 54455354 a93c3401 4346 65293501 03000000 00 31 0000000000000000",
        m.OrderExecution(
            transaction_time=1,
            cl_ord_id="A1",
            exec_id=2**64 - 1,
            last_shares=3,
            last_px=123_400,
            leaves_qty=7,
            base_liquidity_indicator="A",
            side="1",
            symbol="0003i4",
            clearing_firm="TEST",
            maturity_date=20200617,
            fee_code="CF",
            trade_date=20261221,
            clearing_size=3,
            multileg_reporting_type="1",
        ),
    ),
    (
        f"b0e3 7700 ee03 00 00 07000000 {padded('Q1', 16)} 54455354 00000000 00000000 {padded('ACC1', 16)} 0000"
        f"46 32 4e {padded('OP001', 18)} 00 02"
        "303030336934 31 4e 08e2010000000000 0a000000 303030336934 32 4e 0000000000000000 00000000",
        m.QuoteUpdate(
            quote_update_id="Q1",
            clearing_firm="TEST",
            account="ACC1",
            capacity="F",
            cti_code="2",
            manual_order_indicator="N",
            oeoid="OP001",
            quotes=(
                m.QuoteEntry(quote_symbol="0003i4", side="1", open_close="N", price=123_400, order_qty=10),
                m.QuoteEntry(quote_symbol="0003i4", side="2", open_close="N"),
            ),
        ),
    ),
    (
        f"b0e3 5000 ed03 00 00 07000000 {padded('P1', 20)} 54455354 565800000000 {padded('FBL', 16)} 59"
        f"{padded('OP001', 18)} 02 0100 ffff",
        m.PurgeOrders(
            mass_cancel_id="P1",
            clearing_firm="TEST",
            product_name="VX",
            mass_cancel_inst="FBL",
            manual_order_indicator="Y",
            oeoid="OP001",
            custom_groups=(m.CustomGroup(custom_group_id=1), m.CustomGroup(custom_group_id=65_535)),
        ),
    ),
]


@pytest.mark.parametrize(("wire", "message"), LITERALS, ids=[type(message).__name__ for _, message in LITERALS])
def test_literal_bytes_decode_to_their_message_and_back(wire, message):
    raw = bytes.fromhex(wire)
    assert decode(raw).message == message
    assert encode(message, unit=raw[6], sequence=raw[8]) == raw
