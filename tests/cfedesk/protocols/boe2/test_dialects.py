"""The declarations, against the bitfield tables and the specifications' offsets."""

import csv
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cfedesk.protocols.boe2.codec import HEADER_SIZE
from cfedesk.protocols.boe2.dialects import CFE, OPTIONS
from cfedesk.protocols.boe2.message import Bit, as_bitfields
from cfedesk.protocols.layout import binary, binary_price, nanoseconds, text, yyyymmdd

TABLES = {CFE: "cfe-boe2-bitfields.tsv", OPTIONS: "us-options-boe2-bitfields.tsv"}
UNPLACED = {"LegPositionEffectsExt"}
"""Of a later revision, which alone says where in each allocation it lies."""
EVERY_MESSAGE = [
    pytest.param(dialect, declared, id=f"{dialect.name}-{declared.__name__}")
    for dialect in TABLES
    for declared in dialect.takes
    if not declared.shape.rest
]

# From each message's table: the offset of its last fixed field, then of what follows the fixed part.
OFFSETS = {
    "boe2-cfe": {
        0x24: ("last_received_sequence_number", 72, 76),
        0x08: ("last_received_sequence_number", 71, 75),
        0x37: ("password", 18, 28),
        0x26: ("text", 39, 100),
        0x36: ("cancelled_order_count", 38, 43),
        0x49: ("exec_id", 38, 47),
        0x4A: ("exec_id", 38, 47),
        0x74: ("fee_code", 79, 81),
    },
    "boe2-options": {
        0x39: ("orig_cl_ord_id", 10, 30),
        0x41: ("order_qty", 40, 44),
        0x44: ("text", 39, 100),
        0x4D: ("no_of_securities", 47, 52),
        0x4E: ("no_of_securities", 99, 104),
        0x53: ("cancel_reason", 49, 50),
        0x59: ("session_eligibility", 49, 50),
        0x5A: ("order_qty", 40, 44),
        0x5B: ("price_type", 67, 83),
        0x5C: ("contra_trader", 126, 146),
        0x5F: ("reject_text", 146, 206),
        0x60: ("reject_text", 76, 136),
        0x61: ("exec_id", 30, 38),
        0x62: ("price_type", 68, 84),
        0x63: ("mass_cancel_lock_out", 53, 55),
    },
}


def plain(name):
    return name.replace("_", "").replace(" ", "").lower()


def kind_in(row):
    length = int(row["length"])
    declared = {"Binary Price": binary_price, "Date": yyyymmdd, "DateTime": nanoseconds}.get(row["data_type"])
    return (declared() if declared else binary(length) if row["data_type"] == "Binary" else text(length)).metadata[
        "kind"
    ]


@pytest.mark.parametrize("dialect", TABLES, ids=lambda dialect: dialect.name)
def test_every_bit_is_declared_as_the_table_has_it(reference, dialect):
    with (reference / "tables" / TABLES[dialect]).open() as table:
        rows = [row for row in csv.DictReader(table, delimiter="\t") if row["length"] and row["field"] not in UNPLACED]
    with_bits = {plain(declared.__name__): declared for declared in dialect.takes if declared.shape.bits}
    assert set(with_bits) == {plain(row["message"]) for row in rows}
    for title, declared in with_bits.items():
        own = [row for row in rows if plain(row["message"]) == title]
        takes, known = dialect.takes[declared], dialect.bodies[declared.message_type].bits
        assert {row["direction"] for row in own} == {"input" if declared in dialect.requests else "return"}
        for names, statuses in (takes.required, ["required"]), (takes.allowed, ["required", "optional"]):
            assert set(map(plain, names)) == {plain(row["field"]) for row in own if row["status"] in statuses}, title
        for row in own:
            bit, wanted = Bit(int(row["byte"]), int(row["bit"])), kind_in(row)
            name, kind = declared.shape.bits[bit]
            assert (plain(name), known.get(name), kind.code) == (plain(row["field"]), bit, wanted.code), title
            assert not wanted.show or kind.show(20270120) == wanted.show(20270120), name
        in_table = own if declared in dialect.requests else [row for row in rows if row["direction"] == "return"]
        assert set(map(plain, known)) <= {plain(row["field"]) for row in in_table}, title


@pytest.mark.parametrize("dialect", TABLES, ids=lambda dialect: dialect.name)
def test_a_message_with_no_sound_example_has_its_tables_offsets(dialect):
    for message_type, (last, offset, end) in OFFSETS[dialect.name].items():
        at, offsets = HEADER_SIZE, {}
        for name, kind in dialect.types[message_type].shape.fixed:
            offsets[name], at = at, at + struct.calcsize("<" + kind.code)
        assert (offsets[last], at) == (offset, end), hex(message_type)


def test_each_dialect_has_every_message_of_its_specification():
    assert [(len(dialect.requests), len(dialect.answers)) for dialect in TABLES] == [(9, 24), (17, 32)]
    assert all(len(dialect.types) == len(dialect.takes) for dialect in TABLES)


def value_for(kind, chance):
    size = struct.calcsize("<" + kind.code)
    if kind.code.endswith("s"):
        return "".join(chr(chance.randint(33, 126)) for _ in range(chance.randint(0, size)))
    return chance.getrandbits(8 * size) - (1 << 8 * size - 1 if kind.code.islower() else 0)


def made(declared, chosen, chance):
    shape, group = declared.shape, declared.shape.group
    in_entries = group.entry.shape.optional if group else ()
    names = [name for name, kind in shape.fixed if not kind.hidden]
    names += [name for name in chosen if name in shape.optional and name not in in_entries]
    values = {name: value_for(shape.kinds[name], chance) for name in names}
    if group:
        values[group.name] = tuple(made(group.entry, chosen, chance) for _ in range(chance.randint(1, 4)))
    return declared(**values)


def round_trip(dialect, declared, chosen, chance):
    message = made(declared, chosen, chance)
    frame = dialect.decode(dialect.encode(message, sequence=7, unit=3))
    assert (frame.message, frame.sequence, frame.unit, frame.warning) == (message, 7, 3, "")
    if declared in dialect.answers and declared.shape.bits:
        asked = as_bitfields(dialect.bodies[declared.message_type].bits[name] for name in chosen)
        frame = dialect.decode(dialect.encode(message, bitfields=asked))
        assert (frame.message, frame.bitfields) == (message, asked)


@pytest.mark.parametrize(("dialect", "declared"), EVERY_MESSAGE)
@settings(max_examples=3)
@given(chance=st.randoms(use_true_random=True))
def test_any_allowed_set_of_fields_comes_back_as_it_was_sent(dialect, declared, chance):
    allowed = sorted(dialect.takes[declared].allowed)
    some = [chance.sample(allowed, chance.randint(0, len(allowed))) for _ in range(min(len(allowed), 5))]
    for chosen in [allowed, [], *([name] for name in allowed), *some]:
        round_trip(dialect, declared, chosen, chance)
