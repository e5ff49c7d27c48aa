"""CSV and XLSX, written as the rows come. Text stays text in a spreadsheet, and nothing is ever a formula.

The spreadsheet libraries finish a whole workbook on disk before giving its first byte, so this writes the XML itself.
"""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import chain
from xml.sax.saxutils import escape

from cfedesk.protocols.values import format_price

Cell = str | int | Decimal | date | None

MOST_ROWS_A_SHEET = 1_048_576
_MOST_BYTES_A_SHEET = 1_500_000_000
"""Past 2 GB, a part needs a form of zip that not every spreadsheet reads."""
_MOST_DIGITS = 15
_PIECE_BYTES = 64 * 1024

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_NOT_LEFT_ALONE = re.compile(
    rf"""[\t\r\n]|\s*(?:
        [=+\-@'＝＋－＠]                                    # a formula, or our own mark
        | (?:[($]*[.,]?\d[\d.,/: -]*(?:e[+-]?\d+|[ap]m?|[%)])?  # a number, a date or a time
           | \d*[ /-]?{_MONTH}[ /-]?\d+ | \d+[ /-]?{_MONTH}
           | true | false
          )\s*\Z
    )""",  # noqa: RUF001
    re.IGNORECASE | re.VERBOSE,
)
_NOT_FOR_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_NEEDS_CARE = re.compile(r"[^ -~]|[&<>]|_x|\A | \Z")

_XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPES = "application/vnd.openxmlformats"
_STYLES = (
    f'<styleSheet {_MAIN}><numFmts count="1"><numFmt numFmtId="164" formatCode="yyyy\\-mm\\-dd"/></numFmts>'
    '<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill>'
    '</fills><borders count="1"><border/></borders><cellStyleXfs count="1"><xf/></cellStyleXfs>'
    '<cellXfs count="4"><xf xfId="0"/><xf numFmtId="49" xfId="0" applyNumberFormat="1"/>'
    '<xf numFmtId="164" xfId="0" applyNumberFormat="1"/><xf fontId="1" xfId="0" applyFont="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)
_TEXT_STYLE, _DATE_STYLE, _HEADING_STYLE = 1, 2, 3
_DAY_ZERO = date(1899, 12, 30)


@dataclass(frozen=True)
class ExportTable:
    """The title, headings and rows of an export."""

    title: str
    headings: Sequence[str]
    rows: Iterable[Sequence[Cell]]


def price_cell(price: int | None) -> Decimal | None:
    return None if price is None else Decimal(format_price(price))


def as_csv(table: ExportTable) -> Iterator[bytes]:
    """Text that a spreadsheet would take for a formula, a number or a date gets an apostrophe before it."""
    text = io.StringIO()
    text.write("\ufeff")  # Without the mark, Excel does not read UTF-8.
    writer, is_misread = csv.writer(text), _NOT_LEFT_ALONE.match
    for row in chain([table.headings], table.rows):
        writer.writerow([f"'{cell}" if isinstance(cell, str) and is_misread(cell) else cell for cell in row])
        if text.tell() >= _PIECE_BYTES:
            yield text.getvalue().encode(errors="replace")
            text.seek(0)
            text.truncate()
    yield text.getvalue().encode(errors="replace")


class _Outbox(io.RawIOBase):
    """A file that collects what is written, for streaming. It cannot seek, so the zip is written strictly forwards."""

    def __init__(self) -> None:
        self.waiting = bytearray()

    def write(self, data: bytes) -> int:  # type: ignore[override]
        self.waiting += data
        return len(data)

    def take(self) -> bytes:
        piece, self.waiting = bytes(self.waiting), bytearray()
        return piece


def as_xlsx(table: ExportTable) -> Iterator[bytes]:
    """Rows past a sheet's limit go on in another sheet, under the same headings."""
    outbox, sheets, rows = _Outbox(), 0, iter(table.rows)
    row = next(rows, None)
    with zipfile.ZipFile(outbox, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        while row is not None or not sheets:
            sheets += 1
            with archive.open(f"xl/worksheets/sheet{sheets}.xml", "w") as sheet:
                size, number = sheet.write(_sheet_start(table.headings, row).encode()), 1
                while row is not None and number < MOST_ROWS_A_SHEET and size < _MOST_BYTES_A_SHEET:
                    number += 1
                    size += sheet.write(f'<row r="{number}">{"".join(map(_cell, row))}</row>'.encode())
                    if len(outbox.waiting) >= _PIECE_BYTES:
                        yield outbox.take()
                    row = next(rows, None)
                sheet.write(b"</sheetData></worksheet>")
        for name, content in _workbook(table.title, range(1, sheets + 1)).items():
            archive.writestr(name, _XML + content)
    yield outbox.take()


def _cell(value: Cell, style: int = _TEXT_STYLE) -> str:
    if value is None or value == "":
        return "<c/>"
    if isinstance(value, date):
        return f'<c s="{_DATE_STYLE}"><v>{(value - _DAY_ZERO).days}</v></c>'
    text = str(value)
    if not isinstance(value, str) and len(text) <= _MOST_DIGITS:
        return f"<c><v>{text}</v></c>"
    if not _NEEDS_CARE.search(text):
        return f'<c t="inlineStr" s="{style}"><is><t>{text}</t></is></c>'
    text = escape(_NOT_FOR_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text))
    return f'<c t="inlineStr" s="{style}"><is><t xml:space="preserve">{text}</t></is></c>'


def _sheet_start(headings: Sequence[str], first: Sequence[Cell] | None) -> str:
    widths = (
        min(max(len(name), len(str(cell)), 8) + 3, 45) for name, cell in zip(headings, first or headings, strict=True)
    )
    columns = "".join(
        f'<col min="{i}" max="{i}" width="{width}" customWidth="1"/>' for i, width in enumerate(widths, 1)
    )
    return (
        f'{_XML}<worksheet {_MAIN}><sheetViews><sheetView workbookViewId="0">'
        '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>'
        f'<cols>{columns}</cols><sheetData><row r="1">{"".join(_cell(name, _HEADING_STYLE) for name in headings)}</row>'
    )


def _workbook(title: str, sheets: range) -> dict[str, str]:
    def relationships(*links: tuple[str, str]) -> str:
        each = (
            f'<Relationship Id="rId{i}" Type="{_RELATIONS}/{kind}" Target="{target}"/>'
            for i, (kind, target) in enumerate(links, 1)
        )
        return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{"".join(each)}</Relationships>'

    parts = [*(("worksheet", f"worksheets/sheet{n}.xml") for n in sheets), ("styles", "styles.xml")]
    overrides = "".join(
        f'<Override PartName="/xl/{part}" ContentType="{_TYPES}-officedocument.spreadsheetml.{kind}+xml"/>'
        for kind, part in [("sheet.main", "workbook.xml"), *parts]
    )
    tabs = "".join(f'<sheet name="{title}{f" {n}" if n > 1 else ""}" sheetId="{n}" r:id="rId{n}"/>' for n in sheets)
    return {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{_TYPES}-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{overrides}</Types>',
        "_rels/.rels": relationships(("officeDocument", "xl/workbook.xml")),
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATIONS}"><sheets>{tabs}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": relationships(*parts),
        "xl/styles.xml": _STYLES,
    }
