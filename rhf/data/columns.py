"""One view of pandas, polars, Arrow and NumPy tables: a column at a time, with no full copy."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rhf.errors import DataError


@dataclass(frozen=True)
class Columns:
    """A table's columns by position. ``names`` is None for a table without text names.

    ``labels`` then holds a DataFrame's other labels, such as numbers, as text.
    """

    names: list[str] | None
    n_rows: int
    n_columns: int
    get: Callable[[int], pd.Series]
    labels: list[str] | None = None

    def select(self, names: Sequence[str]) -> "Columns":
        """The named columns, in that order."""
        places = {name: place for place, name in enumerate(self.names or self.labels or [])}
        missing = [name for name in names if name not in places]
        if missing:
            raise DataError(
                f"The table lacks the column{'s' * (len(missing) > 1)} {listed(missing)}. "
                f"It has {listed(self.names or [])}."
            )
        chosen = [places[name] for name in names]
        return Columns(list(names), self.n_rows, len(chosen), lambda j: self.get(chosen[j]))


def listed(values: Sequence[Any], most: int = 12) -> str:
    """Values for a message, quoted and cut short."""
    shown = ", ".join(repr(plain(value)) for value in values[:most])
    return shown + (f" and {len(values) - most:,} more" if len(values) > most else "")


def plain(value: Any) -> Any:
    """A NumPy scalar as the Python value, which prints without its type."""
    return value.item() if isinstance(value, np.generic) else value


def as_columns(table: Any, name: str = "X") -> Columns:
    """View any supported table as ``Columns``."""
    if isinstance(table, Columns):
        return table
    if isinstance(table, dict):
        table = pd.DataFrame(table)
    if isinstance(table, pd.DataFrame):
        labels = list(table.columns)
        texts = [str(c) for c in labels]
        names = texts if any(isinstance(c, str) for c in labels) else None
        others = texts if names is None and len(set(texts)) == len(texts) else None
        columns = Columns(names, len(table), len(labels), lambda j: table.iloc[:, j], others)
    elif hasattr(table, "to_arrow") and hasattr(table, "columns"):  # polars
        columns = Columns(
            list(table.columns),
            table.height,
            table.width,
            lambda j: table.to_series(j).to_arrow().to_pandas(),
        )
    elif hasattr(table, "column_names"):  # Arrow table or record batch
        columns = Columns(
            table.column_names,
            table.num_rows,
            table.num_columns,
            lambda j: table.column(j).to_pandas(),
        )
    else:
        columns = _array_columns(table, name)
    repeated = pd.Index(columns.names or []).duplicated()
    if columns.names and repeated.any():
        raise DataError(
            f"{name} has two columns named {columns.names[repeated.argmax()]!r}. Rename one."
        )
    return columns


def _array_columns(table: Any, name: str) -> Columns:
    if hasattr(table, "toarray"):
        raise DataError(f"{name} is a sparse matrix. Convert it with .toarray().")
    # Without dtype=object, NumPy would turn the numbers of a mixed list into text.
    array = np.array(table, dtype=object) if isinstance(table, list | tuple) else np.asarray(table)
    if array.dtype.names and array.ndim == 1:
        fields = list(array.dtype.names)
        return Columns(fields, len(array), len(fields), lambda j: pd.Series(array[fields[j]]))
    if array.ndim != 2:
        raise DataError(
            f"{name} must be a table of rows and columns, but it has {array.ndim} dimension(s)."
        )
    return Columns(None, len(array), array.shape[1], lambda j: pd.Series(array[:, j], copy=False))


def parquet_columns(path: str | os.PathLike[str]) -> Columns:
    """A Parquet file's columns, each read from disk when asked for."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(path)
    except pa.ArrowInvalid as error:
        raise DataError(f"{path} is not a readable Parquet file: {error}") from None
    with file:
        names = [n for n in file.schema_arrow.names if not n.startswith("__index_level_")]
        n_rows = file.metadata.num_rows

    def read(j: int) -> pd.Series:
        with pq.ParquetFile(path) as own:  # one reader cannot serve two threads
            return own.read([names[j]], use_threads=False).column(0).to_pandas()

    return Columns(names, n_rows, len(names), read)
