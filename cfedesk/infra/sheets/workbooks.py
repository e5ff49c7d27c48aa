"""Reading an XLSX workbook in a time that follows its size, whatever range it declares."""

import io
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from typing import IO, Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.worksheet._reader import WorkSheetParser

_LEAST_UNPACKED_LIMIT = 16 * 1024 * 1024
_UNPACKED_BYTES_PER_BYTE = 20
# Excel's own files have under one XML element for each packed byte. Repeated empty cells pack 250 to the byte.
_ELEMENTS_PER_BYTE, _FREE_ELEMENTS = 3, 10_000
_WEIGHT_OUTSIDE_SHEETS = 3
"""A style or a shared string takes this much longer to read than a cell."""
_READS_OF_A_PART = 2
"""A sheet is opened for its declared range, and then for its rows."""

SheetRows = Iterator[tuple[int, list[object]]]
"""The number and the values of each row that has any."""


class WorkbookTooLarge(Exception):
    """Raised for a workbook that would take far longer to read than its size suggests. The message is fit to show."""


class _MeteredArchive(zipfile.ZipFile):
    """A ZIP archive that counts the XML elements of each part before the part is parsed."""

    def __init__(self, content: bytes) -> None:
        super().__init__(io.BytesIO(content))
        most_bytes = max(_LEAST_UNPACKED_LIMIT, _UNPACKED_BYTES_PER_BYTE * len(content))
        if sum(member.file_size for member in self.infolist()) > most_bytes:
            raise WorkbookTooLarge(f"The workbook unpacks to over the limit of {most_bytes >> 20} MB. Save it as CSV.")
        self._elements_left = _FREE_ELEMENTS + _ELEMENTS_PER_BYTE * len(content)
        self._reads: Counter[str] = Counter()

    def open(self, name: str | zipfile.ZipInfo, *args: Any, **kwargs: Any) -> IO[bytes]:
        member = name if isinstance(name, zipfile.ZipInfo) else self.getinfo(name)
        self._reads[member.filename] += 1
        if self._reads[member.filename] > _READS_OF_A_PART:
            raise zipfile.BadZipFile("several sheets share one part")
        with super().open(member) as part:
            xml = part.read(member.file_size)
        if self._reads[member.filename] == 1:
            weight = 1 if "worksheets/" in member.filename else _WEIGHT_OUTSIDE_SHEETS
            self._elements_left -= weight * (xml.count(b"<") - xml.count(b"</"))
        if self._elements_left < 0:
            raise WorkbookTooLarge(
                "The workbook has far more cells or formats than a table of its size needs. "
                "Copy the table into a new workbook, or save it as CSV."
            )
        return io.BytesIO(xml)


def visible_sheets(content: bytes, most_columns: int) -> list[tuple[str, SheetRows]]:
    """Return each visible sheet's title and rows. Values past `most_columns` all fall in the column after it."""
    with warnings.catch_warnings(action="ignore"), _MeteredArchive(content) as archive:
        reader: Any = ExcelReader(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        reader.archive = archive
        reader.read()
        shown = [sheet for sheet in reader.wb.worksheets if sheet.sheet_state == "visible"]
        return [(sheet.title, _padded(_stored_values(sheet, most_columns))) for sheet in shown]


def _stored_values(sheet: Any, most_columns: int) -> dict[int, dict[int, object]]:
    """Return values by row and column. The public `iter_rows` would make every missing row and cell up."""
    book = sheet.parent
    parser = WorkSheetParser(
        sheet._get_source(), sheet._shared_strings, data_only=True, epoch=book.epoch, date_formats=book._date_formats
    )
    rows: dict[int, dict[int, object]] = {}
    for number, cells in parser.parse():
        for cell in cells:
            if cell["value"] is not None:
                rows.setdefault(number, {})[min(cell["column"], most_columns + 1)] = cell["value"]
    return rows


def _padded(rows: dict[int, dict[int, object]]) -> SheetRows:
    for number, values in sorted(rows.items()):
        yield number, [values.get(column) for column in range(1, max(values) + 1)]
