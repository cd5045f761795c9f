"""CSV and its relatives, read in blocks of lines.

Arrow parses each block. A block that it cannot take, or whose rows are not one per line, goes to
Python's slower parser, which mends what is harmless and names the line of what is not.
"""

import csv
import io
import itertools
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from rhf.data.reading.cells import (
    MISSING,
    MISSING_AMONG_NUMBERS,
    Column,
    FileOptions,
    Table,
    flags,
    quote,
)
from rhf.data.reading.dialect import detect_dialect, is_blank, open_text
from rhf.data.reading.header import is_unnamed
from rhf.data.reading.numbers import plain_numbers, presumed_mark
from rhf.data.reading.source import Source
from rhf.errors import DataError

# The first block is read as text to learn which columns are numbers, so it is kept small.
_FIRST_BLOCK = 1 << 18
_BLOCK = 1 << 23
_TEXT = pa.dictionary(pa.int32(), pa.string())


class DelimitedTable(Table):
    row_word = "line"

    def __init__(self, source: Source, options: FileOptions, expect: Collection[str]) -> None:
        self._source = source
        self._dialect = detect_dialect(source, options, expect)
        self.name, self.options, self.names = source.name, options, self._dialect.names
        self.separator, self.decimal_marks = self._dialect.separator, self._dialect.decimal_marks
        self._mark = options.decimal or presumed_mark(self.separator, self.decimal_marks)
        self._texts: dict[
            str, list[pa.Array | int]
        ] = {}  # an int stands for so many cells without text
        self._numbers: dict[str, bytearray] = {}

    def load(self, names: Sequence[str], as_text: Collection[str]) -> None:
        self._texts = {name: [] for name in names}
        numeric: set[str] = set()
        lines, done = [np.empty(0, np.int64)], 0
        for block, block_lines in self.blocks(numeric):
            for name in names:
                self._add(name, block[name], done, name not in as_text, numeric)
            lines.append(block_lines)
            done += len(block_lines)
        for name in self._numbers:
            self._append_numbers(name, np.empty(0), done)
        self.row_numbers = np.concatenate(lines)

    def _add(
        self, name: str, cells: pa.ChunkedArray, done: int, may_be_numbers: bool, numeric: set[str]
    ) -> None:
        """Keep one block of a column, and decide whether Arrow is to parse the next as floats."""
        if pa.types.is_floating(cells.type):
            numbers = cells.to_numpy()
        else:
            numeric.discard(name)
            text = cells.combine_chunks().dictionary_encode()
            if may_be_numbers and flags(pc.is_in(text.dictionary, pa.array(MISSING))).all():
                self._texts[name].append(len(cells))
                return
            mark = self._mark if may_be_numbers else None
            distinct = plain_numbers(text.dictionary, mark) if mark else None
            if distinct is None or np.isnan(distinct).all():
                self._texts[name].append(text)
                return
            numbers = distinct[text.indices.to_numpy()]
            numeric.add(name)
        self._append_numbers(name, numbers, done)
        self._texts[name].append(len(cells))

    def _append_numbers(self, name: str, numbers: np.ndarray, rows_before: int) -> None:
        # A bytearray grows in place, whereas joining the blocks at the end would hold all twice.
        buffer = self._numbers.setdefault(name, bytearray())
        buffer += np.full(rows_before - len(buffer) // 8, np.nan).data
        buffer += numbers.data

    def column(self, name: str) -> Column:
        values = np.frombuffer(self._numbers[name]) if name in self._numbers else None
        if all(isinstance(part, int) for part in self._texts[name]):
            return Column(self, name, values)
        parts = [pa.nulls(p, _TEXT) if isinstance(p, int) else p for p in self._texts[name]]
        return Column.from_text(self, name, pa.chunked_array(parts, _TEXT), values)

    def column_blocks(self, names: Sequence[str]) -> Iterator[Callable[[str], Column]]:
        for block, lines in self.blocks():
            self.row_numbers = lines
            yield partial(self._text_column, block)

    def _text_column(self, block: pa.Table, name: str) -> Column:
        return Column.from_text(self, name, block[name])

    def blocks(self, numeric: Collection[str] = ()) -> Iterator[tuple[pa.Table, np.ndarray]]:
        """Blocks of rows with their line numbers.

        Columns are text, except that those in ``numeric`` come as floats where the block allows.
        The caller may change ``numeric`` between blocks.
        """
        with open_text(self._source, self._dialect.encoding) as stream:
            for _ in range(self._dialect.header_lines):
                stream.readline()
            line, size = self._dialect.header_lines + 1, _FIRST_BLOCK
            while text := stream.read(size):
                text += stream.readline()
                count = text.count("\n") + (not text.endswith("\n"))
                block = self._parse_quickly(text, count, numeric)
                if block is None and numeric:
                    block = self._parse_quickly(text, count, ())
                if block is None:
                    block, lines, count = self._parse_slowly(text, count, stream, line)
                else:
                    block, lines = _without_blank_rows(block, np.arange(line, line + count))
                if len(lines):
                    yield block, lines
                line, size = line + count, _BLOCK

    def _parse_quickly(self, text: str, count: int, numeric: Collection[str]) -> pa.Table | None:
        separator = self._dialect.separator
        # Arrow takes a quote after a space literally, and lets an unclosed one run to the end.
        quoted = '"' in text
        if quoted and (text.count('"') % 2 or f'{separator} "' in text):
            return None
        if separator == " " and ("  " in text or " \n" in text):  # aligned columns
            return None
        data = text.encode()
        piece = max(1 << 18, 16 * len(data) // count)  # small enough to stay in the cache
        types = {name: pa.float64() if name in numeric else pa.string() for name in self.names}
        try:
            block = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    column_names=self.names, use_threads=False, block_size=piece
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=separator, ignore_empty_lines=False, newlines_in_values=quoted
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=types,
                    null_values=MISSING_AMONG_NUMBERS,
                    decimal_point=self._mark or ".",
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        return block if block.num_rows == count else None

    def _parse_slowly(
        self, text: str, count: int, rest: TextIO, first_line: int
    ) -> tuple[pa.Table, np.ndarray, int]:
        """The rows that start in ``text``, their line numbers, and the number of lines used."""
        # A quoted value may run past the end of the block.
        source = itertools.chain(io.StringIO(text), iter(rest.readline, ""))
        reader = csv.reader(
            source, delimiter=self._dialect.separator, skipinitialspace=True, strict=True
        )
        width = len(self.names)
        needed = max(
            (i + 1 for i, name in enumerate(self.names) if not is_unnamed(name)), default=0
        )
        rows, lines = [], []
        while reader.line_num < count:
            line = first_line + reader.line_num
            try:
                row = next(reader)
            except csv.Error:
                raise DataError(
                    f"{self.name}, line {line}: a quotation mark is unclosed or out of place. "
                    "Remove it, or put the whole value in quotes and double the marks inside."
                ) from None
            if is_blank(row):
                continue
            if len(row) < needed or not is_blank(row[width:]):
                raise self._ragged(row, line, needed)
            rows.append(row if len(row) == width else (row + [""] * width)[:width])
            lines.append(line)
        columns = zip(*rows, strict=True) if rows else [()] * width
        block = pa.table([pa.array(cells, pa.string()) for cells in columns], names=self.names)
        return block, np.array(lines, dtype=np.int64), reader.line_num

    def _ragged(self, row: list[str], line: int, needed: int) -> DataError:
        separator = self._dialect.separator
        if len(row) < needed:
            remedy = "Complete the line, or delete it if it is a note. Was the file cut short?"
        else:
            remedy = f"Put quotes around any value that contains {separator!r}."
        return DataError(
            f"{self.name}, line {line}: {quote(separator.join(row))} has {len(row)} "
            f"{'field' if len(row) == 1 else 'fields'}, but the header has {needed}. {remedy}"
        )


def _without_blank_rows(block: pa.Table, lines: np.ndarray) -> tuple[pa.Table, np.ndarray]:
    blank = np.ones(block.num_rows, dtype=bool)
    for cells in block.columns:
        if pa.types.is_floating(cells.type):
            blank &= flags(cells.is_null())
        else:
            blank &= flags(pc.equal(pc.utf8_trim_whitespace(cells), ""))
        if not blank.any():
            return block, lines
    return block.filter(~blank), lines[~blank]
