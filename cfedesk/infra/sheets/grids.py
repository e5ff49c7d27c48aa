"""A file's bytes as rows of cells. Its content says what kind of file it is, and its name does not."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import islice

from cfedesk.protocols.text import decode_spreadsheet

MOST_BYTES = 1024 * 1024
MOST_COLUMNS = 100
_MOST_LINES = 120_000
_LONGEST_CELL = 500
"""No field is nearly so long, and a workbook can repeat one huge text in every cell."""
_SEPARATORS = ",;\t|"
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_UNSEEN = dict.fromkeys(map(ord, "\0\x1a\u200b\u200e\u200f\ufeff"))

Cell = str | Decimal | date
"""Only a workbook has cells that are not text."""
Line = tuple[int, list[Cell]]
"""A row's number, as a spreadsheet shows it, and its cells."""


class BadFile(ValueError):
    """Raised when a file cannot be imported. Each fault is a sentence that is fit to show."""

    def __init__(self, *faults: str) -> None:
        super().__init__(" ".join(faults))
        self.faults = faults


@dataclass(frozen=True)
class Grid:
    """One sheet of a workbook, or text as one separator would split it. Blank rows are left out."""

    lines: Iterator[Line]
    sheet: str = ""
    separator: str = ""


def read_grids(content: bytes, most_bytes: int = MOST_BYTES) -> list[Grid]:
    if len(content) > most_bytes:
        raise BadFile(f"The file is over the limit of {most_bytes >> 20} MB.")
    if content.startswith(_OLD_EXCEL):
        raise BadFile("This is an old Excel file (.xls), or one with a password. Save it as plain XLSX or CSV.")
    if content.startswith(_ZIP):
        return _sheets(content)
    text = decode_spreadsheet(content)
    if text.count("\0") > len(text) // 3:
        raise BadFile("The file is not text, or its UTF-16 is cut short. Save it as CSV.")
    if not text.strip():
        raise BadFile("The file is empty.")
    return [Grid(_lines(_split(text, separator)), separator=separator) for separator in _SEPARATORS]


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    rows = 0
    try:
        for cells in reader:
            rows += 1
            if rows > _MOST_LINES:
                raise BadFile(f"The file has over {_MOST_LINES:,} lines, counting blank ones.")
            _refuse_swallowed_rows(rows, cells, separator)
            yield rows, _within_columns(cells)
    except csv.Error:
        raise BadFile(f"Row {rows + 1}: a cell is too long. Is a quotation mark left open?") from None


def _within_columns(cells: list[str]) -> list[str]:
    """The cells up to the limit, and then one value from beyond it if there is any."""
    return cells[:MOST_COLUMNS] + list(islice(filter(str.strip, cells[MOST_COLUMNS:]), 1))


def _refuse_swallowed_rows(number: int, cells: list[str], separator: str) -> None:
    """Refuse a quoted cell that has taken in the rows after it.

    A cell may hold a note of several lines, but not lines that are as wide as the table.
    """
    for cell in cells:
        if any(line.count(separator) >= max(len(cells) - 1, 2) for line in cell.splitlines()[1:]):
            raise BadFile(f"Row {number}: a quotation mark is left open, which hides the rows after it.")


def _sheets(content: bytes) -> list[Grid]:
    from cfedesk.infra.sheets import workbooks  # It is slow to load, and most processes never need it.

    try:
        sheets = workbooks.visible_sheets(content, MOST_COLUMNS)
    except workbooks.WorkbookTooLarge as error:
        raise BadFile(str(error)) from None
    except Exception:  # A damaged workbook can raise nearly anything.
        raise BadFile("This is not an XLSX workbook, or it is damaged. Save it again as XLSX or CSV.") from None
    return [Grid(_lines(rows), sheet=title) for title, rows in sheets]


def _lines(rows: Iterable[tuple[int, Iterable[object]]]) -> Iterator[Line]:
    for number, row in rows:
        cells = [_cell(value) for value in row]
        if any(cell != "" for cell in cells):
            yield number, cells


def _cell(value: object) -> Cell:
    match value:
        case None:
            return ""
        case datetime():
            return value.date()
        case int() | float() if not isinstance(value, bool):
            return Decimal(f"{value:.15g}")  # Excel's own precision, which drops binary fractions' noise.
    return " ".join(unicodedata.normalize("NFKC", str(value)[:_LONGEST_CELL]).translate(_UNSEEN).split())
