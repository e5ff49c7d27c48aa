import io
import zipfile
from datetime import date, datetime

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cfedesk.infra.sheets.grids import BadFile
from cfedesk.infra.sheets.locale_parsing import parse_date
from cfedesk.infra.sheets.tables import Column, Table

NAME, DAY = Column("Name", ("Symbol",)), Column("Day")
PRICE, SIZE = Column("Price", numeric=True), Column("Size", required=False, numeric=True)
CLEAN = "Name,Day,Price\nVX/F7,2027-01-20,19.3715\nFBT/F7,2027-02-01,81786.50\nVX/J7,2027-04-21,20.509\n"
RIGHT = [
    ("VX/F7", date(2027, 1, 20), 193_715),
    ("FBT/F7", date(2027, 2, 1), 817_865_000),
    ("VX/J7", date(2027, 4, 21), 205_090),
]


def read(content):
    table = Table(content.encode() if isinstance(content, str) else content, (NAME, DAY, PRICE, SIZE))
    return table.read(lambda row: (row.text(NAME), row.day(DAY), row.price(PRICE)))


def fault(content):
    with pytest.raises(BadFile) as raised:
        read(content)
    return str(raised.value)


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(("separator", "line_end"), [(",", "\r\n"), (";", "\r"), ("\t", "\n"), ("|", "\n")])
def test_any_encoding_separator_and_line_end_reads_the_same(encoding, separator, line_end):
    text = f"Règlements\n\n{CLEAN}".replace(",", separator).replace("\n", line_end)
    assert read(text.encode(encoding)) == RIGHT


def test_a_code_page_keeps_its_no_break_space_and_another_code_pages_title_does_no_harm():
    table = "name;day;price\nVX/F7;20.01.2027;19,3715\nFBT/F7;01.02.2027;81\xa0786,50\nVX/J7;21.04.2027;20,509\n"
    assert read(table.encode("cp1252")) == read("清算、値段\n".encode("cp932") + table.encode("cp1252")) == RIGHT


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be"])
def test_utf_16_that_is_cut_short_is_refused(encoding):
    with pytest.raises(BadFile, match="UTF-16 is cut short"):
        read(CLEAN.encode(encoding)[:-3])


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nname;DAY;price\nVX/F7;20.01.2027;19,3715\nFBT/F7;01.02.2027;81.786,50\n;;\nVX/J7;21.04.2027;20,509\n",
        'Symbol, Day, Price ($),\nVX/F7 , 1/20/27, 19.3715*,\nFBT/F7,2/1/27,"$81,786.50",\nVX/J7,4/21/27,20.509 *,',
        "Price\tDay\tName\n1.93715E+01\t46407\tVX/F7\n81\xa0786.5\t1-Feb-27\tFBT/F7\n20.509\t20270421\tVX/J7\n",
        CLEAN.replace("19.3715", "19.371499999999997"),
        f"{CLEAN}Name,Day,Price\nTotal,,81826.3805\n",
        CLEAN.replace("2027-01-20", '"Wednesday, January 20th, 2027"').replace("02-01", "02-01 00:00:00"),
    ],
)
def test_a_table_as_people_save_it_reads_the_same(text):
    assert read(text) == RIGHT


def test_a_workbook_is_read_from_the_sheet_with_the_headings_without_binary_noise():
    rows = [
        ["Prices"],
        [],
        [None, "Name", "Day", "Price"],
        [None, "VX/F7", datetime.fromisoformat("2027-01-20"), 19.371500000000001],
        [None, "FBT/F7", 46419, 81786.5, "a note"],
        [None, "VX/J7", "21 Apr 2027", "20.509*"],
    ]
    assert read(workbook([["Cover"]], rows)) == RIGHT
    assert "both hold such a table" in fault(workbook(rows, rows))
    assert "Row 7: Price '#N/A' is not a price" in fault(workbook([*rows, [None, "VX/K7", 46500, "#N/A"]]))


@pytest.mark.parametrize(
    ("rows", "why"),
    [
        ("A,1/2/2027,1", "Row 2: Day '1/2/2027' could be 2027-02-01 or 2027-01-02."),
        ("A,13/2/2027,1\nB,2/13/2027,1\nC,3/4/2027,1", "Row 4: Day '3/4/2027' could be"),
        ('A,2027-01-20,"20,509"', "Row 2: Price '20,509' could be 20509 or 20.509."),
        ("\n\nA,2027-01-20,18,15", "Row 4: it has more cells than there are headings."),
        ("A,2027-02-30,1", "Row 2: Day '2027-02-30' is not a date."),
        ("A,2027-01-20", "Row 2: Price is empty."),
        ("A,2027-01-20,NaN", "Row 2: Price 'NaN' is not a price."),
        ("A,2027-01-20,1e99", "is not a price"),
        ("A,2027-01-20,18.12345", "Row 2: Price '18.12345' has more than four decimals."),
        ('A,2027-01-20,1,"open\nB,2027-01-20,2,\nC,2027-01-20,3,', "Row 2: a quotation mark is left open"),
        ("", "The file has headings and no rows."),
        ("A,x,1\n" * 25, "More rows with faults: 15."),
        ("A,2027-01-20,1\n" * 2001, "over the limit of 2,000 rows"),
        ("\n" * 120_001 + "A", "over 120,000 lines"),
        ("A" * 2**20, "over the limit of 1 MB"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_or_ambiguous_row_is_named(rows, why):
    assert why in fault(f"Name,Day,Price\n{rows}")


@pytest.mark.parametrize(
    ("content", "why"),
    [
        (b"", "The file is empty."),
        (b"Name,Price\nA,1", "no column headed Day."),
        (b"Name,Day,Price,price\nA,2027-01-20,1,2", "two columns are headed Price"),
        (b"Name;Day;Price\nA;2027-01-20;20.509", "could be 20.509 or 20509"),
        (b"%PDF-1.7 \xff\xfe", "no row of headings"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old Excel file"),
        (workbook([["Name"]])[:500], "damaged"),
    ],
    ids=range(7),
)
def test_a_file_that_is_no_such_table_says_why(content, why):
    assert why in fault(content)


def test_a_workbook_that_unpacks_hugely_is_refused():
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(17 * 2**20))
    assert "unpacks to over the limit" in fault(packed.getvalue())


def rewritten(content, change):
    """The workbook with each part passed through `change`."""
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(packed := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)), zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def with_rows(content, xml):
    return rewritten(content, lambda part: part.replace(b"</sheetData>", xml + b"</sheetData>"))


SMALL_TABLE = [line.split(",") for line in CLEAN.split()]


def test_a_small_table_is_read_whatever_range_its_workbook_declares_or_formats():
    declared = rewritten(workbook(SMALL_TABLE), lambda part: part.replace(b'"A1:C4"', b'"A1:XFD1048576"'))
    assert read(with_rows(declared, b'<row r="1048576"><c r="XFD1048576" s="0"/></row>')) == RIGHT


def test_only_the_stored_rows_of_a_sparse_workbook_are_made():
    far = b'<row r="2000000000"><c r="A2000000000"><v>1</v></c></row>'
    sparse = with_rows(workbook(SMALL_TABLE, *[[]] * 40), far)
    assert fault(sparse) == "Row 2000000000: Day is empty."


@pytest.mark.parametrize("xml", [b"<row/>" * 500_000, b"<row>" + b"<c/>" * 500_000 + b"</row>"], ids=["rows", "cells"])
def test_a_small_workbook_of_countless_cells_is_refused_unparsed(xml):
    assert "far more cells or formats" in fault(with_rows(workbook(SMALL_TABLE), xml))


def test_sheets_that_share_one_part_are_not_read_over_and_over():
    shared = rewritten(workbook([[1]], [[1]]), lambda part: part.replace(b"sheet3.xml", b"sheet2.xml"))
    assert "damaged" in fault(shared)


def test_a_heading_past_the_last_column_is_not_passed_over():
    headings = ["Name", "Day", "Price", *[""] * 200, "Size"]
    for content in (workbook([headings, SMALL_TABLE[1]]), f"{','.join(headings)}\nA,2027-01-20,1"):
        assert "over the limit of 100 columns" in fault(content)


def test_two_columns_for_one_field_must_agree():
    assert read("Name,Day,Price,Symbol\nVX/F7,2027-01-20,19.3715,vx/f7") == RIGHT[:1]
    assert "Name 'VX/F7' and Symbol 'VX/G7' disagree" in fault("Name,Day,Price,Symbol\nVX/F7,2027-01-20,1,VX/G7")


def test_a_remark_that_changes_a_headings_meaning_is_not_dropped():
    assert "no column headed Price" in fault("Name,Day,Price (cents)\nA,2027-01-20,1935")


def test_the_mapping_lists_every_column():
    mapping = Table(b"Symbol;Note;Day;Price ($);\nA;;2027-01-20;1;x", (NAME, DAY, PRICE)).mapping()
    assert mapping.fields == {"Symbol": "Name", "Day": "Day", "Price ($)": "Price"}
    assert mapping.ignored == ["Note", "Column 5"]


@pytest.mark.parametrize(
    ("price", "size", "right"),
    [
        ("1.50", "1,000", 1000),
        ("1,50", "1.000", 1000),
        ("1", "1,234", 1234),
        ("1.50", "(25)", -25),
        ("1", "5.0", 5),
        ("1", "10-", -10),
        ("1.50", "1,000 -", -1000),
    ],
)
def test_a_whole_number_follows_the_files_decimal_mark(price, size, right):
    table = Table(f"Price;Size\n{price};{size}".encode(), (PRICE, SIZE))
    assert table.read(lambda row: row.whole_number(SIZE)) == [right]


@pytest.mark.parametrize(("price", "size"), [("1", "1.000"), ("1.50", "1.234"), ("1", "2.5"), ("1", "-10-")])
def test_a_doubtful_whole_number_is_refused(price, size):
    with pytest.raises(BadFile, match="Row 2: Size"):
        Table(f"Price;Size\n{price};{size}".encode(), (PRICE, SIZE)).read(lambda row: row.whole_number(SIZE))


@pytest.mark.parametrize("typed", ["2026-10-29", "20261029", "10/29/2026", "29.10.26", " 29 oct 2026", "2026/10/29"])
def test_a_typed_date_is_read_in_any_plain_spelling(typed):
    assert parse_date(typed) == date(2026, 10, 29)


@given(st.text('0123456789,.;-+e*$()"/ \n\r\0²٣Jan', max_size=40))
def test_any_text_is_read_or_refused_with_a_reason(text):
    try:
        assert read(f"Name,Day,Price\nA,{text},1\nB,2027-01-20,{text}")
    except BadFile as refusal:
        assert refusal.faults
