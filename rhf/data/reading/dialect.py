"""How a text table is laid out: its encoding, separator and header."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TextIO

from rhf.data.reading.cells import FileOptions, clean_text
from rhf.data.reading.header import count_expected, find_header, name_columns
from rhf.data.reading.numbers import proven_marks
from rhf.data.reading.source import Source
from rhf.errors import DataError

# On a tie the earlier one wins, because commas also occur within numbers and names.
_SEPARATORS = ("\t", ";", "|", ",")
_SEPARATOR_WORDS = {"tab": "\t", "\\t": "\t", "space": " "}
_SAMPLE_CHARACTERS = 1 << 18
_SAMPLE_ROWS = 1000


@dataclass(frozen=True)
class Dialect:
    encoding: str
    separator: str
    header_lines: int  # the lines above the first row of data
    names: list[str]
    decimal_marks: frozenset[str]


@contextmanager
def open_text(source: Source, encoding: str) -> Iterator[TextIO]:
    """The file as text, with every kind of line end read as a newline."""
    with source.decompressed() as stream:
        yield io.TextIOWrapper(stream, encoding=encoding, newline=None)


def is_blank(row: Sequence[str]) -> bool:
    """Whether a row is empty, or the fence around a table that was copied from Markdown."""
    return not any(map(clean_text, row)) or (len(row) == 1 and row[0].startswith("```"))


def detect_dialect(source: Source, options: FileOptions, expect: Collection[str]) -> Dialect:
    encoding = source.encoding(options.encoding)
    with open_text(source, encoding) as stream:
        lines = stream.readlines(_SAMPLE_CHARACTERS)[:_SAMPLE_ROWS]
        if len(lines) < 3:  # very long lines
            lines += [stream.readline(), stream.readline()]
    separator = _stated_separator(options.separator)
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0]):  # Excel's convention
        separator, lines[0] = separator or declared[1], "\n"
    separator = separator or _likeliest_separator(lines, expect)
    rows, ends = _split(lines, separator)
    if not rows:
        raise DataError(f"{source.name} is empty.")

    position = find_header(rows, expect)
    header, body = rows[position], rows[position + 1 :]
    if _has_row_names(header, body) and (separator != "," or lines[ends[position]][0] == '"'):
        header = ["", *header]
    header += [""] * (_usual_width(body) - len(header))
    names = name_columns(header, f"{source.name}, line {ends[position]}")
    return Dialect(encoding, separator, ends[position], names, proven_marks(body))


def _stated_separator(stated: str | None) -> str | None:
    separator = _SEPARATOR_WORDS.get(stated or "", stated)
    if separator is not None and (
        len(separator) != 1 or not separator.isascii() or separator in '"\r\n'
    ):
        raise DataError(f"The separator must be one character, 'tab' or 'space', not {stated!r}.")
    return separator


def _split(lines: Sequence[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """The rows that are not blank, and the number of the last line of each."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, ends = [], []
    try:
        for row in reader:
            if not is_blank(row):
                rows.append(row)
                ends.append(reader.line_num)
    except csv.Error:
        pass  # an unclosed quote, which is reported with its line when the data is read
    return rows, ends


def _usual_width(rows: Sequence[Sequence[str]]) -> int:
    widths = Counter(map(len, rows))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _likeliest_separator(lines: Sequence[str], expect: Collection[str]) -> str:
    def merit(separator: str) -> tuple[int, float]:
        rows, _ = _split(lines[:200], separator)
        width = _usual_width(rows)
        if width < 2:
            return 0, 0.0
        hits = count_expected(rows[find_header(rows, expect)], expect)
        return hits, sum(len(row) == width for row in rows) / len(rows)

    best = max(_SEPARATORS, key=merit)
    # Spaces occur in any text, so they separate only if they reveal more of the expected names.
    return " " if merit(" ")[0] > max(merit(best)[0], 1) else best


def _has_row_names(header: Sequence[str], body: Sequence[Sequence[str]]) -> bool:
    """Whether the rows start with a field that the header lacks, as from R's write.table."""
    return (
        bool(body)
        and all(len(row) == len(header) + 1 for row in body)
        and any(row[-1].strip() for row in body)
        and len({row[0] for row in body}) == len(body)
    )
