import pytest

from cfedesk.protocols.layout import (
    DecodeError,
    EncodeError,
    Record,
    binary,
    group,
    nanoseconds,
    record,
    reserved,
    short_price,
    signed,
    spaced,
    text,
    yyyymmdd,
)


@record
class Entry(Record):
    ratio: int = signed(4, decimals=2)


@record
class Example(Record):
    name: str = text(4)
    code: str = spaced(1)
    word: str = spaced(3, secret=True)
    filler: bytes = reserved(1)
    size: int = binary(2)
    price: int = short_price()
    day: int = yyyymmdd()
    time: int = nanoseconds()
    entries: tuple[Entry, ...] = group(Entry, count="entry_count")


EXAMPLE = Example(name="ab", code=" ", word="pw", size=258, price=-100, day=20261221, entries=(Entry(ratio=-150),))
WIRE = bytes.fromhex("61620000 20 707720 00 0201 ffff 65293501 0000000000000000 01 6affffff")


def unpack(data):
    return Example.layout.unpack(data, 0, len(data))


def test_a_declaration_packs_unpacks_and_measures_its_fields_in_order():
    assert (Example.layout.pack(EXAMPLE), unpack(WIRE), Example.layout.size_of(EXAMPLE)) == (WIRE, EXAMPLE, 30)


def test_a_description_has_json_values_a_count_and_no_secret_or_filler():
    assert EXAMPLE.describe() == {
        "name": "ab",
        "code": " ",
        "word": "********",
        "size": 258,
        "price": "-0.01",
        "day": "2026-12-21",
        "time": None,
        "entry_count": 1,
        "entries": [{"ratio": "-1.50"}],
    }
    assert "pw" not in repr(EXAMPLE)


def test_a_number_that_is_no_date_is_shown_as_it_came_and_zero_as_none():
    assert [Example(day=day).describe()["day"] for day in (20261399, 0)] == [20261399, None]


def test_text_ends_at_its_first_nul_and_any_byte_before_it_can_be_read():
    assert unpack(b"\xe9\0zz" + WIRE[4:]).name == "é"


@pytest.mark.parametrize(
    "misfit",
    [
        {"name": "abcde"},
        {"name": "é"},
        {"name": "a\0"},
        {"word": "long"},
        {"size": 65_536},
        {"size": -1},
        {"price": 150},
        {"price": 3_276_800},
        {"entries": (Entry(),) * 256},
    ],
)
def test_a_value_that_does_not_fit_is_refused_by_name_and_never_cut_or_quoted(misfit):
    [(name, value)] = misfit.items()
    with pytest.raises(EncodeError, match=f"^Example.{name}: ") as refusal:
        Example.layout.pack(Example(**misfit))
    assert str(value) not in str(refusal.value)


def test_every_cut_of_a_record_is_refused_even_if_more_bytes_lie_beyond_its_end():
    for end in range(len(WIRE)):
        with pytest.raises(DecodeError, match="Example is cut short"):
            Example.layout.unpack(WIRE, 0, end)
