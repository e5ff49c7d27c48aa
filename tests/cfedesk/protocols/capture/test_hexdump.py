import pytest

from cfedesk.protocols.capture.hexdump import HexError, read_rows
from cfedesk.protocols.capture.source import Source
from cfedesk.protocols.capture.text import read_lines, text_encoding
from tests.support.captures import outside

# A run of zeros makes a * row, and the last row's text column looks like hex.
DATA = bytes(range(0xA0, 0xC0)) + b"# 12 // |34| <5>" + bytes(80) + b"ab cd12 ef3"
PAIRS = DATA.hex(" ").split()


def read(path):
    with Source(path) as source:
        return b"".join(row.data for row in read_rows(read_lines(source, text_encoding(source))))


@pytest.mark.parametrize(
    "command",
    [
        *(f"xxd {options}" for options in ("", "-a", "-p", "-i", "-u", "-g1", "-g1 -c8", "-g4 -c32", "-g0", "-d")),
        *("hexdump", "hexdump -C", "hexdump -Cv", "hexdump -x"),
        *("od -Ax -tx1z", "od -tx1", "od -Ad -tx1", "od -An -v -tx1", "od -x"),
    ],
)
@pytest.mark.parametrize("size", [len(DATA), len(DATA) - 1, len(DATA) - 3, 128])
def test_the_dump_that_a_real_program_prints_reads_as_the_file_it_was_made_from(saved, command, size):
    assert read(saved(outside(*command.split(), saved(DATA[:size])))) == DATA[:size]


@pytest.mark.parametrize(
    "text",
    [
        DATA.hex(),
        DATA.hex(" ").upper(),
        DATA.hex(":"),
        DATA.hex("-"),
        DATA.hex("\t", 4),
        DATA.hex("\r", 16),
        "\xa0".join(PAIRS),
        f"0x{DATA.hex()}",
        ", ".join(f"0x{pair}" for pair in PAIRS),
        "b'" + "".join(rf"\x{pair}" for pair in PAIRS) + "'",
        f'"{DATA[:9].hex()}";"{DATA[9:].hex()}"\r\n',
        f"Capture\n2026-12-21 04:00\n\n# login\n  {DATA[:9].hex(' ')}  // first\n\n{DATA[9:].hex()}\nEnd\n\x1a",
        f"04:00:01.5 sent: {DATA[:20].hex(' ')}\n04:00:02 count=12\n04:00:02.5 <- raw={DATA[20:].hex()}",
        "".join(f"\x1b[1;32m{pair}\x1b[0m" for pair in PAIRS),
        f"```\n{DATA.hex()}\n```",
    ],
    ids=lambda text: ascii(text[:16]),
)
def test_bare_hex_as_people_type_or_paste_it_reads_the_same(saved, text):
    assert read(saved(text)) == DATA


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_a_dump_reads_the_same_in_any_encoding(saved, encoding):
    assert read(saved(f"Orders\n{chr(0xA0).join(PAIRS)}".encode(encoding))) == DATA
    assert read(saved(f"The order of Zoë\r\n{DATA.hex(' ')}\r\n".encode(encoding))) == DATA


@pytest.mark.parametrize("spelling", ["{}", "{} ", r"\x{}", "0x{},", "{}:"])
@pytest.mark.parametrize("indent", ["", " "])
def test_one_very_long_line_is_read_in_pieces_that_split_no_byte(saved, spelling, indent):
    assert read(saved(indent + "".join(map(spelling.format, PAIRS)) * 1500)) == DATA * 1500


@pytest.mark.parametrize(
    ("second_line", "first_line"),
    [
        ("b0 e3 0a 0", "b0 e3"),
        ("b0 e3 Oa 00 03 00", "b0 e3"),
        ("b0 e3 ?? 00 03 00 00 00 00 00 00 00 00 00 00 00", "b0 e3"),
        ("0020  b0 e3", "0000  b0 e3 0a 00"),
        ("*\nffffff00  b0 e3", "00000000  b0 e3 0a 00"),
    ],
)
def test_a_mistyped_or_missing_row_is_refused_by_its_line_and_not_quoted(saved, first_line, second_line):
    with pytest.raises(HexError) as refusal:
        read(saved(f"{first_line}\n{second_line}\n"))
    assert refusal.value.line == 2 + second_line.count("\n")
    assert "b0" not in str(refusal.value)
