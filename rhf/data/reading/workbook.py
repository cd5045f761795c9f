"""Excel workbooks (xlsx)."""

import itertools
import re
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from typing import Any

import numpy as np
import openpyxl
import pyarrow as pa

from rhf.data.reading.cells import Column, FileOptions, Table, listing
from rhf.data.reading.dates import TIME_TYPE
from rhf.data.reading.header import (
    SEARCHED_ROWS,
    count_expected,
    find_column,
    find_header,
    name_columns,
)
from rhf.data.reading.labels import spell
from rhf.data.reading.numbers import proven_marks
from rhf.data.reading.source import Source
from rhf.errors import DataError, DataWarning

_Row = tuple[int, list[Any]]  # the row's number in the sheet, and its cells


class WorkbookTable(Table):
    def __init__(self, source: Source, options: FileOptions, expect: Collection[str]) -> None:
        self.name, self.options = source.name, options
        with _open(source, formulas=False) as workbook:
            title = self._choose_sheet(workbook, expect)
            rows = list(_filled_rows(workbook[title]))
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
        self._source, self._title = source, title
        self.decimal_marks = proven_marks(
            [[cell if isinstance(cell, str) else "" for cell in row] for row in self._rows[:1000]]
        )

    def _choose_sheet(self, workbook: Any, expect: Collection[str]) -> str:
        titles = [sheet.title for sheet in workbook.worksheets]
        if self.options.sheet is not None:
            if title := find_column(titles, self.options.sheet):
                return title
            raise DataError(
                f"{self.name} has no sheet {self.options.sheet!r}. "
                f"Its sheets are {listing(titles)}."
            )
        merits = {}
        for sheet in workbook.worksheets:
            rows = _spelled(list(itertools.islice(_filled_rows(sheet), SEARCHED_ROWS)))
            if rows and sheet.sheet_state == "visible":
                header = rows[find_header(rows, expect)]
                is_table = len(rows) > 1 and sum(map(bool, header)) > 1
                merits[sheet.title] = (count_expected(header, expect), is_table)
        if not merits:
            raise DataError(f"{self.name} is empty.")
        best = [title for title, merit in merits.items() if merit == max(merits.values())]
        if len(best) > 1:
            warnings.warn(
                f"{self.name}: only the sheet {best[0]!r} was read, not {listing(best[1:])}. "
                "Choose a sheet with --sheet.",
                DataWarning,
                stacklevel=2,
            )
        return best[0]

    def load(self, names: Sequence[str], as_text: Collection[str]) -> None:
        """Refuse formulas without a stored result, which would pass for missing values."""
        positions = [self.names.index(name) for name in names]
        empty = {
            int(number): gaps
            for number, row in zip(self.row_numbers, self._rows, strict=True)
            if (gaps := [position for position in positions if row[position] is None])
        }
        if not empty or not _has_formulas_without_result(self._source):
            return
        with _open(self._source, formulas=True) as workbook:
            for number, cells in _filled_rows(workbook[self._title]):
                for position in empty.get(number, ()):
                    if position < len(cells) and cells[position] is not None:
                        raise DataError(
                            f"{self.name}, row {number}: the formula in {self.names[position]!r} "
                            "has no stored result. Open the workbook in a spreadsheet program "
                            "and save it again."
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
def _open(source: Source, *, formulas: bool) -> Iterator[Any]:
    try:
        with source.raw() as stream, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and validation
            yield openpyxl.load_workbook(stream, read_only=True, data_only=not formulas)
    except (zipfile.BadZipFile, zlib.error, KeyError, SyntaxError) as error:
        raise DataError(
            f"{source.name} is a damaged workbook ({error}). Save it again, or export it as CSV."
        ) from None


def _has_formulas_without_result(source: Source) -> bool:
    """A quick look at the XML, which spares most workbooks a second reading."""
    # A formula that yields an empty text has an empty result too, but is marked t="str".
    pattern = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
    with source.raw() as stream, zipfile.ZipFile(stream) as archive:
        sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        return any(pattern.search(archive.read(name)) for name in sheets)


def _filled_rows(sheet: Any) -> Iterator[_Row]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the table short
    for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells = [None if isinstance(cell, str) and not cell.strip() else cell for cell in row]
        while cells and cells[-1] is None:
            cells.pop()
        if cells:
            yield number, cells


def _spelled(rows: Sequence[_Row]) -> list[list[str]]:
    return [["" if cell is None else spell(cell) for cell in cells] for _, cells in rows]
