"""Any table file as a DataFrame, whatever its columns mean."""

import os
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from rhf.data.reading.cells import MISSING, Column, FileOptions, Table, listing
from rhf.data.reading.dates import is_dates, to_dates
from rhf.data.reading.delimited import DelimitedTable
from rhf.data.reading.header import find_column, is_unnamed
from rhf.data.reading.labels import (
    holds_categories,
    is_logical,
    logical_as_numbers,
    to_categories,
    to_ids,
    to_text,
)
from rhf.data.reading.numbers import is_numeric, to_numbers
from rhf.data.reading.readstat import ReadStatTable
from rhf.data.reading.rfile import RTable
from rhf.data.reading.source import Source
from rhf.data.reading.wording import keywords
from rhf.errors import DataError

FilePath = str | os.PathLike[str]


def open_table(path: FilePath, options: FileOptions, expect: Collection[str] = ()) -> Table:
    """Open a file and find its header, with the help of names that it may be expected to hold."""
    source = Source(path)
    match source.format():
        case "parquet":
            from rhf.data.reading.parquet import ParquetTable

            return ParquetTable(source, options)
        case "xlsx":
            from rhf.data.reading.workbook import WorkbookTable

            return WorkbookTable(source, options, expect)
        case "text":
            return DelimitedTable(source, options, expect)
        case "R":
            return RTable(source, options, expect)
        case package:
            return ReadStatTable(source, options, package)


def as_tuple(given: Any) -> tuple[str, ...]:
    """One name or value, or several, or None, as a tuple of texts."""
    if given is None:
        return ()
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(map(str, given)) if several else (str(given),)


def require_column(table: Table, wanted: str, remedy: str = "") -> str:
    if (name := find_column(table.names, wanted)) is None:
        raise no_such_column(table, repr(wanted), remedy)
    return name


def no_such_column(table: Table, described: str, remedy: str) -> DataError:
    if len(table.names) == 1 and table.separator:
        remedy = "If these are several names, state what parts them with --separator."
    return DataError(
        f"{table.name} has no column {described}. Its columns are {listing(table.names)}. "
        f"{remedy}".strip()
    )


def is_empty(column: Column) -> bool:
    no_values = column.values is None or not pd.notna(column.values).any()
    return no_values and not len(column.without(MISSING).texts)


def infer(column: Column, remedy: str, missing: Collection[str]) -> np.ndarray | pd.Categorical:
    """A column that does not hold dates, as numbers or as categories."""
    if holds_categories(column, missing):
        return to_categories(column, missing)
    if is_logical(column.without(missing)):
        return to_numbers(logical_as_numbers(column), remedy, missing)
    if is_numeric(column, missing) or is_empty(column.without(missing)):
        return to_numbers(column, remedy, missing)
    return to_categories(column, missing)


@keywords()
def column_names(path: FilePath, *, expect: Iterable[str] = (), **file_options: Any) -> list[str]:
    """The names in a file's header."""
    file_options.pop("missing", None)
    return open_table(path, FileOptions(**file_options), as_tuple(expect)).names


@keywords()
def read_table(
    path: FilePath,
    *,
    columns: Iterable[str] | None = None,
    ids: Iterable[str] = (),
    text: Iterable[str] = (),
    numbers: Iterable[str] = (),
    dates: Iterable[str] = (),
    expect: Iterable[str] = (),
    missing: Iterable[str | float] = (),
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read any table from a text, Parquet, xlsx, Stata, SAS, SPSS or R file.

    Names match in any letter case, and come back as they were asked for.

    Parameters
    ----------
    path : str or path
        The file. Its format is judged by its content.
    columns : list of str, optional
        The columns to read. By default all.
    ids, text, numbers, dates : list of str
        Columns to read as that type, if present. The others become numbers, dates or categories
        by their content.
    expect : list of str
        Further names that help to find the header below a title.
    missing : list
        Further codes for a missing value, such as -999.
    encoding, separator, decimal, date_format : str, optional
        How the file is written, such as ``"cp1251"``, ``";"``, ``","`` and ``"%d/%m/%Y"``. By
        default each is detected.
    sheet : str, optional
        The sheet of a workbook, or the data frame of an R workspace.

    Returns
    -------
    DataFrame
        The table. Its index holds the file's line or row numbers.
    """
    ids, text, numbers, dates, codes = map(as_tuple, (ids, text, numbers, dates, missing))
    asked = (*as_tuple(expect), *as_tuple(columns), *ids, *text, *numbers, *dates)
    options = FileOptions(encoding, separator, decimal, date_format, sheet)
    table = open_table(path, options, asked)
    labels = {name: label for label in asked if (name := find_column(table.names, label))}
    names = (
        table.names if columns is None else [require_column(table, c) for c in as_tuple(columns)]
    )
    table.load(names, as_text={name for name in names if labels.get(name) in (*ids, *text, *dates)})
    table.require_rows()

    remedy = "Correct it, or name it as a code for a missing value with --missing."
    read: dict[str, Any] = {}
    dated: dict[str, Column] = {}
    for name in names:
        column, label = table.column(name), labels.get(name, name)
        if is_unnamed(name) and is_empty(column):
            continue
        if label in ids:
            read[label] = to_ids(column)
        elif label in text:
            read[label] = to_text(column)
        elif label in numbers:
            read[label] = to_numbers(logical_as_numbers(column), remedy, codes)
        elif label in dates or is_dates(column.without(codes)):
            read[label], dated[label] = None, column.without(codes)
        elif column.values is not None and column.values.dtype.kind == "m":
            read[label] = column.values
        else:
            read[label] = infer(column, remedy, codes)
    if dated:
        read.update(zip(dated, to_dates(list(dated.values())), strict=True))
    return pd.DataFrame(read, index=pd.Index(table.row_numbers, name=table.row_word), copy=False)
