"""Excel workbooks (xlsx)."""

import io
import itertools
import zipfile
import zlib
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from rhf.data.reading.cells import Column, FileOptions, Table
from rhf.data.reading.dates import TIME_TYPE
from rhf.data.reading.header import (
    SEARCHED_ROWS,
    choose_table,
    count_expected,
    find_header,
    name_columns,
)
from rhf.data.reading.labels import spell
from rhf.data.reading.numbers import proven_marks
from rhf.data.reading.sheet_xml import SheetXml
from rhf.data.reading.source import Source
from rhf.errors import DataError

_Row = tuple[int, list[Any]]  # the row's number in the sheet, and its cells


class WorkbookTable(Table):
    def __init__(self, source: Source, options: FileOptions, expect: Collection[str]) -> None:
        self.name, self.options = source.name, options
        with source.decompressed() as stream:
            self._content = stream.read()
        with _intact(source):
            workbook = CalamineWorkbook.from_filelike(io.BytesIO(self._content))
            title = self._choose_sheet(workbook, expect)
            xml, filled = self._sheet(workbook, title)
            rows = list(filled)
        if not rows:
            raise DataError(f"{self.name}: the sheet {title!r} is empty.")
        position = find_header(_spelled(rows[:SEARCHED_ROWS]), expect)
        header_number = rows[position][0]
        header, body = _spelled([rows[position]])[0], rows[position + 1 :]
        width = max(len(cells) for _, cells in rows[position:])
        header += [""] * (width - len(header))
        self.names = name_columns(header, f"{self.name}, row {header_number}")
        self.row_numbers = np.array([number for number, _ in body], dtype=np.int64)
        self._rows = [cells + [None] * (width - len(cells)) for _, cells in body]
        self._uncomputed = xml.uncomputed(below=header_number)
        self.decimal_marks = proven_marks(
            [[cell if isinstance(cell, str) else "" for cell in row] for row in self._rows[:1000]]
        )

    def _sheet(self, workbook: CalamineWorkbook, title: str) -> tuple[SheetXml, Iterator[_Row]]:
        xml = SheetXml(self._content, title)
        xml.require_compact(f"{self.name}: the sheet {title!r}")
        rows: list[list[Any]] = workbook.get_sheet_by_name(title).to_python(skip_empty_area=False)
        for (number, position), text in xml.lost_texts().items():
            rows[number - 1][position] = text
        return xml, _filled_rows(rows)

    def _choose_sheet(self, workbook: CalamineWorkbook, expect: Collection[str]) -> str:
        sheets = [s for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        if self.options.sheet is None and len(visible) == 1:
            return visible[0]
        merits = {}
        for title in visible if self.options.sheet is None else ():
            rows = _spelled(list(itertools.islice(self._sheet(workbook, title)[1], SEARCHED_ROWS)))
            if rows:
                header = rows[find_header(rows, expect)]
                is_table = len(rows) > 1 and sum(map(bool, header)) > 1
                merits[title] = (count_expected(header, expect), is_table)
        return choose_table(self, "sheet", [sheet.name for sheet in sheets], merits)

    def load(self, names: Sequence[str], as_text: Collection[str]) -> None:
        """Refuse formulas without a stored result, which would pass for missing values or 0."""
        positions = {self.names.index(name) for name in names}
        for number, position in self._uncomputed:
            if position in positions:
                raise DataError(
                    f"{self.name}, row {number}: the formula in {self.names[position]!r} has no "
                    "stored result. Open the workbook in a spreadsheet program, recalculate all "
                    "formulas and save it again."
                )

    def column(self, name: str) -> Column:
        position = self.names.index(name)
        cells = [row[position] for row in self._rows]
        kinds = Counter(map(type, cells))
        n_dates = kinds[datetime] + kinds[date]
        values: np.ndarray | None = None
        stored: tuple[type, ...] = ()
        # Excel turns a typed 1.5 into the first of May, so dates among numbers are strays. Whole
        # numbers may be codes or long ids, so they are spelled out and judged as in a CSV file.
        if n_dates > 9 * (kinds[int] + kinds[float]):
            stored = (datetime, date)
            values = np.array([c if type(c) in stored else None for c in cells], dtype=TIME_TYPE)
        elif kinds[float] or n_dates:
            stored = (int, float)
            values = np.array([c if type(c) in stored else None for c in cells], dtype=float)
        texts = [None if c is None or type(c) in stored else spell(c) for c in cells]
        return Column.from_text(self, name, pa.chunked_array([texts], pa.string()), values)


@contextmanager
def _intact(source: Source) -> Iterator[None]:
    try:
        yield
    except (CalamineError, zipfile.BadZipFile, zlib.error, LookupError, SyntaxError) as error:
        raise source.damaged("workbook", error) from None


def _filled_rows(rows: list[list[Any]]) -> Iterator[_Row]:
    for number, row in enumerate(rows, start=1):
        cells = list(map(_cell, row))
        while cells and cells[-1] is None:
            cells.pop()
        if cells:
            yield number, cells


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return value if value.strip() else None
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _spelled(rows: Sequence[_Row]) -> list[list[str]]:
    return [["" if cell is None else spell(cell) for cell in cells] for _, cells in rows]
