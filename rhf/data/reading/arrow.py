"""Columns that come with a type, as from Parquet or a statistics package."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rhf.data.reading.cells import Column, Table
from rhf.errors import DataError


def is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view(), pa.binary())


def from_arrow(table: Table, name: str, cells: pa.ChunkedArray) -> Column:
    kind = cells.type
    if pa.types.is_dictionary(kind):
        if is_text(kind.value_type):
            return Column.from_text(table, name, cells)
        return from_arrow(table, name, cells.cast(kind.value_type))
    # Through text, long ids stay exact and fractions round as they do from CSV.
    is_exact = pa.types.is_decimal(kind) or _outgrows_floats(cells)
    if is_exact or is_text(kind) or pa.types.is_null(kind) or pa.types.is_time(kind):
        return Column.from_text(table, name, cells.cast(pa.string()))
    if pa.types.is_date(kind) or pa.types.is_timestamp(kind):
        times = cells.cast(pa.timestamp("us"), safe=False).to_numpy()
        return Column(table, name, times, is_zoned=getattr(kind, "tz", None) is not None)
    if pa.types.is_float16(kind) or (pa.types.is_boolean(kind) and cells.null_count):
        cells = cells.cast(pa.float32())
    elif pa.types.is_integer(kind) and cells.null_count:
        cells = cells.cast(pa.float32() if kind.bit_width <= 16 else pa.float64(), safe=False)
    elif not (pa.types.is_primitive(kind) or pa.types.is_duration(kind)):
        if isinstance(kind, pa.BaseExtensionType) and kind.extension_name == "arrow.uuid":
            ids = [None if value is None else str(value) for value in cells.to_pylist()]
            return Column.from_text(table, name, pa.chunked_array([ids], pa.string()))
        raise unusable(table, name, f"values of type {kind}")
    return Column(table, name, cells.to_numpy())


def _outgrows_floats(cells: pa.ChunkedArray) -> bool:
    """Whether whole numbers with gaps would be rounded on their way to floats and NaN."""
    if not (pa.types.is_integer(cells.type) and cells.null_count):
        return False
    return any(abs(bound or 0) > 2**53 for bound in pc.min_max(cells).as_py().values())


def unusable(table: Table, name: str, content: str) -> DataError:
    return DataError(
        f"{table.name}: {name!r} holds {content}, not numbers, text or dates. "
        "Convert the column, or leave it out of those that are used."
    )


def counted_dates(counts: np.ndarray, epoch: str, unit: str) -> np.ndarray:
    """Dates from counts of a NumPy ``unit``, such as "D" for days, since ``epoch``."""
    ticks = np.round(counts * (np.timedelta64(1, unit) / np.timedelta64(1, "us")))  # type: ignore[call-overload]
    known = np.abs(ticks) < 2.0**62
    elapsed = np.where(known, ticks, 0).astype("timedelta64[us]")
    return np.where(known, np.datetime64(epoch, "us") + elapsed, np.datetime64("NaT"))
