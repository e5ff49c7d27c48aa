"""Finding a table under its headings, and reading its rows. A fault names its row."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import islice
from typing import TypeVar

from backbone.sheets.grids import BadFile, Cell, Grid, Line, read_grids
from backbone.sheets.spellings import COMMA, POINT, date_readings, number_readings
from protocols.values import parse_price

MOST_ROWS = 2000
_TITLE_ROWS = 30
_MOST_FAULTS = 10
_TOTALS = ("total", "totals", "grandtotal", "sum")

T = TypeVar("T")


class BadRow(ValueError):
    """What is wrong with the row being read."""


@dataclass(frozen=True)
class Column:
    name: str
    aliases: tuple[str, ...] = ()
    """Other headings for it, the likeliest first."""
    required: bool = True
    numeric: bool = False


class Table:
    """A cell such as 1,234 or 1/2/2027 is read the way that the table's other cells show, and is never guessed."""

    def __init__(self, content: bytes, columns: Sequence[Column]) -> None:
        grid, self._header, self._places = _find(read_grids(content), columns)
        self._separator = grid.separator
        self._lines = list(islice(filter(self._holds_data, grid.lines), MOST_ROWS + 1))
        if not self._lines:
            raise BadFile("The file has headings and no rows.")
        if len(self._lines) > MOST_ROWS:
            raise BadFile(f"The file has over the limit of {MOST_ROWS:,} rows.")
        self._usual_width = Counter(len(cells) for _, cells in self._lines).most_common(1)[0][0]
        self._decimal_mark = _convention(map(number_readings, self._cells(numeric=True)))
        self._date_order = _convention(map(date_readings, self._cells(numeric=False)))

    def has(self, column: Column) -> bool:
        return column in self._places

    def read(self, read_row: Callable[["Row"], T]) -> list[T]:
        """Every row, or BadFile with the first few faults."""
        values, faults = [], []
        for number, cells in self._lines:
            try:
                self._check_width(cells)
                named = {column: cells[place] for column, place in self._places.items() if place < len(cells)}
                values.append(read_row(Row(number, named, self._decimal_mark, self._date_order, self._separator)))
            except BadRow as fault:
                faults.append(f"Row {number}: {str(fault).rstrip('.')}.")
        if faults:
            more = len(faults) - _MOST_FAULTS
            raise BadFile(*faults[:_MOST_FAULTS], *([f"More rows with faults: {more:,}."] if more > 0 else []))
        return values

    def _cells(self, *, numeric: bool) -> list[Cell]:
        places = [place for column, place in self._places.items() if column.numeric == numeric]
        return [cells[place] for _, cells in self._lines for place in places if place < len(cells)]

    def _holds_data(self, line: Line) -> bool:
        """Not the headings again, as where two files were joined, and not a row of totals."""
        cells = line[1]
        words = [_bare(cell) for cell in cells if cell != "" and not number_readings(cell)]
        return cells != self._header and not (len(words) == 1 and words[0] in _TOTALS)

    def _check_width(self, cells: list[Cell]) -> None:
        """An unquoted 18,15 between commas would otherwise be read as 18."""
        headed = max(place for place, heading in enumerate(self._header) if heading != "") + 1
        if self._separator == "," and (any(cells[headed:]) or len(cells) > max(len(self._header), self._usual_width)):
            raise BadRow("it has more cells than there are headings. Put quotes around a value that has a comma")


@dataclass(frozen=True)
class Row:
    """Its methods raise BadRow."""

    number: int
    cells: Mapping[Column, Cell]
    decimal_mark: str | None
    date_order: str | None
    separator: str

    def is_blank(self, column: Column) -> bool:
        return self.cells.get(column, "") == ""

    def text(self, column: Column) -> str:
        return str(self._cell(column))

    def price(self, column: Column) -> int:
        readings = number_readings(self._cell(column))
        number = self._chosen(column, readings, self._mark_for(column), "a price", "19.35, or with four decimals")
        try:
            return parse_price(number)
        except ValueError as error:
            raise BadRow(f"{column.name} {error}") from None

    def whole_number(self, column: Column) -> int:
        readings = number_readings(self._cell(column))
        mark = self._mark_for(column)
        if mark and mark in readings:
            readings = {mark: readings[mark]}
        whole = {key: int(number) for key, number in readings.items() if number == int(number)}
        return self._chosen(column, whole, mark, "a whole number", "1000 or -25")

    def day(self, column: Column) -> date:
        return self._chosen(column, date_readings(self._cell(column)), self.date_order, "a date", "2027-01-20")

    def fault(self, column: Column, what: str) -> BadRow:
        shown = "".join(letter if letter.isprintable() else "?" for letter in self.text(column)[:40])
        return BadRow(f"{column.name} '{shown}' {what}")

    def _cell(self, column: Column) -> Cell:
        if self.is_blank(column):
            raise BadRow(f"{column.name} is empty")
        return self.cells[column]

    def _mark_for(self, column: Column) -> str | None:
        """Programs that separate with commas write a decimal point, and so does Cboe before its star."""
        text = self.text(column)
        has_a_point = (self.separator == "," or text.endswith("*")) and COMMA not in text
        return self.decimal_mark or (POINT if has_a_point else None)

    def _chosen(self, column: Column, readings: Mapping[str, T], convention: str | None, kind: str, like: str) -> T:
        if convention and convention in readings:
            return readings[convention]
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        what = f"could be {' or '.join(map(str, readings.values()))}" if readings else f"is not {kind}"
        raise self.fault(column, f"{what}. Write it like {like}")


def _convention(readings: Iterable[Mapping[str, object]]) -> str | None:
    """The one that is shown by every cell that can be read in only one way."""
    shown = {next(iter(each)) for each in readings if len(each) == 1}
    return shown.pop() if len(shown) == 1 else None


def _find(grids: list[Grid], columns: Sequence[Column]) -> tuple[Grid, list[Cell], dict[Column, int]]:
    required = [column for column in columns if column.required]
    found, fewest_missing = [], required
    for grid in grids:
        for number, cells in islice(grid.lines, _TITLE_ROWS):
            headings = [_bare(cell) for cell in cells]
            places = {column: place for column in columns if (place := _place(column, headings)) is not None}
            if missing := [column for column in required if column not in places]:
                fewest_missing = min(fewest_missing, missing, key=len)
                continue
            if twice := [column for column, place in places.items() if headings.count(headings[place]) > 1]:
                raise BadFile(f"Row {number}: two columns are headed {twice[0].name}. Keep one.")
            found.append((grid, cells, places))
            break
        if found and grid.separator:
            break
    if len(found) > 1:
        raise BadFile(f"Sheets '{found[0][0].sheet}' and '{found[1][0].sheet}' both hold such a table. Keep one.")
    if not found:
        lacking, needed = (", ".join(column.name for column in each) for each in (fewest_missing, required))
        lacks = "no row of headings" if fewest_missing == required else f"no column headed {lacking}"
        raise BadFile(f"The file has {lacks}. It must be CSV or XLSX, with the headings {needed}.")
    return found[0]


def _place(column: Column, headings: list[str]) -> int | None:
    return next((headings.index(name) for name in map(_bare, (column.name, *column.aliases)) if name in headings), None)


def _bare(heading: Cell) -> str:
    """Without letter case, spaces, punctuation, or a unit in brackets."""
    return re.sub(r"\([^()]*\)|[\W_]", "", str(heading)[:100].casefold())
