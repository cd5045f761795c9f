"""The builder's three tables, from memory or from files, as pandas chunks."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rhf.data.columns import listed
from rhf.data.reading.cells import MISSING, Column, FileOptions, Table
from rhf.data.reading.dates import has_zone, is_dates, to_dates
from rhf.data.reading.header import find_column, is_unnamed
from rhf.data.reading.labels import (
    as_causes,
    holds_categories,
    meaning,
    to_categories,
    to_causes,
    to_events,
    to_ids,
    to_labels,
    to_text,
)
from rhf.data.reading.numbers import parse_texts, spelled_numbers, to_numbers
from rhf.data.reading.parquet import ParquetTable
from rhf.data.reading.tables import as_tuple, infer, is_empty, open_table
from rhf.data.timeline.options import Options
from rhf.data.timeline.values import label
from rhf.errors import DataError

CHUNK_VALUES = 2_000_000
# For each table, the options that name its columns of times, and those that name the others.
_TIMES = {
    "measurements": ("time",),
    "subjects": ("entry", "exit", "origin"),
    "treatments": ("treatment_start", "treatment_stop"),
}
_LABELS = {
    "measurements": ("id", "variable", "value"),
    "subjects": ("id", "event"),
    "treatments": ("id", "treatment"),
}
_REMEDY = "Correct it, or name it as a code for a missing value with --missing."


class Source:
    """One input table. `role` is "measurements", "subjects" or "treatments"."""

    def __init__(self, given: Any, role: str, options: Options) -> None:
        self._given, self._role, self._options = given, role, options
        file_options = dict(options.read_options or {})
        self._missing = as_tuple(file_options.pop("missing", None))
        self._file: Table | None = None
        self.event_labels: Mapping[str, str] = {}
        if isinstance(given, str | os.PathLike):
            roles = _TIMES[role] + _LABELS[role]
            expect = [name for option in roles if (name := getattr(options, option))]
            self._file = open_table(given, FileOptions(**file_options), expect)

    def __str__(self) -> str:
        return f"The {self._role} table" if self._file is None else self._file.name

    def find(self, table: pd.DataFrame, option: str) -> str:
        """The column that an option names."""
        return self.column(table, getattr(self._options, option), option)

    def find_optional(self, table: pd.DataFrame, option: str) -> str | None:
        """The same, or None if the option was left at its default and there is no such column."""
        if getattr(self._options, option) == option:
            return find_column(list(table.columns), option)
        return self.find(table, option)

    def column(self, table: pd.DataFrame, wanted: str, option: str) -> str:
        if (name := find_column(list(table.columns), wanted)) is None:
            raise DataError(
                f"{self} has no column {wanted!r}. Its columns are {listed(list(table.columns))}. "
                f"Name the right one with --{option.replace('_', '-')}."
            )
        return name

    def whole(self) -> pd.DataFrame:
        file = self._file
        if file is None:
            return pd.concat(self.chunks(), ignore_index=True)
        file.load(file.names, as_text=file.names)
        if not len(file.row_numbers):
            return pd.DataFrame(columns=file.names)
        return self._typed(file, file.column)

    def chunks(self) -> Iterator[pd.DataFrame]:
        if self._file is None:
            yield from map(self._named, self._memory_chunks())
        else:
            for block in self._file.column_blocks(self._file.names):
                yield self._typed(self._file, block)

    def numbers(self, name: str, cells: Sequence[Any]) -> tuple[np.ndarray, np.ndarray]:
        """Distinct cells of one variable as numbers (else NaN), and which of them are text."""
        values = np.array([c if isinstance(c, Real | np.bool_) else np.nan for c in cells], float)
        places = np.flatnonzero(np.isnan(values))
        texts = pd.Series([label(cells[i]) for i in places.tolist()], dtype=object)
        present = ~texts.isin([*MISSING, *self._missing]).to_numpy()
        places, texts = places[present], texts[present]
        if self._file is None:
            values[places] = pd.to_numeric(texts, errors="coerce")
        elif len(texts):
            column = _Variable(self._file, name, texts=pa.array(texts.tolist(), pa.string()))
            values[places] = parse_texts(column)
        for place in places[np.isnan(values[places])]:
            word = label(cells[place])
            if word.isalpha() and isinstance(logical := meaning(word), float):
                values[place] = logical
        is_text = np.zeros(len(cells), bool)
        is_text[places] = np.isnan(values[places])
        return self.without_codes(values), is_text

    def without_codes(self, values: np.ndarray) -> np.ndarray:
        """The values with infinities and the user's codes for a missing value as NaN."""
        codes = [np.inf, -np.inf, *spelled_numbers(self._missing)]
        return np.where(np.isin(values, codes), np.nan, values)

    def _memory_chunks(self) -> Iterator[pd.DataFrame]:
        table = pd.DataFrame(self._given) if isinstance(self._given, dict) else self._given
        if isinstance(table, pd.DataFrame):
            if any(name is not None and name not in table for name in table.index.names):
                wanted = {self._options.id, self._options.time}
                table = table.reset_index() if wanted & set(table.index.names) else table
            rows = CHUNK_VALUES // max(table.shape[1], 1)
            for first in range(0, max(len(table), 1), rows):
                yield table.iloc[first : first + rows]
        elif hasattr(table, "__arrow_c_stream__"):
            table = table.to_arrow() if hasattr(table, "to_arrow") else pa.table(table)
            rows = CHUNK_VALUES // max(table.num_columns, 1)
            for first in range(0, max(len(table), 1), rows):
                yield _from_arrow(table.slice(first, rows))
        else:
            raise DataError(
                f"{self} is a {type(table).__name__}. Give a pandas, polars or Arrow table, or "
                "the path of a file."
            )

    def _named(self, chunk: pd.DataFrame) -> pd.DataFrame:
        names = pd.Index([str(name) for name in chunk.columns])
        if names.has_duplicates:
            raise DataError(
                f"{self} has two columns named {names[names.duplicated()][0]!r}. Rename one."
            )
        return chunk.set_axis(names, axis=1)[[name for name in names if not is_unnamed(name)]]

    def _typed(self, file: Table, block: Callable[[str], Column]) -> pd.DataFrame:
        """Times, ids and static covariates get their type. Measured values get theirs later."""
        roles = {
            find_column(file.names, name): option
            for option in (*_LABELS[self._role], *_TIMES[self._role])
            if (name := getattr(self._options, option))
        }
        typed: dict[str, Any] = {}
        dated: dict[str, Column] = {}
        for name in filter(lambda name: not is_unnamed(name), file.names):
            role = roles.get(name)
            if role is None and not self._may_use(name, is_long="variable" in roles.values()):
                typed[name] = np.zeros(len(file.row_numbers), bool)  # only its name matters
                continue
            column = block(name)
            known = column.without(self._missing) if self._missing else column
            if role not in _TIMES[self._role]:
                typed[name] = self._content(column, role, is_dates(known))
            elif _is_duration(column):
                typed[name] = column.values
            elif is_dates(known) or (file.options.date_format and not is_empty(known)):
                typed[name], dated[name] = None, known
            else:
                typed[name] = to_numbers(column, _REMEDY, self._missing)
        if dated:
            zone = "UTC" if any(map(has_zone, dated.values())) else None
            for name, times in zip(dated, to_dates(list(dated.values())), strict=True):
                typed[name] = pd.DatetimeIndex(times, tz=zone)
        return pd.DataFrame(typed, index=pd.Index(file.row_numbers, name=file.row_word))

    def _may_use(self, name: str, is_long: bool) -> bool:
        """Whether a column without a role is read. Another may be of any type."""
        if self._role == "subjects":
            return self._options.static is None or bool(find_column(self._options.static, name))
        return self._role == "measurements" and not is_long

    def _content(self, column: Column, role: str | None, holds_dates: bool) -> Any:
        options = self._options
        if role == "id":
            return self._ids(column)
        if role == "event":
            self.event_labels = column.labels
            named = as_tuple(options.event_value) or as_tuple(options.causes)
            return to_causes(column, as_causes(named)) if named else to_events(column)
        if role in ("variable", "treatment"):
            return to_labels(column)
        if role is None and (holds_dates or _is_duration(column)):
            # Only the type matters: such a column is left out, with a warning.
            return np.zeros(len(column.table.row_numbers), "datetime64[s]")
        if self._role != "subjects":
            is_factor = role is None and holds_categories(column, self._missing)
            return to_categories(column, self._missing) if is_factor else _cells(column)
        if find_column(options.categorical, column.name):
            return to_categories(column, self._missing)
        return infer(column, f"{_REMEDY} Or use --categorical.", self._missing)

    def _ids(self, column: Column) -> np.ndarray:
        if column.values is not None and column.values.dtype.kind in "iu":
            return column.values
        text = to_text(column.without(MISSING))
        is_declared_text = isinstance(self._file, ParquetTable) and column.values is None
        return text if is_declared_text or pd.isna(text).any() else to_ids(column)


class _Variable(Column):
    """One variable's distinct texts, picked from a column that holds many variables."""

    def error(self, chosen: np.ndarray, problem: str) -> DataError:
        text = self.texts[int(chosen.argmax())].as_py()
        return DataError(f"{self.table.name}: the value {text!r} of {self.name!r} {problem}")


def _is_duration(column: Column) -> bool:
    return column.values is not None and column.values.dtype.kind == "m"


def _cells(column: Column) -> np.ndarray:
    """Each cell as the file holds it: a workbook mixes numbers and text in one column."""
    if column.values is not None and not len(column.texts):
        return column.values
    texts = column.spread(np.array(column.texts.to_pylist(), dtype=object), None)
    return texts if column.values is None else np.where(pd.isna(texts), column.values, texts)


def _from_arrow(table: pa.Table | pa.RecordBatch) -> pd.DataFrame:
    # Floats would round long ids if a few are missing.
    integers = {pa.int64(): pd.Int64Dtype()}.get
    return table.to_pandas(ignore_metadata=True, date_as_object=False, types_mapper=integers)
